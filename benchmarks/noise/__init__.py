"""The answer under noise, and its interval. docs/benchmarks/noise.md has the figures."""
