graph: {kind: path}
problem:
  table: fleet.csv
  signals: {tariff: [0.3, 0.1, 0.2, 0.4]}
  start: "08:00"
  unit: kW
  kinds:
    car: {cost: tariff*p + 0.01*p^2, limits: [0, 7], window: [arrive, leave], energy: need}
    battery:
      cost: tariff*p + 0.01*p^2
      limits: [-3, 3]
      ramp: 4
      storage: {initial: 2, limits: [0, 4], final: 2, efficiency: 0.9}
  total: none
  shared: {site: {max: 8}}
  shortfall: {energy: 2}
