"""Sweeps: many runs over a grid of scenario values and seeds."""
