# The five generators of the IEEE 14-bus system share 300 MW, over a directed graph.
name: generators
graph: {edges: [[0, 1], [1, 2], [2, 3], [3, 4], [4, 0], [0, 2]], directed: true}
problem:
  unit: MW
  cost: a*p^2 + b*p
  parameters:
    a: [0.04, 0.03, 0.035, 0.03, 0.04]
    b: [2, 3, 4, 4, 2.5]
    most: [80, 90, 70, 70, 80]
  limits: [0, most]
  p_ref: 300
inner: {solver: dual_tracking.py, delta: 1.0e-6}
