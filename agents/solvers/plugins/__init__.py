"""Users' own algorithms, and the shipped ones that are written in the same way.

`function.py` loads and calls a file's function, which sees only what `../view.py` lists. On that
stand an inner solver (`inner.py`, with `constrained.py` if it handles constraints), a subsolver
(`subsolver.py`) and a whole method for x (`method.py`). `channel.py` loads a network's own channel.
"""
