"""The six suites: their problems, budgets, our settings and our targets."""

from importlib import import_module
from typing import Any, NamedTuple

from benchmarks.digits.problem import Problem


class Suite(NamedTuple):
    name: str
    title: str
    sources: tuple[str, ...]  # functions of this package, imported late because some need COCO or pymoo
    budget_per_variable: int
    settings: dict[str, Any]
    targets: tuple[float, float, float]  # our margin over the best peer at each checkpoint

    def problems(self) -> list[Problem]:
        found = []
        for source in self.sources:
            module, function = source.split(".")
            found += getattr(import_module(f"{__package__}.{module}"), function)()
        return found

    def budget(self, problem: Problem) -> int:
        return self.budget_per_variable * problem.n


FOUR, GLOBAL = {"batch_size": 4}, {"scope": "global"}
DESIGNS = ("designs.problems", "coco.constrained", "families.constrained")
INTEGERS = ("coco.mixed_integer", "families.with_integers")

SUITES = {
    suite.name: suite
    for suite in [
        Suite("bbob", "All 24 of bbob", ("coco.all_functions",), 25, FOUR, (0, 0.2, 0.4)),
        Suite("crashes", "Over 95% of the box crashes", ("families.crashing",), 25, FOUR, (0, 0.2, 0.5)),
        Suite("constraints", "Constrained designs", DESIGNS, 50, FOUR, (0, 0.2, 0.4)),
        Suite("choices", "Choices with real variables", ("families.with_choices",), 100, GLOBAL, (0, 0.3, 1)),
        Suite("integers", "Mostly integers", INTEGERS, 100, {}, (0, 0, 0.4)),
        Suite("basins", "bbob's functions of many basins", ("coco.many_basins",), 600, GLOBAL, (0.4, 0.7, 1)),
    ]
}
