"""The ways in which a search ends by itself, each with its stop reason and its sentence."""

from typing import NamedTuple

from cartopt_core.problem.settings import Settings
from cartopt_core.search.phases.scout import EFFORT_FLAT, EFFORT_INFINITE


class Stop(NamedTuple):
    reason: str
    message: str


CONFIRMED = Stop("converged", "The search converged, and a restart from the best point gained nothing.")
VERIFIED = Stop(
    "converged", "The outputs change smoothly around the best point, and their model has its minimum there."
)
UNCONFIRMED = Stop(
    "converged", "The last run converged, but the limit on restarts left no run to confirm the result."
)
NOT_A_MINIMUM = Stop(
    "stalled",
    "The last run stopped where a small step still gains, and the limit on restarts left no run to go on. "
    "Resume the study to search on.",
)
NO_BETTER_NEIGHBOUR = Stop(
    "converged", "A restart from the best point gained nothing, and no step of one in an integer improves it."
)
CONSTANT = Stop(
    "stalled",
    f"The objective gave the same value at over {EFFORT_FLAT} points, near the start and far from it. "
    "Check that it reads the parameters.",
)
FLAT = Stop("stalled", "The objective is flat around the best point: many points share its value exactly.")
NO_PROGRESS = Stop(
    "stalled",
    "The best value stopped improving, but the values near it do not agree to the tolerance. "
    "The objective may be noisy: if runs of one point differ, give noise = true.",
)
NOTHING_NEW = Stop("stalled", "The search found nothing new left to try near the best point.")
NOTHING_LEFT = Stop("stalled", "The search found no new point that the bounds and the requirements allow.")
USED_UP = Stop("stalled", "Every point that the parameters allow has been evaluated, so the best is certain.")
STILL_GAINING = Stop(
    "stalled", "Many restarts each gained a little without settling. Resume the study to search on."
)
DIVERGED = Stop(
    "diverged", "The value kept improving without limit. Check the direction, or give the parameters bounds."
)
NO_FINITE_VALUE = Stop(
    "no_finite_value",
    f"No point gave a finite value, among {EFFORT_INFINITE:,} near the start and far from it, or all that "
    "there are. Check the objective, or give a start at which it works.",
)
NO_FEASIBLE_POINT = Stop(
    "no_feasible_point",
    "No point met every constraint, and the total violation stopped falling. "
    "The best point is the one that violates them least.",
)


def with_scope(stop: Stop, settings: Settings) -> Stop:
    """A local study that has converged says how to look for a better minimum, and what that needs."""
    if stop.reason != "converged" or settings.scope == "global":
        return stop
    needs = ['method = "adaptive"'] * (settings.method != "adaptive")
    needs += ["bounds on every parameter"] * (not settings.search_space.boxed.all())
    needs += ["max_evaluations"] * (settings.max_evaluations is None)
    listed = ", with " * bool(needs) + " and ".join(needs)
    hint = f'A better minimum may lie elsewhere: to look for one, give scope = "global"{listed}.'
    return stop._replace(message=f"{stop.message} {hint}")
