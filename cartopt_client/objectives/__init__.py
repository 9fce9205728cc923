"""The ways to evaluate a point: a Python function, or a command."""
