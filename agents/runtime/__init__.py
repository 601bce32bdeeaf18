"""What runs on the ranks: wires scenario, solvers and results together."""
