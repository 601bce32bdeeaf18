"""Passes of the spanning tree for all of a rank's agents at once, in a few array calls.

Each agent still has a message of its own, added up edge by edge in the tree's fixed order. So the
sums have the same bits wherever agents sit, and traffic is counted for every edge.

`levels.py` lays the rank's agents out by their depth, `pattern.py` says which numbers each message
has, `passes.py` moves them, and `meter.py` counts them.
"""
