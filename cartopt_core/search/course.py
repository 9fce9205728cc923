"""Which phase follows which, when the search restarts, and why it stops.

    new ──> (survey) ──> run ──> survey ──> run ──> ... until neither a survey nor the run after it gains
                          └─ scout ─┘ while there is nothing to learn from

A global study explores once its first run gains little, and goes on with that to the end of its budget.
A local study explores whenever a label has had no trial beside the best point's others, and then runs again.
A small space is swept: at once if it is tiny, and otherwise before the search stops.
Under `noise` there is one run, which spends the budget: surveys, restarts and sweeps trust single values.
So there is with several objectives, since the engine ranks results by the first alone.
"""

import math
from dataclasses import replace

import numpy as np

from cartopt_core.methods.choosing import models_elements
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.search import scaling, stop_reasons
from cartopt_core.search.phases.explore import Explore
from cartopt_core.search.phases.protocol import Phase
from cartopt_core.search.phases.run import Run
from cartopt_core.search.phases.scout import Scout
from cartopt_core.search.phases.survey import Survey
from cartopt_core.search.phases.sweep import SMALL_SPACE, Sweep
from cartopt_core.search.state import GAIN, SearchState
from cartopt_core.search.step_table import StepTable
from cartopt_core.search.stop_reasons import Stop
from cartopt_core.study.results import Proposal

MOST_RESTARTS = 50  # unless the user gives a number
MOST_SWEPT = 10_000  # points, in which the last new ones for a front or a global study are sought one by one
APART = 0.02  # of the start radius: earlier results that are closer than this count as one


def after(phase: Phase, search: SearchState, results: ResultTable) -> Phase | Stop:
    """What follows a phase that is over. `results` are those of this turn."""
    if search.settings.has_front:
        return _for_front(phase, search, results)
    if search.settings.noise:
        return _one_run(phase, search, results)
    if isinstance(phase, Sweep):
        return _honest(search, stop_reasons.USED_UP)
    following = _following(phase, search, results)
    if not isinstance(following, Stop):
        return following
    if search.space.size() <= (MOST_SWEPT if isinstance(phase, Explore) else SMALL_SPACE):
        return Sweep()
    return _honest(search, stop_reasons.with_scope(following, search.settings))


def _one_run(phase: Phase, search: SearchState, results: ResultTable) -> Phase | Stop:
    """For a method that never ends its run. Only the search for a first usable value interrupts it."""
    if phase.key != "new" and not search.has_signal:
        return _honest(search, stop_reasons.CONSTANT) if isinstance(phase, Scout) else Scout()
    if phase.key != "new" or (search.iteration and len(search.best)):
        search.start_at_best()
    return Run(results)


def _for_front(phase: Phase, search: SearchState, results: ResultTable) -> Phase | Stop:
    """One run. A space that the budget covers is swept: at once if it is small, or else after the run."""
    size, remaining = search.space.size(), search.demand.remaining or 0
    if isinstance(phase, Sweep):
        return _honest(search, stop_reasons.USED_UP)
    if phase.key in ("new", "resumed") and size <= min(SMALL_SPACE, remaining):
        return Sweep()
    if not isinstance(phase, Run) or not search.has_signal:
        return _one_run(phase, search, results)
    if search.ending == "flat":
        return _honest(search, stop_reasons.CONSTANT)
    return Sweep() if size <= MOST_SWEPT else _honest(search, stop_reasons.NOTHING_NEW)


def _following(phase: Phase, search: SearchState, results: ResultTable) -> Phase | Stop:
    if search.space.size() <= min(SMALL_SPACE, 2 * search.settings.batch_size):
        return Sweep()
    if isinstance(phase, Survey):
        return (
            _after_survey(search, phase.table) if search.has_run else _after_first_survey(search, phase.table)
        )
    if phase.key == "new":
        return _first(search, results)
    if not search.has_signal:
        return stop_reasons.CONSTANT if isinstance(phase, Scout) else Scout()
    if isinstance(phase, Scout):
        search.start_at_best()
        return Run(search.best + results[(results.points != search.start).any(axis=1)])
    if isinstance(phase, Explore):
        return _after_exploring(search)
    return _explore(search, results) or (_after_run(search) if isinstance(phase, Run) else _restart(search))


def _explore(search: SearchState, results: ResultTable) -> Explore | None:
    exploration = search.exploration
    if not exploration or not (exploration.is_global or exploration.has_labels_to_try):
        return None
    goes_on = exploration.is_due and search.settings.method == "adaptive"
    exploration.begin(search.context(), search.method if goes_on else None, results)
    search.empty_steps = 0
    return Explore()


def _after_exploring(search: SearchState) -> Run | Stop:
    assert search.exploration
    if search.exploration.is_global:
        return stop_reasons.NOTHING_LEFT
    known = search.exploration.end()
    points = search.space.to_search(known.points)
    search.converged = search.surveyed = False
    return _from_best(search, replace(known, points=points, drawn=points))


def _first(search: SearchState, known: ResultTable) -> Phase:
    has_scales = models_elements(search.settings) and search.space.sizes(search.best_x).all()
    if scaling.is_too_wide(search.settings, search.best_x) and not has_scales:
        return _survey(search)
    if search.iteration and len(search.best):  # the study was changed
        run = _from_best(search, known)
        if search.settings.method == "cartopt" and not scaling.as_published(search.settings):
            run.predicted = _predicted(search, known)
        return run
    return Run(known)


def _predicted(search: SearchState, known: ResultTable) -> list[Proposal]:
    """Where models of the stored results expect a gain. A partition cannot see beyond the former bounds."""
    from cartopt_core.methods.adaptive import AdaptiveMethod  # imports much of SciPy

    return search.proposals(*AdaptiveMethod(search.settings).begin(search.context(4), known))


def _from_best(search: SearchState, known: ResultTable) -> Run:
    search.start_at_best()
    return Run(_spread_out(known, APART * search.space.radius))


def _spread_out(known: ResultTable, distance: float) -> ResultTable:
    """The best of each cluster. Most results lie where a run ended, and would shrink the new run to there."""
    kept, left = [], known.order
    while len(left):
        kept.append(left[0])
        left = left[np.abs(known.points[left] - known.points[left[0]]).max(axis=1) > distance]
    return known[np.sort(kept)]


def _after_run(search: SearchState) -> Phase | Stop:
    if search.ending == "verified":
        search.converged = True
        return stop_reasons.VERIFIED
    confirmed = search.restart > 0 and not search.gained_since(search.start_rank)
    search.converged = search.ending == "converged" or (confirmed and search.converged)
    if (confirmed and search.surveyed) or scaling.as_published(search.settings):
        return _verdict(search, confirmed)
    return _survey(search)


def _survey(search: SearchState) -> Survey:
    tolerance = GAIN * search.accuracy.least_gain(search.settings, search.rank) if search.has_run else 0.0
    table = scaling.survey_around(search.settings, search.best_x, tolerance)
    if len(search.best):
        table.origin = np.array(search.rank)
    return Survey(table)


def _after_first_survey(search: SearchState, table: StepTable) -> Run:
    if table.origin[0] < math.inf:
        x = table.best(search.settings)
        change = table.origin[0] or min(1, abs(table.origin[1])) or 1
        search.move_to(scaling.space_after(search.settings, table, x, change, gained=True))
        return Run(search.best[:0])
    return Run(search.best)  # the start failed, but another point may not have


def _after_survey(search: SearchState, table: StepTable) -> Run | Stop:
    settings = search.settings
    search.surveyed = table.gain() <= table.tolerance
    search.converged &= search.surveyed
    if search.restart >= (MOST_RESTARTS if settings.restarts is None else settings.restarts):
        return _verdict(search, False) if search.surveyed else stop_reasons.NOT_A_MINIMUM
    change = table.origin[0] or max(search.accuracy.magnitude(table.origin[1]), 100 * table.tolerance)
    search.move_to(scaling.space_after(settings, table, search.best_x, change, not search.surveyed))
    return _restart(search)


def _restart(search: SearchState) -> Run:
    search.restart += 1
    search.start_at_best()
    return Run(search.best)


def _verdict(search: SearchState, confirmed: bool) -> Stop:
    """`confirmed`: a restart from the best point gained nothing."""
    if not confirmed and search.settings.restarts is None:
        return stop_reasons.STILL_GAINING
    if search.converged:
        return stop_reasons.CONFIRMED if confirmed else stop_reasons.UNCONFIRMED
    if confirmed and search.ending != "flat" and search.space.integer[search.space.free].all():
        return stop_reasons.NO_BETTER_NEIGHBOUR
    endings = {"flat": stop_reasons.FLAT, "stalled": stop_reasons.NO_PROGRESS, None: stop_reasons.NOTHING_NEW}
    return endings[search.ending]


def _honest(search: SearchState, stop: Stop) -> Stop:
    """Whatever ended the search, it has failed unless the best point is feasible."""
    violation = search.rank[0]
    return {0: stop, math.inf: stop_reasons.NO_FINITE_VALUE}.get(violation, stop_reasons.NO_FEASIBLE_POINT)
