"""The `cartopt` command."""
