graph: {kind: ring}
problem:
  table: site.csv
  signals: {tariff: [0.3, 0.1, 0.2, 0.4, 0.25, 0.15], sun: [0, 2, 5, 4, 1, 0]}
  start: "2031-03-01 21:00"
  unit: kW
  cost: 0.01*p^2
  kinds:
    car: {limits: [0, 7], window: [arrive, leave], energy: need}
    battery: {limits: [-3, 3], storage: {initial: 2, limits: [0, 4], final: 2, efficiency: 0.9}}
    panels: {limits: [-sun, 0]}
  total: none
  shared: {meter: {buy: tariff, sell: 0.05, peak_price: 0.5, peak_every: day, max: 9}}
  shortfall: {energy: 2}
