# The paper's nonconvex scenario: DiSCRN against gradient and Newton updates.
name: nonconvex
seed: 1
agents: 40
graph: {kind: random, edge_count: 120}
problem:
  cost: nonconvex.py            # a Python file, because a2 is computed from the other parameters
  parameters:                   # each agent draws its own, once
    a1: {uniform: [0.5, 1.5]}
    z1: {uniform: [-2, -1]}
    z2: {uniform: [-1, 0]}
    z3: {uniform: [0, 1]}
    z4: {uniform: [1, 2]}
    omega: {uniform: [1, 5]}
    b1: {uniform: [-1, 1]}
    z5: {uniform: [-2, 0]}
    z6: {uniform: [0, 2]}
  x0: 0.3                       # near F's maximum, between its two minima
  p_ref: 40                     # the agents' p add up to this plus their loads
  chi: {uniform: [0, 1.5]}      # each agent's random load
inner: {delta: 0.1}             # every split is within this distance of the best one
outer: {iterations: 50, batch: 20}
methods:                        # run in turn, on the same batches
  discrn: {rho: 50}
  gradient: {eta: 100}
  newton: {eta: 50}
evaluate: {samples: 500}        # realisations behind each recorded F
