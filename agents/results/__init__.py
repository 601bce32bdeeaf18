"""Writing, resuming and reading results."""
