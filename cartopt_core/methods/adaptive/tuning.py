"""The adaptive method's constants. None is a setting. docs/adaptive.md says how they were tuned."""

from dataclasses import dataclass

from cartopt_core.methods.adaptive.evolution.tuning import EvolutionTuning
from cartopt_core.methods.adaptive.trust_region.tuning import RegionTuning


@dataclass(frozen=True)
class Tuning:
    region: RegionTuning = RegionTuning()
    evolution: EvolutionTuning = EvolutionTuning()

    # How many results are remembered: a base and so many more for each variable, up to a limit
    memory: int = 135
    memory_per_variable: int = 40
    most_memory: int = 600

    # The surface, while the trust region leads
    shortcut_results: int = 6  # plus n: between two fits
    shortcut_near: int = 40  # results that set its frame and its spread
    shortcut_error: float = 0.02  # in spreads, for each point of a batch: a worse surface gets no point
    shortcut_smooth_error: float = 1e-3  # likewise for a plain quadratic, in any batch

    check_width: float = 1e-3  # of the start radius, around a best point that a restart did not find again


TUNING = Tuning()
