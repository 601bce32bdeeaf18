"""Writing, resuming and reading results.

`quantities.py` lists what an inner solve can report. Agents fill in a `record.py` and their
`shares.py` of those, and stream their iterates to their `agent_file.py`. The leader makes rows of
them, and adds them to the `result_file.py`, below its `header.py`.
An online run's steps are `streamed.py` into it. `lock.py` and `atomic.py` keep that file whole.

`stored.py` opens a file, and `reader.py` makes objects of it. `split.py` says who gets what,
and `bill.py` what that comes to. `summary.py`, `schedule_summary.py`, `feeder_summary.py`,
`decision_summary.py`, `comparison_table.py` and `split_table.py` put these into words and tables.
`carried_x.py` puts a result's x into another scenario.
"""
