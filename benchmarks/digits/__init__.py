"""Digits gained within a small budget, against other solvers: `python -m benchmarks.digits`."""
