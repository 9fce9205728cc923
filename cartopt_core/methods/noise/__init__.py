"""The adaptive method under `noise`. docs/noise-method.md derives it."""

from cartopt_core.methods.noise.method import NoiseMethod

__all__ = ["NoiseMethod"]
