"""Figures and the report.

`catalogue.py` says which figures a result offers, and `report.py` puts them all on a page.
`progress.py`, `outcome.py` and `race.py` compare runs, which `curves.py` groups. `one_run.py` shows
one run's iterations, and `allocation.py`, `schedules.py`, `limits.py` and `grid.py` its split.
`style.py`, `fonts.py` and `time_axis.py` serve them all.
"""
