"""Measures `noise = true`: its answer beside the peers', its intervals, its cost, or the advice to use it."""

import argparse
import time
from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.digits import margins
from benchmarks.digits.ours import add_settings_option
from benchmarks.digits.problem import HALVES
from benchmarks.noise import ours, problems, record
from benchmarks.noise.problems import NoisyProblem, Run
from cartopt_core.search.noise_check import ADVICE

ENOUGH_DIGITS = 3


def answers(chosen: list[NoisyProblem], seeds: int, settings: dict[str, Any]) -> None:
    """The digits of the answer's true value. In brackets is our margin on the problems that a peer ran."""
    mine, held, began = {}, [], time.process_time()
    for problem in chosen:
        for seed in range(seeds):
            optimizer = ours.solve(Run(problem, seed), settings)
            true_value = problem.exact.f(optimizer.best_x)
            mine.setdefault(problem.exact.name, []).append(problem.digits(true_value))
            held.append(_holds(optimizer.best_interval, true_value))
    peers, kinds = record.stored(chosen), sorted({problem.kind for problem in chosen})
    print(f"| noise | problems | ours | {' | '.join(peers)} | best of each |")
    for kind in [*kinds, "all"] if len(kinds) > 1 else kinds:
        names = [problem.exact.name for problem in chosen if kind in (problem.kind, "all")]
        cells = []
        for peer in peers.values():
            part = {name: peer[name] for name in names if name in peer}
            note = f" on {len(part)}" * (len(part) < len(names))
            cells.append(
                f"{margins.mean(part, part):.2f} ({margins.margin(mine, part):+.2f}){note}" if part else ""
            )
        figure, best = margins.mean(mine, names), margins.best_of_each(peers, names)
        cells.append(f"{best:.2f} ({figure - best:+.2f})")
        print("|", " | ".join([kind, str(len(names)), f"{figure:.2f}", *cells]), "|")
    behind = {name: margins.best_of_each(peers, [name]) - np.mean(digits) for name, digits in mine.items()}
    losses = [f"{name} ({gap:.1f})" for name, gap in behind.items() if gap > 0.05]
    print("Behind the best of each:", ", ".join(losses) or "none")
    if seeds > 1:
        print(f"The standard error of our mean is {margins.standard_error(mine):.2f}.")
    seconds = (time.process_time() - began) / (seeds * sum(problem.budget for problem in chosen))
    print(f"Intervals held in {sum(held)} of {len(held)}. {1e3 * seconds:.1f} ms an evaluation.")


def intervals(chosen: list[NoisyProblem], seeds: int, settings: dict[str, Any]) -> None:
    """How often the interval holds the true value. At the end, a missing one does not."""
    halfway, last = defaultdict[str, list[bool]](list), defaultdict[str, list[bool]](list)
    for problem, seed in product(chosen, range(seeds)):
        run, half = Run(problem, seed), settings.get("max_evaluations", problem.budget) / 2
        for optimizer in ours.steps(run, settings):
            if run.evaluations >= half:
                half = np.inf
                if interval := optimizer.best_interval:
                    halfway[problem.kind].append(_holds(interval, problem.exact.f(optimizer.best_x)))
        last[problem.kind].append(_holds(optimizer.best_interval, problem.exact.f(optimizer.best_x)))
    print("| noise | halfway | at the end |")
    for name, kinds in [*((kind, [kind]) for kind in sorted(last)), ("all", list(last))]:
        groups = [[held for kind in kinds for held in when[kind]] for when in (halfway, last)]
        print("|", name, "|", *(f"{sum(held) / max(len(held), 1):.1%} of {len(held)} |" for held in groups))


def advice(chosen: list[NoisyProblem], seeds: int, settings: dict[str, Any]) -> None:
    """When a study without the setting is told that it looks noisy."""
    counts = defaultdict[str, list[float]](list)
    for problem, seed in product(chosen, range(seeds)):
        run = Run(problem, seed)
        steps = ours.steps(run, settings | {"noise": False})
        counts[problem.kind].append(run.evaluations if any(ADVICE in o.advice for o in steps) else np.inf)
    print("| noise | studies | told | after, in the median |")
    for kind, when in sorted(counts.items()):
        told = [count for count in when if count < np.inf]
        print(f"| {kind} | {len(when)} | {len(told)} | {f'{np.median(told):.0f}' if told else ''} |")


def cost(chosen: list[NoisyProblem], seeds: int, settings: dict[str, Any]) -> None:
    """Evaluations until the answer has three digits, with and without the setting, on exact problems."""
    counts = np.array(
        [
            [_evaluations(Run(problem, seed), settings | {"noise": noise}) for noise in (False, True)]
            for problem in chosen
            for seed in range(seeds)
        ]
    )
    solved = np.isfinite(counts)
    both = counts[solved.all(axis=1)]
    ratios = both[:, 1] / both[:, 0]
    print(f"Of {len(counts)}: {solved[:, 0].sum()} solved without the setting, {solved[:, 1].sum()} with it.")
    print(
        f"On the {len(both)} that both solved: {np.exp(np.log(ratios).mean()):.2f} times the evaluations"
        f" (geometric mean), over twice on {(ratios > 2).sum()}, and {ratios.max():.1f} times at most."
    )


def _evaluations(run: Run, settings: dict[str, Any]) -> float:
    for optimizer in ours.steps(run, settings):
        if run.problem.digits(run.problem.exact.f(optimizer.best_x)) >= ENOUGH_DIGITS:
            return run.evaluations
    return np.inf


def _holds(interval: tuple[float, float] | None, value: float) -> bool:
    return interval is not None and interval[0] <= value <= interval[1]


MEASURES = {
    "bbob": (answers, record.SUITES["bbob"]),
    "simopt": (answers, record.SUITES["simopt"]),
    "intervals": (intervals, problems.for_intervals),
    "cost": (cost, problems.for_cost),
    "advice": (advice, problems.for_advice),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.noise", description=__doc__)
    parser.add_argument("measure", choices=MEASURES)
    parser.add_argument("--half", choices=HALVES, help="this half only")
    parser.add_argument("--seeds", type=int, default=1, metavar="N", help="our runs of each problem")
    add_settings_option(parser)
    given = parser.parse_args()
    measure, make = MEASURES[given.measure]
    measure([p for p in make() if given.half in (None, p.exact.half)], max(given.seeds, 1), dict(given.set))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
