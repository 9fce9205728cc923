"""Digits of hypervolume gained with several objectives. docs/benchmarks/fronts.md has the method."""
