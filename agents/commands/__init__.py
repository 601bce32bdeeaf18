"""The `discrn` command."""
