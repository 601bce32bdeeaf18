"""Sweeps: many runs over a grid of scenario values and seeds.

`grid.py` makes the points, `sweep.py` runs them and `reader.py` reads them back. `labels.py` says
what differs between them. `race.py` compares inner solvers, by where each run's trace has its
`finish.py`.
"""
