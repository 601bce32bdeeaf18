"""An agent's private problem: its cost, the cost's derivatives, and its random load."""
