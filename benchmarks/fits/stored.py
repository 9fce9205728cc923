"""The peers' results: results/peers.csv, with a row for each run."""

import csv
from collections import defaultdict

from benchmarks.digits.run import CHECKPOINTS
from benchmarks.fits.problems import RESULTS, FitRun

PATH = RESULTS / "peers.csv"
DIGITS = 3
FIGURES = [*CHECKPOINTS, "evaluations_to_3_digits"]


def figures(run: FitRun) -> list[float]:
    return [*run.score(), run.evaluations_to(DIGITS)]


def read(suite: str) -> dict[str, dict[str, list[float]]]:
    """The figures, by peer and by problem."""
    found: dict[str, dict[str, list[float]]] = defaultdict(dict)
    for row in csv.DictReader(PATH.read_text().splitlines() if PATH.exists() else []):
        if row["suite"] == suite:
            found[row["peer"]][row["problem"]] = [float(row[column]) for column in FIGURES]
    return dict(found)


def append(suite: str, peer: str, version: str, run: FitRun) -> None:
    with PATH.open("a", newline="") as file:
        header = [] if file.tell() else [["suite", "peer", "version", "problem", *FIGURES]]
        row = [suite, peer, version, run.problem.name, *(f"{figure:.3g}" for figure in figures(run))]
        csv.writer(file, lineterminator="\n").writerows([*header, row])
