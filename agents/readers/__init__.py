"""Turns bytes into tables, series, graphs and grid cases. Knows no scenario key.

One rule holds throughout: never guess in silence. A fallback writes a note to the `Log`, and real
doubt is an error that names the option of `DataSource` that settles it (both in `source.py`).

A table is read in stages. `text.py` unpacks and decodes, and `sheet.py` gets rows of `cells.py`
from `delimited.py` or `workbook.py`. `layout.py` finds the header and the rows of data, and
`summaries.py` the totals among them. `table.py` then offers columns, by way of `headings.py`, and
`column.py` their `numbers.py`.

`series.py` reads signals and profiles, and `recorded.py` and `days.py` recorded values, from the
columns that `choice.py` picks and `column_values.py` checks. `layouts.py` first gives each time a
row. A `time_series.py` then has its values for any `steps.py`, also from `times_of_day.py`.
`sessions.py` reads charging sessions, with `session_columns.py` and `session_json.py`, `tariff.py`
their prices, and `site_zone.py` the site's clock from both.

All of them go one way from a cell to an instant. `stamps.py` reads the cell, `dates.py` counts its
seconds, and `placing.py` finds which of the `zones.py` it is in. For a series, `time_columns.py`
puts the columns together, with `interval_ends.py`; `instants.py` follows the `clock_changes.py`;
and `timeline.py` orders and checks the rows. `units.py` is the one way from a column to a quantity,
and `plausible.py` knows what it can be.

`graph_files.py` reads graphs, with `graph_tables.py` for those in rows. `matpower.py` reads cases,
from `mat_files.py` or from `matlab_statements.py` and their `matlab_arithmetic.py`.
"""
