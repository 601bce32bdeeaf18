# Twelve chargers share a day's charging. All the data are synthetic.
# The operator offers two incentives: x[0] shifts the preferred rates off-peak, x[1] at the peak.
name: fleet
seed: 7
graph: {kind: small-world}
problem:
  table: fleet.csv              # a row per charger; its columns are the parameters below
  signals:                      # a value per hour, from the column of the same name
    price: fleet-day.csv
    demand: fleet-day.csv
    sun: fleet-day.csv
    peak: fleet-day.csv
  # Energy, battery wear, straying from the preferred rate, and the incentives' own cost.
  cost: >
    price*p + wear*p^2
    + comfort*(p - preferred - response*((1 - peak)*x[0] + peak*x[1]))^2
    + 0.002*(x[0]^2 + x[1]^2)
  limits: [0, p_max]            # kW
  p_ref: demand                 # drawn from the grid
  chi: {uniform: [0, pv_peak*sun]}   # each site's own PV, under passing clouds
  x0: [0, 0]
inner: {solver: price, delta: 1e-6}
outer: {iterations: 12, batch: 20, subsolver: exact, hessian: exact}
methods:
  discrn: {rho: auto}
