"""The ways to evaluate a point: a Python function, a command or an FMU."""
