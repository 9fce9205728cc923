"""The front of a study with several objectives: the feasible results that no other beats in all."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Result, violation


class Front(NamedTuple):
    """In the order of the first objective, then of the others, then of the ids."""

    ids: NDArray[np.int64]
    losses: Array  # a row for each: its values, negated where they are maximized

    @classmethod
    def empty(cls, settings: Settings) -> Self:
        return cls(np.empty(0, np.int64), np.empty((0, len(settings.objectives))))

    def with_results(self, settings: Settings, results: Sequence[Result]) -> Self:
        """This same object if none of them can be on it."""
        import moocore

        feasible = [result for result in results if result.values and not violation(result.constraints)]
        if not feasible:
            return self
        ids = np.append(self.ids, [result.id for result in feasible])
        losses = np.vstack([self.losses, signs(settings) * [result.values for result in feasible]])
        kept = np.flatnonzero(moocore.is_nondominated(losses, keep_weakly=True))
        if not len(kept) or kept[-1] < len(self.ids):
            return self
        kept = kept[np.lexsort((ids[kept], *losses[kept].T[::-1]))]
        return type(self)(ids[kept], losses[kept])

    def most_balanced(self) -> int:
        """The id of the result whose worst objective is best, each as a share of its range on the front."""
        halves = self.losses / 2  # whose differences cannot overflow
        shares = (halves - halves.min(axis=0)) / np.maximum(np.ptp(halves, axis=0), np.finfo(float).tiny)
        return int(self.ids[np.lexsort((self.ids, shares.sum(axis=1), shares.max(axis=1)))[0]])


def signs(settings: Settings) -> Array:
    """What turns values into losses."""
    return np.array([1.0 if direction == "minimize" else -1.0 for direction, _ in settings.objectives])
