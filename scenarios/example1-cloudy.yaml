# Example 1 of the paper on a cloudy day: two EV drivers share the output of their two PV panels.
# x is a credit that shifts the charging rate each driver prefers.
# F(x) = E[(3x + chi_1 + chi_2 - 3)^2]/2, so x* = 0.5 and F* = 0.1875.
name: example1-cloudy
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
  chi: {uniform: [0, 1.5]}      # each panel's output
inner: {delta: 1e-6}            # every split is within this distance of the best one
outer: {iterations: 20, batch: 200}
methods:
  discrn: {rho: 1}
