"""Starting and watching MPI jobs, on one machine or many. Nothing here imports mpi4py."""
