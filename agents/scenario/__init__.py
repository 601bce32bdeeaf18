"""From a scenario's YAML, tables and graph to one slice for each agent.

`load.make_plan` is the way in. It holds a `document.py` against the `schema.py`, and has each
section checked and cut up by its `*_section.py`. That of the problem leaves the time steps to
`horizon.py`, agents' own costs and constraints to `kinds.py`, and draws to `random_values.py`.
x, its constraints and the risk are `decision_section.py`'s.
The horizon has the one clock, which `joining.py` makes from `start` and the files' times.

Ranks import only `plan`, `report`, `delta` and `fitness`, which are light, and `private` if they
have files of their own.
"""
