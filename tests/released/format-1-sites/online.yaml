agents: 3
graph: {kind: path}
problem:
  signals: {tariff: [0.3, 0.1, 0.2, 0.4, 0.25, 0.15]}
  parameters: {arrive: [0, 1, 3], leave: [4, 6, 6], need: [14, 12, 9]}
  cost: 0.01*p^2
  limits: [0, 7]
  window: [arrive, leave]
  energy: need
  total: none
  shared: {meter: {buy: tariff, peak_price: 0.5}}
  shortfall: {energy: 2}
online: {every: 1}
