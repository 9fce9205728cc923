"""What a study's results teach: which parameters matter, where runs crash, and where the good designs are."""

from cartopt_core.insights.bounds import on_bounds
from cartopt_core.insights.learning import MOST_RESULTS, learn

__all__ = ["MOST_RESULTS", "learn", "on_bounds"]
