agents: 3
graph: {kind: path}
problem:
  steps: 2
  cases: {chance: [0.7, 0.3], demand: [8, 17]}
  p_ref: demand
  parameters: {c: [1, 2, 4]}
  cost: c*p + 0.1*p^2 + 0.4*x
  limits: [0, x]
  shortfall: {load: 20}
  x0: 9
  x_limits: [0, 30]
methods: {fast: {}}
outer: {iterations: 8}
