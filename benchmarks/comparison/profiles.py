"""Data profiles (Moré and Wild): the share of runs that reached the target within a given effort."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.comparison.cache import outcomes
from benchmarks.comparison.problem import BUDGET_PER_VARIABLE
from benchmarks.comparison.solvers import ADAPTIVE, PEERS
from benchmarks.comparison.tables import Sets

TITLES = {
    "paper": "The paper's problems",
    "hard": "The second set",
    "smooth": "The smooth set",
    "bbob": "bbob",
}
STYLES = {
    "adaptive": ("#000000", "-"),
    "pycma": ("#0072B2", "-"),
    "pycma-20": ("#56B4E9", "--"),
    "lq-CMA-ES": ("#D55E00", "-"),
    "NOMAD": ("#009E73", "-."),
    "Nelder-Mead": ("#CC79A7", "--"),
    "CRS": ("#E69F00", ":"),
    "PRS": ("#999999", ":"),
    "cartopt": ("#666666", "-."),
}


def plot(sets: Sets, path: Path) -> None:
    figure = Figure(figsize=(13, 6.6), layout="constrained")
    panels = figure.subplots(2, len(sets), sharey=True)
    for (name, problems), (upper, lower) in zip(sets.items(), panels.T, strict=True):
        for solver in (ADAPTIVE, *PEERS):
            by_problem = [(p, outcomes(solver, p)) for p in problems]
            solved = [(o, p.n, 100 / len(problems) / len(runs)) for p, runs in by_problem for o in runs]
            solved = [run for run in solved if run[0].ending == "solved"]
            shares = np.array([share for _, _, share in solved])
            colour, dashes = STYLES[solver.name]
            label = solver.name + (f" (cut at {solver.seconds:g} s)" if solver.seconds < np.inf else "")
            for panel, efforts, grid in [
                (upper, [o.evaluations / n for o, n, _ in solved], np.geomspace(2, BUDGET_PER_VARIABLE, 300)),
                (lower, [o.rounds for o, _, _ in solved], np.geomspace(1, 1e4, 300)),
            ]:
                heights = (np.array(efforts) <= grid[:, None]) @ shares
                width = 2.4 if solver is ADAPTIVE else 1.4
                panel.semilogx(grid, heights, dashes, color=colour, linewidth=width, label=label)
                panel.margins(x=0)
                panel.grid(True, alpha=0.25)
        upper.set(title=f"{TITLES[name]} ({len(problems)})", xlabel="evaluations per variable")
        lower.set(xlabel="rounds with 20 workers")
    for panel in panels[:, 0]:
        panel.set(ylabel="runs with error ≤ 1e-7 (%)", ylim=(-2, 102))
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    figure.savefig(path, dpi=110)
