"""The `swapdispatch` command."""
