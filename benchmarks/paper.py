"""Tables 3-5 of Robertson, Price and Reale (2013), rerun and printed beside the published figures."""

import argparse
import statistics
from collections import Counter

from benchmarks.paper_problems import PROBLEMS
from cartopt_core import minimize

BUDGET = 50_000
SOLVED = 1e-4
SETTINGS = {"paper": {"face_tests": "sequential", "restarts": 0}, "default": {}}
# The paper's Brown ran into the budget, and it does not say just how it defined the other two.
NOT_COMPARED = ("Brown", "Gulf", "Schittkowski 261")


def table(name: str, seeds: int, only: str) -> None:
    print(f"\n{name} settings, means over {seeds} seeds\n")
    print("| problem | n | solved | evaluations | published | ratio | error | published |")
    print("| --- |" + " ---: |" * 7)
    solved, ratios, reasons = 0, [], Counter[str]()
    for problem in (p for p in PROBLEMS if only.lower() in p.name.lower()):
        runs = [
            minimize(problem.f, problem.x0, seed=seed, max_evaluations=BUDGET, **SETTINGS[name])
            for seed in range(seeds)
        ]
        errors = [abs(run.fun - problem.minimum) for run in runs]
        evaluations = statistics.mean(run.nfev for run in runs)
        count, ratio = sum(error < SOLVED for error in errors), evaluations / problem.evaluations
        solved += count
        reasons.update(run.stop_reason for run in runs)
        if problem.name not in NOT_COMPARED:
            ratios.append(ratio)
        print(
            f"| {problem.name} | {len(problem.x0)} | {count} | {evaluations:.0f} | {problem.evaluations} "
            f"| {ratio:.2f} | {statistics.mean(errors):.0e} | {problem.error:.0e} |",
            flush=True,
        )
    print(f"\n{solved} of {reasons.total()} runs ended below {SOLVED:.0e}. Stop reasons: {dict(reasons)}.")
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(f"Evaluations over published: {mean:.2f} (geometric mean, without {', '.join(NOT_COMPARED)}).")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settings", choices=SETTINGS, help="only the paper's, or only the defaults")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", default="", help="only problems whose name contains this")
    args = parser.parse_args()
    for name in [args.settings] if args.settings else SETTINGS:
        table(name, args.seeds, args.only)


if __name__ == "__main__":
    main()
