agents: 3
graph: {kind: path}
problem:
  signals: {tariff: [0.9, 0.1, 0.5, 0.2]}
  parameters: {need: [4, 6, 10], leave: [2, 3, 4]}
  cost: tariff*p + 0.01*p^2
  limits: [0, 10]
  window: [0, leave]
  energy: need
  total: none
  shared: {site: {max: 6}}
inner: {solver: admm}
