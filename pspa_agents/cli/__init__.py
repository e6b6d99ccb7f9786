"""The `pspa` command."""
