"""Outcomes are kept, one file each, so that an interrupted benchmark goes on where it was."""

import json
from collections.abc import Callable
from pathlib import Path

from benchmarks.comparison.problem import Problem
from benchmarks.comparison.run import Finished, Outcome, Run

FOLDER = Path(__file__).parents[1] / ".cache"


def outcome(label: str, solve: Callable[[Run], None], problem: Problem, seed: int, seconds: float) -> Outcome:
    path = FOLDER / label / f"{problem.name} {seed}.json"
    if path.exists():
        return Outcome(*json.loads(path.read_text()))
    run = Run(problem, seed, seconds)
    try:
        solve(run)
        result = run.outcome("missed")
    except Finished as finished:
        result = finished.args[0]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(result))
    return result
