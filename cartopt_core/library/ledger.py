"""An `Optimizer`'s memory of its evaluations: what the service keeps in its database."""

import json
from collections.abc import Collection, Iterable, Sequence
from typing import Self

import numpy as np

from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.problem.outputs import Outputs
from cartopt_core.problem.points import Array, key
from cartopt_core.study.results import Proposal, Result
from cartopt_core.study.scoring import Score


class Ledger:
    """Every evaluation, by an id that counts from 0. It is open, then out, then has its result."""

    def __init__(self) -> None:
        self.points: dict[int, Array] = {}
        self.results: dict[int, Result] = {}  # in the order in which they came
        self.open: list[int] = []  # not yet handed out
        self.out: set[int] = set()
        self.seeds: dict[int, int] = {}  # under `noise`
        self.outputs: dict[int, Outputs] = {}  # of those results that may still be asked for theirs
        self._ids: dict[bytes, int] = {}  # of each point's latest
        self._drawn: dict[int, Array | None] = {}  # for each that is open or out
        self._next_id = 0

    def find(self, x: Array) -> int | None:
        return self._ids.get(key(x))

    def find_out(self, x: Array) -> int | None:
        """The earliest evaluation of a point that is out."""
        return min((id for id in self.out if (self.points[id] == x).all()), default=None)

    def recall(self, keys: Sequence[bytes]) -> dict[bytes, Result | None]:
        return {k: self.results.get(self._ids[k]) for k in keys if k in self._ids}

    def add(self, x: Array, drawn: Array | None = None, id: int | None = None) -> int:
        id = self._next_id if id is None else id
        self._ids[key(x)], self.points[id], self._drawn[id], self._next_id = id, x, drawn, id + 1
        return id

    def propose(self, proposals: Sequence[Proposal]) -> list[int]:
        ids = [self.add(proposal.x, proposal.drawn) for proposal in proposals]
        self.seeds |= {id: p.seed for id, p in zip(ids, proposals, strict=True) if p.seed is not None}
        return ids

    def discard(self, ids: Iterable[int]) -> None:
        """Forget open evaluations."""
        for id in (gone := set(ids)):
            self._ids.pop(key(self.points.pop(id)), None)
            self.seeds.pop(id, None)
            del self._drawn[id]
        self.open = [id for id in self.open if id not in gone]

    def enter(self, id: int, score: Score) -> Result:
        self.out.discard(id)
        self.results[id] = score.result(id, self.points[id], self._drawn.pop(id), self.seeds.get(id))
        return self.results[id]

    def read_outputs(self, ids: Iterable[int]) -> dict[int, Outputs]:
        return {id: self.outputs[id] for id in ids if id in self.outputs}

    def keep_outputs(self, ids: Collection[int]) -> None:
        """Forget the others', which may be long."""
        self.outputs = self.read_outputs(ids)

    def pending(self, count: int) -> list[Array]:
        """The latest points that have no result, the earliest of them first."""
        return [self.points[id] for id in sorted(self._drawn)[-count:]]

    def latest(self, count: int) -> list[Result]:
        """The last results to come, the earliest of them first."""
        newest_first = reversed(self.results.values())
        return [next(newest_first) for _ in range(count)][::-1]

    def snapshot(self, constraint_count: int, fresh: int) -> Plain:
        outcomes = np.full((len(self.points), 1 + constraint_count), np.nan)  # NaN: no result yet
        for row, id in enumerate(self.points):
            if result := self.results.get(id):
                outcomes[row] = result.value, *(result.constraints or [np.inf] * constraint_count)
        drawn = self._drawn | {result.id: result.drawn for result in self.latest(fresh)}
        return {
            "ids": pack(np.array(list(self.points), np.int64)),
            "points": pack(np.array(list(self.points.values()))),
            "outcomes": pack(outcomes),
            "arrived": pack(np.array(list(self.results), np.int64)),
            "drawn": [[id, pack(point)] for id, point in drawn.items() if point is not None],
            "open": list(self.open),
            "seeds": [[id, seed] for id, seed in self.seeds.items()],
            "values": [[id, *result.values] for id, result in self.results.items() if result.values],
            "outputs": json.dumps(list(self.outputs.items())),  # as a text, because they may be infinite
        }

    @classmethod
    def from_snapshot(cls, snapshot: Plain) -> Self:
        ledger, drawn = cls(), {id: unpack(point) for id, point in snapshot["drawn"]}
        ids = unpack(snapshot["ids"]).tolist()
        for id, x in zip(ids, unpack(snapshot["points"]), strict=True):
            ledger.add(x, drawn.get(id), id)
        outcomes = dict(zip(ids, unpack(snapshot["outcomes"]).tolist(), strict=True))
        ledger.seeds, ledger.outputs = dict(snapshot["seeds"]), dict(json.loads(snapshot["outputs"]))
        values = {id: tuple(rest) for id, *rest in snapshot["values"]}
        for id in unpack(snapshot["arrived"]).tolist():
            ledger.enter(id, Score(outcomes[id][0], tuple(outcomes[id][1:]), values.get(id, ())))
        ledger.open = list(snapshot["open"])
        ledger.out = ledger._drawn.keys() - set(ledger.open)
        return ledger
