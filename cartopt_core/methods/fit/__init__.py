"""The method for a fit, or for a formula with kinks or squares: it models each element, not the value."""

from cartopt_core.methods.fit.method import FitMethod

__all__ = ["FitMethod"]
