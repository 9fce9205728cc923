"""Our method, through the public `Optimizer` alone."""

import contextlib
from typing import Any

from benchmarks.digits.run import Finished
from benchmarks.fronts.problems import AT_A_TIME
from benchmarks.fronts.run import Run
from cartopt_core import Optimizer


def solve(run: Run, changes: dict[str, Any]) -> Run:
    problem = run.problem
    objectives = [f"f{i}" for i in range(problem.objectives)]
    constraints = [f"g{j}" for j in range(problem.constraints)]
    rows = zip(problem.low.tolist(), problem.high.tolist(), run.start.tolist(), strict=True)
    search = Optimizer(
        parameters=[{"name": f"x{j}", "low": a, "high": b, "start": x} for j, (a, b, x) in enumerate(rows)],
        minimize=objectives,
        require=[f"{name} <= 0" for name in constraints],
        **{"max_evaluations": problem.budget, "batch_size": AT_A_TIME, "seed": run.seed} | changes,
    )
    with contextlib.suppress(Finished):
        while len(points := search.ask()):
            search.tell(
                [dict(zip(objectives + constraints, [*f, *g], strict=True)) for f, g in map(run, points)]
            )
    return run
