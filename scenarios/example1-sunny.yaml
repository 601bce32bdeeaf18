# Example 1 of the paper on a sunny day: two EV drivers share the output of their two PV panels.
# x is a credit that shifts the charging rate each driver prefers.
# The panels give exactly what the drivers want: x* = 0, F* = 0, p* = (1, 2).
name: example1-sunny
seed: 1
agents: 2
graph: {kind: path}
problem:
  cost: (shift*x + p - preferred)**2
  parameters:                   # one value per agent
    shift: [2, 1]
    preferred: [1, 2]
  x0: 1
  p_ref: 0                      # nothing is drawn from the grid
  chi: 1.5                      # each panel's output
inner: {delta: 1e-6}            # every split is within this distance of the best one
outer: {iterations: 20, batch: 1}
methods:
  discrn: {rho: 1}
