"""Minimises a kinked F from its tangent planes, for both the method's step and the verdict.

`planes.py` keeps what probes have shown of F, and makes a `linear_program.py` of that. `search.py`
says where to probe next. Its searches are generators that yield an x and are sent what was found
there, so they know nothing of who does the measuring. They run at one agent alone.
"""
