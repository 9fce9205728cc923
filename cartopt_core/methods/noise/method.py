"""Samples around a centre that follows the better runs, and repeats the centre to estimate its value."""

import numpy as np
from scipy.special import stdtrit

from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.protocol import Batch, Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.findings import Estimate, Findings
from cartopt_core.study.results import Kind, Result

MOST_RUNS = 200


class NoiseMethod:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.runs: list[Result] = []  # the latest that did not fail
        self.answer: Array | None = None

    def take_in(self, results) -> None:
        self.runs = [*self.runs, *(r for r in results if np.isfinite(r.value))][-MOST_RUNS:]

    def begin(self, context: Context, known: ResultTable) -> Batch:
        kinds: list[Kind] = ["start", *["initial"] * (context.count - 1)]
        return Batch(np.vstack([context.start, context.sample_start_box(context.count - 1)]), kinds)

    def advance(self, context: Context, results: ResultTable) -> Batch:
        if (context.remaining or 0) > max(context.count, (self.settings.max_evaluations or 0) // 8):
            self.answer = None
        elif self.answer is None:
            self.answer = self._better(context).mean(axis=0)
        kind: Kind = "sample" if self.answer is None else "repeat"
        return Batch(self.draw(context, context.count), [kind] * context.count)

    def draw(self, context: Context, count: int) -> Array:
        if self.answer is not None:
            return np.tile(self.answer, (count, 1))
        if len(self.runs) < 8:
            return context.sample_start_box(count)
        better = self._better(context)
        return context.rng.normal(better.mean(axis=0), better.std(axis=0), (count, better.shape[1]))

    def _better(self, context: Context) -> Array:
        table = ResultTable.of(self.runs[-60:], self.settings, context.space)
        return table.points[table.order[: len(table) // 3 + 1]]

    def findings(self, context: Context) -> Findings:
        if not self.runs:
            return Findings()
        x = self.runs[-1].x if self.answer is None else context.space.to_positions(self.answer[None])[0][0]
        runs = [run for run in self.runs if (run.x == x).all()] or self.runs[-1:]
        values, error, interval = np.array([run.value for run in runs]), None, None
        mean = float(values.mean())
        if len(runs) > 2:
            error = float(values.std(ddof=1) / np.sqrt(len(runs)))
            half = error * float(stdtrit(len(runs) - 1, 0.975))
            interval = mean - half, mean + half
        constraints = tuple(np.mean([run.constraints for run in runs], axis=0).tolist())
        outputs = {name: v for name, v in runs[0].outputs.items() if isinstance(v, float)}
        outputs = {n: float(np.mean([run.outputs.get(n, v) for run in runs])) for n, v in outputs.items()}
        return Findings(Estimate(runs[0].id, mean, constraints, error, interval, len(runs), outputs))

    def state(self) -> Plain:
        return {"training_set": None, "frame": None, "level_set": None}

    def record(self) -> None:
        return None

    def snapshot(self) -> Plain:
        runs = [[r.id, pack(r.x), pack(np.array([r.value, *r.constraints]))] for r in self.runs]
        return {"runs": runs, "answer": None if self.answer is None else pack(self.answer)}

    def restore(self, snapshot: Plain) -> None:
        self.answer = snapshot["answer"] and unpack(snapshot["answer"])
        runs = [(id, unpack(x), unpack(score).tolist()) for id, x, score in snapshot["runs"]]
        self.runs = [Result(id, x, score[0], tuple(score[1:])) for id, x, score in runs]
