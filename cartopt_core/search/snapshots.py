"""The engine's stored form. Its keys are written out here, so that renaming an attribute changes nothing."""

import numpy as np

from cartopt_core.methods.packing import Layout, Plain, pack, unpack
from cartopt_core.methods.protocol import is_learner
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.settings import Settings
from cartopt_core.search.accuracy import Accuracy
from cartopt_core.search.noise_check import NOISE_CHECK
from cartopt_core.search.phases.explore import Explore
from cartopt_core.search.phases.idle import Idle
from cartopt_core.search.phases.protocol import Phase
from cartopt_core.search.phases.run import Run
from cartopt_core.search.phases.scout import Scout
from cartopt_core.search.phases.survey import Survey
from cartopt_core.search.phases.sweep import Sweep
from cartopt_core.search.state import SearchState
from cartopt_core.search.step_table import StepTable
from cartopt_core.search.stop_reasons import Stop

VERSION = 2
_ADDED_IN_VERSION_2: Plain = {"space": None, "survey": None, "ending": None, "surveyed": False}

# Each key, and the attribute that it holds.
_ARRAYS = {"batch": "batch", "best_x": "best_x", "start": "start"}
_PLAIN = {
    "iteration": "iteration",
    "begun": "has_run",
    "steps": "steps",
    "varied": "varied",
    "scouted": "scouted",
    "barren": "empty_steps",
    "restart": "restart",
    "converged": "converged",
    "ending": "ending",
    "surveyed": "surveyed",
}
_ACCURACY = Layout(
    Accuracy,
    first_slope="first_slope",
    least_slope="least_slope",
    last_slope="last_slope",
    first_value="first_value",
)
_SURVEY = Layout(
    StepTable,
    x="x",
    reach="reach",
    tolerance="tolerance",
    origin="origin",
    outcomes="outcomes",
    asked="asked",
)


def write(search: SearchState, phase: Phase, stop: Stop | None) -> Plain:
    space = search.space
    return {
        "version": VERSION,
        "phase": phase.key,
        "survey": _SURVEY.pack(phase.table) if isinstance(phase, Survey) else None,
        "stop": list(stop) if stop else None,
        "method": search.method.snapshot() if search.has_run or is_learner(search.method) else None,
        "exploration": search.exploration and search.exploration.snapshot(),
        "accuracy": _ACCURACY.pack(search.accuracy),
        "noise_check": NOISE_CHECK.pack(search.noise_check),
        "best": search.best.snapshot(),
        "pool": search.pool.snapshot() if len(search.pool) else None,
        "space": None if space is search.settings.search_space else [pack(space.x0), pack(space.radii)],
        "start_rank": pack(np.array(search.start_rank)),
        **{key: pack(getattr(search, name)) for key, name in _ARRAYS.items()},
        **{key: getattr(search, name) for key, name in _PLAIN.items()},
    }


def read(settings: Settings, snapshot: Plain) -> tuple[SearchState, Phase, Stop | None]:
    if snapshot.get("version") not in (1, VERSION):
        raise ValueError(
            f"The saved search has version {snapshot.get('version')!r}, and this release reads "
            f"up to version {VERSION}; upgrade cartopt."
        )
    snapshot, search, usual = _ADDED_IN_VERSION_2 | snapshot, SearchState(settings, 0), settings.search_space
    search.space = usual.around(unpack(moved[0]), unpack(moved[1])) if (moved := snapshot["space"]) else usual
    if snapshot["method"] is not None:
        search.method.restore(snapshot["method"])
    if search.exploration and snapshot.get("exploration"):
        search.exploration.restore(snapshot["exploration"])
    search.accuracy = _ACCURACY.unpack(snapshot["accuracy"])
    if snapshot.get("noise_check"):
        search.noise_check = NOISE_CHECK.unpack(snapshot["noise_check"])
    search.best = ResultTable.from_snapshot(snapshot["best"])
    if snapshot.get("pool"):
        search.pool = ResultTable.from_snapshot(snapshot["pool"])
    search.start_rank = tuple(unpack(snapshot["start_rank"]).tolist())
    vars(search).update({name: unpack(snapshot[key]) for key, name in _ARRAYS.items()})
    vars(search).update({name: snapshot[key] for key, name in _PLAIN.items()})
    return search, _phase(snapshot), snapshot["stop"] and Stop(*snapshot["stop"])


def _phase(snapshot: Plain) -> Phase:
    if snapshot["survey"]:
        return Survey(_SURVEY.unpack(snapshot["survey"]))
    phases: list[Phase] = [Idle("new"), Idle("resumed"), Run(), Scout(), Explore(), Sweep(has_begun=True)]
    return next(phase for phase in phases if phase.key == snapshot["phase"])
