"""The algorithm, as one agent runs it.

A method is put together from interchangeable parts:

- an inner solver (`inner/`) splits each sampled total among the agents;
- an objective (`objective/`) turns those splits into the value and the derivatives of F;
- a local model (`model.py`) makes of them a function of the next x;
- a subsolver (`sub/`) minimises the sum of all agents' models;
- a way to step (`outer/`) weights the model, and may try the step out or go on by
  `cutting_planes/`.

`outer/iteration.py` runs them in that order, and `assemble.py` chooses them from a method's
settings. `plugins/` puts a user's code in their place, and shows it only `view.py`. Before a run,
the agents agree on `sizes.py`. They reach each other only through `Network`.
"""
