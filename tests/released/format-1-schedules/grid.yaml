graph: {kind: path}
problem:
  table: plants.csv
  cost: a*p^2 + b*p
  limits: [0, most]
  grid: {buses: buses.csv, lines: lines.csv}
