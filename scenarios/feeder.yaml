# Twelve cars and two solar roofs on a village's low-voltage feeder. All the data are synthetic.
name: feeder
graph: {kind: small-world}      # who talks to whom, not the power lines
problem:
  table: feeder.csv             # a row per agent, with its bus
  signals:
    price: feeder-day.csv       # per kWh
    homes: feeder-day.csv       # kW of all buses' own loads together
    sun: feeder-day.csv         # a share of the panels' peak
  start: "12:00"
  unit: kW
  p_ref: homes
  cost: price*p
  kinds:
    car:
      limits: [0, p_max]
      window: [arrive, leave]   # hours from the start
      energy: need              # kWh
    solar:
      limits: [-p_max*sun, 0]   # it may be curtailed
  grid:
    model: feeder
    buses: feeder-buses.csv
    lines: feeder-lines.csv     # the first is the transformer
    kv: 0.4
    source: substation
    voltage: [0.95, 1.05]
    p_is: load
