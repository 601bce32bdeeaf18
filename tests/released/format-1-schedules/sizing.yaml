seed: 2
agents: 2
graph: {kind: path}
problem:
  uncertain: {wind: {beta: [4, 2], common: true}}
  kind: [own, other]
  kinds:
    own: {cost: x + p, limits: [0, x*wind]}
    other: {cost: 5*p, limits: [0, 100]}
  chi: [{uniform: [0, 10]}, 0]
  x0: 2
  x_limits: [0, inf]
outer: {iterations: 3, batch: 100}
methods: {fast: {}, discrn: {}}
evaluate: {samples: 200}
