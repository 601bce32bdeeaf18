"""`discrn import`: from a published file to a scenario and its tables.

`grid_case.py` turns a MATPOWER case into a dispatch of the `grid_units.py`, to which
`grid_lines.py` adds its network. `feeder_case.py` turns a radial one into a feeder.
`charging_site.py` turns sessions into the charging of `cars.py`, which `horizon_edges.py` fits
into the horizon or `days.py` into cases. All return `imported.Imported`.
"""
