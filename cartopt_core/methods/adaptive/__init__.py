"""The adaptive method: models lead in a trust region, and an evolution strategy finishes."""

from cartopt_core.methods.adaptive.method import AdaptiveMethod

__all__ = ["AdaptiveMethod"]
