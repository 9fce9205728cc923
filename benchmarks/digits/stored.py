"""The peers' results: a CSV file for each suite in results/, with a row for each run."""

import csv
import math
from collections import defaultdict
from pathlib import Path

from benchmarks.digits.problem import Problem
from benchmarks.digits.run import CHECKPOINTS, Run

FOLDER = Path(__file__).parent / "results"
COLUMNS = ["peer", "version", "problem", "typical_error", "seed", *CHECKPOINTS]

Scores = dict[str, list[list[float]]]  # by problem's name: the digits at each checkpoint, for each seed


def read(suite: str, problems: list[Problem]) -> dict[str, Scores]:
    """Each peer's scores on these problems. A problem that has changed since its runs is an error."""
    named, path = {problem.name: problem for problem in problems}, FOLDER / f"{suite}.csv"
    scores: dict[str, Scores] = defaultdict(dict)
    for row in csv.DictReader(path.read_text().splitlines() if path.exists() else []):
        if problem := named.get(row["problem"]):
            if not math.isclose(float(row["typical_error"]), problem.typical_error, rel_tol=1e-4):
                raise ValueError(f"{path}: {problem.name} has changed; delete its rows and record them again")
            scores[row["peer"]].setdefault(problem.name, []).append([float(row[c]) for c in CHECKPOINTS])
    return dict(scores)


def append(suite: str, peer: str, version: str, run: Run) -> None:
    with (FOLDER / f"{suite}.csv").open("a", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if not file.tell():
            writer.writerow(COLUMNS)
        problem, score = run.problem, [f"{digits:.2f}" for digits in run.score()]
        writer.writerow([peer, version, problem.name, f"{problem.typical_error:.6g}", run.seed, *score])
