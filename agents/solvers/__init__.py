"""The algorithm, as one agent runs it.

A method is put together from interchangeable parts:

- an inner solver (`inner/`) splits each sampled total among the agents;
- a local model (`model.py`) turns the derivatives at that split into a function of the next x;
- a subsolver (`sub/`) minimises the sum of all agents' models;
- a regulariser (`regulariser.py`) weights the model, and may reject a step;
- `stopping.py` says whether `tolerance` is met.

`outer.iterate` runs them in that order, and `assemble.py` chooses them from a method's settings.
They reach other agents only through `Network`. Where x moves the constraints, `kinks.py` helps to
take the derivatives, and `planes.py` takes over a step that a kink has spoilt.
"""
