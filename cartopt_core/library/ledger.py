"""An `Optimizer`'s memory of its points: what the service keeps in its database."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Proposal, Result


class Ledger:
    """Every point, by an id that counts from 0. A point is open, then out, then has its result."""

    def __init__(self) -> None:
        self.points: list[Array] = []
        self.results: dict[int, Result] = {}
        self.open: list[int] = []  # not yet handed out
        self.fresh: list[int] = []  # results that the engine has not had
        self._ids: dict[bytes, int] = {}
        self._drawn: dict[int, Array | None] = {}  # for each point that is open or out

    def __len__(self) -> int:
        return len(self.points)

    def recall(self, keys: Sequence[bytes]) -> dict[bytes, Result | None]:
        return {k: self.results.get(self._ids[k]) for k in keys if k in self._ids}

    def propose(self, proposals: Sequence[Proposal]) -> list[int]:
        ids = [self._add(proposal.x) for proposal in proposals]
        self._drawn.update(zip(ids, (proposal.drawn for proposal in proposals), strict=True))
        return ids

    def hand_out(self, count: int) -> list[int]:
        ids, self.open = self.open[:count], self.open[count:]
        return ids

    def out(self) -> list[int]:
        return sorted(self._drawn.keys() - set(self.open))

    def enter(self, x: Array, value: float, constraints: tuple[float, ...]) -> tuple[Result | None, bool]:
        """Store a result. Returns it, or None if the point had one, and whether the point was out."""
        i = self._ids.get(key(x))
        if i in self.results:
            return None, False
        was_out = i is not None and i not in self.open
        if i is None:
            i = self._add(x + 0.0)
        elif not was_out:
            self.open.remove(i)
        self.results[i] = Result(i, self.points[i], value, constraints, self._drawn.pop(i, None))
        self.fresh.append(i)
        return self.results[i], was_out

    def take_fresh(self) -> list[Result]:
        fresh, self.fresh = sorted(self.fresh), []
        return [self.results[i] for i in fresh]

    def snapshot(self, settings: Settings) -> Plain:
        outcomes = np.full((len(self), 1 + settings.constraints), np.nan)  # NaN: no result yet
        for i, result in self.results.items():
            outcomes[i] = result.value, *result.constraints
        drawn = self._drawn | {i: self.results[i].drawn for i in self.fresh}
        return {
            "points": pack(np.array(self.points)),
            "outcomes": pack(outcomes),
            "drawn": [[i, pack(point)] for i, point in drawn.items() if point is not None],
            "open": list(self.open),
            "fresh": list(self.fresh),
        }

    @classmethod
    def from_snapshot(cls, snapshot: Plain) -> Self:
        ledger, drawn = cls(), {i: unpack(point) for i, point in snapshot["drawn"]}
        outcomes = unpack(snapshot["outcomes"]).tolist()
        for x, (value, *constraints) in zip(unpack(snapshot["points"]), outcomes, strict=True):
            i = ledger._add(x)
            if np.isnan(value):
                ledger._drawn[i] = drawn.get(i)
            else:
                ledger.results[i] = Result(i, x, value, tuple(constraints), drawn.get(i))
        ledger.open, ledger.fresh = list(snapshot["open"]), list(snapshot["fresh"])
        return ledger

    def _add(self, x: Array) -> int:
        self._ids[key(x)] = len(self.points)
        self.points.append(x)
        return len(self.points) - 1
