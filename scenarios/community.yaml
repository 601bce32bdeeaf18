# Eight homes share their solar panels, a battery and one meter. All the data are synthetic.
name: community
graph: {kind: ring}
problem:
  table: community.csv          # a row per agent
  profiles:                     # a column per home
    use: community-use.csv      # kW
    sun: community-sun.csv      # of each kW of panels
  unit: kW
  kinds:
    home:                       # p is what it draws; it may curtail its panels
      cost: 0
      limits: [use - panels*sun, use]
    battery:
      cost: 0.001*p^2           # wear
      limits: [-size/4, size/4]
      storage: {initial: cyclic, limits: [0, size], efficiency: 0.95, loss: 0.0005}
  total: none                   # the meter makes up the difference
  shared:
    meter: {buy: 0.32, sell: 0.07, min: -10, peak_price: 0.4, peak_every: day}
