agents: 2
graph: {kind: path}
problem:
  signals: {demand: [40, 65, 80, 100]}
  kind: [base, peak]
  kinds:
    base: {cost: 6*x + 10*p, limits: [0, x]}
    peak: {cost: 20*p, limits: [0, inf]}
  p_ref: demand
  x0: 30
  x_limits: [0, inf]
outer: {iterations: 2, batch: 3}
record: {samples: 2}
methods: {fast: {}}
