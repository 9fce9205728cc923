"""A generator for `gest-api`. The caller decides how many points it wants, so the search streams."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gest_api import Generator
from gest_api.vocs import VOCS

from cartopt_core.library.gest_vocs import Translation
from cartopt_core.library.optimizer import Optimizer
from cartopt_core.problem.fields import LARGEST_WHOLE, SettingsError, entries
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.settings import Settings

FROM_VOCS = ("x0", "parameters", "direction", "minimize", "maximize", "fit", "constraints")
SAME_POINT = 1e-6  # relative: a caller may keep its points as 32-bit floats
EMPTY_DRAWS = 3  # after which no untried point is left


class CartoptGenerator(Generator):
    """Suggests points for a VOCS, and learns from their results in any order.

    The keywords are a study's search settings, such as `seed`, `method` or `require`. The caller decides when
    to stop: a search that has converged restarts, and `max_evaluations` is only what the search plans for.
    """

    returns_id = True

    def __init__(self, vocs: VOCS, **settings: Any) -> None:
        super().__init__(vocs)
        for name in settings:
            if name in FROM_VOCS or name == "target":
                reason = "the caller decides when to stop" if name == "target" else "the VOCS gives it"
                raise SettingsError(f"{name}: {reason}; leave it out")
        self.vocs, self._translation = vocs, Translation(vocs)
        given = self._translation.settings
        own = entries("require", settings.get("require") or (), 0, LARGEST_WHOLE)
        self._settings = Settings.from_dict(settings | given | {"require": [*own, *given["require"]]})
        self._optimizer = Optimizer(**self._settings.to_dict())
        self._budget = self._settings.max_evaluations
        self._drawn: list[Array] = []  # by id
        self._suggested = 0  # how many of those the caller has
        self._told: set[int] = set()
        self._results: dict[bytes, dict[str, Any]] = {}  # the first for each point

    def _validate_vocs(self, vocs: VOCS) -> None:
        Translation(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly so many new points, or `batch_size`. Raises `ValueError` if not so many are left."""
        count = self._settings.batch_size if num_points is None else int(num_points)
        if count < 0:
            raise ValueError(f"num_points: must be 0 or more, not {count}")
        self._draw_until(self._suggested + count)
        if (left := len(self._drawn) - self._suggested) < count:
            if num_points is not None or not left:
                raise ValueError(f"num_points: the search has {left} untried points left, not {count}")
            count = left
        ids = range(self._suggested, self._suggested + count)
        self._suggested += count
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [self._translation.point(self._drawn[id]) | constants | {"_id": id} for id in ids]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Take results, also for points from elsewhere. An objective that is NaN or None marks a failure.

        A wrong result raises `ValueError`, and none of the list is taken.
        """
        taken, told = [], set()
        for index, result in enumerate(results):
            try:
                id, outputs = self._id_of(result), self._outputs_of(result)
                x = self._row_of(result, id)
            except ValueError as error:
                raise ValueError(f"results[{index}]: {error}") from None
            if reason := self._settings.space.why_outside(x):
                warnings.warn(
                    f"results[{index}] is left out, because {reason}.", RuntimeWarning, stacklevel=2
                )
            elif id not in self._told and id not in told:
                taken.append((x, outputs, result))
                told |= set() if id is None else {id}
        if taken:
            self._optimizer.observe([x for x, _, _ in taken], [outputs for _, outputs, _ in taken])
        self._told |= told
        for x, _, result in taken:
            self._results.setdefault(key(x), dict(result))

    @property
    def best(self) -> dict[str, Any] | None:
        """The best result so far, as it was ingested. It is infeasible only if all are."""
        x = self._optimizer.best_x
        return None if x is None else dict(self._results[key(x)])

    @property
    def front(self) -> list[dict[str, Any]]:
        """With several objectives, the feasible results that no other beats in all."""
        return [dict(self._results[key(x)]) for x in self._optimizer.front[0]]

    def _draw_until(self, total: int) -> None:
        optimizer, empty = self._optimizer, 0
        if self._budget is not None and total > self._budget:
            self._budget = total
            optimizer.resume(max_evaluations=total)
        while len(self._drawn) < total and empty < EMPTY_DRAWS:
            if optimizer.stop_reason:
                optimizer.resume()
            self._drawn += list(rows := optimizer.draw(total - len(self._drawn)))
            empty += not len(rows)

    def _id_of(self, result: Mapping[str, Any]) -> int | None:
        """A table of results has None or NaN where a point has no id."""
        id = result.get("_id")
        if id is None or id != id:
            return None
        if id not in range(self._suggested):
            raise ValueError(f"_id: {id!r} is not from this generator; leave it out for other points")
        return int(id)

    def _row_of(self, result: Mapping[str, Any], id: int | None) -> Array:
        x = self._settings.space.snapped(self._translation.row(result))
        if id is not None and np.allclose(x, self._drawn[id], rtol=SAME_POINT, atol=0):
            return self._drawn[id]
        return x

    def _outputs_of(self, result: Mapping[str, Any]) -> dict[str, Any] | None:
        """None for a failure. Xopt and optimas leave out its outputs, and give a status of their own."""
        needed = self._settings.goal.needed_outputs
        names = {name: own for name, own in self._translation.outputs.items() if own in needed}
        if result.get("xopt_error") in (True,) or ("_status" in result and not names.keys() & result.keys()):
            return None
        for name in self.vocs.objectives:
            if name in result and (result[name] is None or np.any(result[name] != result[name])):
                return None
        for name in names:
            if name not in result:
                raise ValueError(f"{name}: is missing")
        return {own: result[name] for name, own in names.items()}
