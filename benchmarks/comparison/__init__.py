"""The adaptive method against other solvers: `python -m benchmarks.comparison`."""
