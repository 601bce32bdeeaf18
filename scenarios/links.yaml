# Forty generators share a random load by the paper's Laplacian flow. All the data are synthetic.
# Try it over poor links, as with --set network.drop=0.3 or --set network.bits=4.
name: links
seed: 1
agents: 40
graph: {kind: random, edge_count: 120}
problem:
  cost: a*p^2 + b*p
  parameters:
    a: {uniform: [0.5, 3]}
    b: {uniform: [0, 10]}
  chi: {uniform: [0, 10]}
inner: {solver: laplacian, delta: 1.0e-4}
outer: {batch: 20}
