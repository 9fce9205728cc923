"""How good the answer is under noise, and how honest its interval. docs/benchmarks/noise.md has the figures."""
