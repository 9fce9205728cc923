"""The adaptive method, through the public `Optimizer` alone."""

import argparse
import contextlib
import json
from typing import Any

from benchmarks.digits.problem import Problem
from benchmarks.digits.run import Finished, Run
from cartopt_core import Optimizer


def parameters(problem: Problem) -> list[dict[str, Any]]:
    """As a user would give them: bounds and a start, in the problem's own units, and no radius."""
    described = []
    for i, kind in enumerate(problem.kinds):
        low, high, start = float(problem.low[i]), float(problem.high[i]), float(problem.start[i])
        if kind == "choice":
            labels = [f"label {chr(ord('a') + k)}" for k in range(int(high) + 1)]
            described.append({"name": f"x{i}", "choices": labels, "start": labels[int(start)]})
        else:
            described.append(
                {"name": f"x{i}", "low": low, "high": high, "start": start, "integer": kind != "real"}
            )
    return described


def optimizer(run: Run, settings: dict[str, Any]) -> Optimizer:
    problem = run.problem
    given = {"method": "adaptive", "seed": run.seed, "max_evaluations": run.budget} | settings
    given = {name: value for name, value in given.items() if value is not None}
    return Optimizer(
        parameters=parameters(problem), constraints=len(problem.constraints(problem.start)), **given
    )


def solve(run: Run, settings: dict[str, Any]) -> Run:
    """In batches. Like the peers it goes on to the budget: it is resumed until it has no point to offer."""
    search = optimizer(run, settings)
    with contextlib.suppress(Finished):
        while True:
            if not len(points := search.ask()):
                search.resume()
                if not len(points := search.ask()):
                    break
            search.tell([run(x) for x in points])
    return run


def add_settings_option(parser: argparse.ArgumentParser) -> None:
    description = "change a setting of ours, such as batch_size=20; null removes one"
    parser.add_argument(
        "--set", type=setting, action="append", default=[], metavar="NAME=VALUE", help=description
    )


def setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value
