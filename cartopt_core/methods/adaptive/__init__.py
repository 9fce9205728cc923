"""The adaptive method: the paper's partition in a learned frame, led by models as far as they predict."""

from cartopt_core.methods.adaptive.method import AdaptiveMethod

__all__ = ["AdaptiveMethod"]
