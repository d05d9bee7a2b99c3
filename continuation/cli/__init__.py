"""The `continuation` command."""
