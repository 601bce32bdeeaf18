# Twelve heat pumps keep their houses warm on one feeder. All the data are synthetic.
name: heat-pumps
graph: {kind: small-world}
problem:
  table: heat-pumps.csv         # mass: kWh for a degree; leak: kW for each degree above outside
  signals:
    outside: heat-pumps-day.csv # °C
    tariff: heat-pumps-day.csv  # per kWh
    others: heat-pumps-day.csv  # kW of other load on the feeder
  step_hours: 0.5
  unit: kW
  cost: tariff*p
  limits: [0, p_max]
  storage:                      # the state is the room's temperature
    unit: °C
    initial: cyclic
    limits: [20, 22]
    efficiency: (3 + 0.08*outside)/mass   # degrees for a kWh, with the heat pump's COP
    loss: 1 - exp(-leak/mass)
    inflow: leak/mass*outside
  total: none
  shared:
    feeder: {max: 40 - others}
