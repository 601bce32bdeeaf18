# The depot with a demand charge, and vans that come unannounced. All the data are synthetic.
name: depot-online
graph: {kind: small-world}
problem:
  table: depot.csv              # a row per van
  signals: {price: depot-day.csv}
  start: "12:00"
  step_hours: 0.5
  unit: kW
  cost: 0
  limits: [0, p_max]
  window: [arrive, leave]       # hours from the start
  energy: need                  # kWh
  total: none
  shared:
    meter: {buy: price, peak_price: 0.5, max: 70}   # the peak's price is a day's, for a kW
  shortfall: {energy: 2}        # the price of a kWh that a van leaves without
online: {}                      # plan again whenever a van arrives
