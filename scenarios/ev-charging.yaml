# The paper's EV charging scenario: 25 drivers over 60 time steps of a time-of-use tariff.
name: ev-charging
seed: 1
agents: 25
graph: {kind: random, edge_count: 75}
problem:
  # Battery losses and energy at the time-of-use price, plus straying from the preferred rate.
  cost: a*price*p**2 + b*price*p + c*(p - preferred - d*x)**2
  parameters:                   # each agent draws its own, once
    a: {uniform: [1, 3]}
    b: {uniform: [1, 3]}
    c: {uniform: [1, 3]}
    d: {uniform: [1, 3]}
    preferred: {uniform: [0, 2]}
  signals:                      # a value per time step; the cost is the mean over the steps
    price: [2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2,
            4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4,
            1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
  x0: 0                         # the incentive
  p_ref: 40
  chi: {uniform: [0.5, 1.5]}    # each agent's random load, drawn anew for every step
inner: {delta: 0.1}             # every split is within this distance of the best one
outer: {iterations: 100, batch: 20}   # gradient and Newton are still on their way at the end
methods:                        # run in turn, on the same batches
  discrn: {rho: 0.1}
  gradient: {eta: 500}
  newton: {eta: 1000}
evaluate: {samples: 500}        # realisations behind each recorded F
