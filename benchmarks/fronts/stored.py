"""The peers' results: results/peers.csv has a row for each run."""

import csv
import math
from collections import defaultdict
from pathlib import Path

from benchmarks.digits.run import CHECKPOINTS
from benchmarks.digits.stored import Scores
from benchmarks.fronts import reference
from benchmarks.fronts.run import Run

PATH = Path(__file__).parent / "results" / "peers.csv"
FIGURES = [*CHECKPOINTS, "seconds"]  # the last is CPU time


def figures(run: Run) -> list[float]:
    return [*run.score(), run.seconds]


def read() -> dict[str, Scores]:
    """Each peer's `FIGURES`. A reference that has changed since the runs is an error."""
    scores: dict[str, Scores] = defaultdict(dict)
    for row in csv.DictReader(PATH.read_text().splitlines() if PATH.exists() else []):
        name = row["problem"]
        if not math.isclose(float(row["reference"]), reference.stored()[name].hypervolume, rel_tol=1e-6):
            raise ValueError(f"{PATH}: the reference of {name} has changed; delete its rows and record again")
        scores[row["peer"]].setdefault(name, []).append([float(row[column]) for column in FIGURES])
    return dict(scores)


def append(peer: str, version: str, run: Run) -> None:
    with PATH.open("a", newline="") as file:
        writer, name = csv.writer(file, lineterminator="\n"), run.problem.name
        if not file.tell():
            writer.writerow(["peer", "version", "problem", "reference", "seed", *FIGURES])
        true = f"{reference.stored()[name].hypervolume:.8g}"
        writer.writerow([peer, version, name, true, run.seed, *(f"{each:.2f}" for each in figures(run))])
