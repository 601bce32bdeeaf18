"""Message passing between graph neighbours. Knows nothing of optimisation.

From a solver down to MPI:

- `network.Network` is all that a solver sees. Its rounds are `channel.py`'s, and `imperfect.py`
  makes links fail and take time, by `timed_link.py`. `links/` has those that change what arrives.
- A network moves its buffers over the agent's `wire.Wire`.
- A `crew.Crew` is the agents of one rank, and gives each its wire. One agent alone talks straight
  to MPI. Several take turns (`shared/`), and MPI carries only what leaves their rank.
- With `Network.pooled`, a rank does the work of all its agents at once, over the tree of `pool/`.
- `post.Post` has the point-to-point messages between ranks, and `waiting.py` their timeouts.
- `world.World` is all ranks: collectives for set-up and output, and failing as one.

Importing this package does not start MPI; `World.start` does.
"""
