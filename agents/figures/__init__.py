"""Figures and the report.

`names.py` lists the figures, `catalogue.py` says which of them a result offers, and `report.py`
puts those on a page. `progress.py`, `outcome.py` and `race.py` compare runs, which `curves.py`
groups. `one_run.py` shows one run's iterations, and `allocation.py`, `schedules.py`, `limits.py`,
`grid.py` and `feeder.py` its split, and `costs.py` the cost of each case. `style.py`, `fonts.py`
and `time_axis.py` serve them all.
"""
