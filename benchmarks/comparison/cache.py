"""Outcomes are kept, one file each, so that an interrupted benchmark goes on where it was."""

import json
from pathlib import Path

from benchmarks.comparison.problem import Problem
from benchmarks.comparison.run import Finished, Outcome, Run
from benchmarks.comparison.solvers import Solver

FOLDER = Path(__file__).parents[1] / ".cache"


def outcomes(solver: Solver, problem: Problem) -> list[Outcome]:
    """One for each seed. If the first run is cut for time, it is the only one."""
    first = outcome(solver, problem, 1)
    seeds = range(2, 1 + solver.seeds) if first.ending != "cut" else ()
    return [first, *(outcome(solver, problem, seed) for seed in seeds)]


def outcome(solver: Solver, problem: Problem, seed: int) -> Outcome:
    path = FOLDER / solver.folder / f"{problem.name} {seed}.json"
    if path.exists():
        return Outcome(*json.loads(path.read_text()))
    run = Run(problem, seed, solver.seconds)
    try:
        solver.solve(run)
        result = run.outcome("missed")
    except Finished as finished:
        result = finished.args[0]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(result))
    return result
