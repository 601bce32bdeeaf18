"""What binds agents together: rows that say  lower ≤ Σᵢ weightᵢ·pᵢ − loads ≤ upper  in each step.

`rows.py` has them all in one table, which is what solvers and the judge work with. Each kind is a
`group.RowGroup`, which names its rows and turns their sums and prices into results: `total.py`,
the named limits of `limit.py`, and at most one `grid.py`: a `dc_grid.py`, or a `feeder.py`, whose
AC power flow is in `radial.py`.

A named limit that is billed is a `meter.py`, perhaps with a `peak_charge.py`.
"""
