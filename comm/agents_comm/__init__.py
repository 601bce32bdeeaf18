"""Message passing between graph neighbours. Knows nothing of optimisation.

`network.Network` is all that a solver sees. `world.World` is the job as a whole: set-up,
output and failure. Importing this package does not start MPI; creating a `World` does.
"""
