"""What a study wants, in its user's own words."""

from typing import NamedTuple

from app.dashboard.wording import setting
from app.studies.study import StoredStudy
from cartopt_core.problem.points import Array
from cartopt_core.study.results import Result, violation

LOSSES = {"squares": "sum of squares", "absolute": "sum of residuals", "worst": "largest residual"}


class Objective(NamedTuple):
    name: str
    maximize: bool


class Margin(NamedTuple):
    """How a point stands to a requirement."""

    text: str
    excess: float  # at most 0 where it is met
    is_met: bool
    is_equality: bool = False


def objectives(study: StoredStudy) -> list[Objective]:
    settings = study.settings
    if settings.fit:
        return [Objective(LOSSES[settings.fit.loss], False)]
    named = [Objective(_name(text.strip()), way == "maximize") for way, text in settings.objectives]
    return named or [Objective("Value", settings.direction == "maximize")]


def values(result: Result) -> tuple[float, ...]:
    """One for each objective."""
    return result.values or (result.value,)


def sentence(study: StoredStudy) -> str:
    """Minimize mass and cost, maximize stiffness."""
    settings = study.settings
    if settings.fit:
        return f"Fit {setting(settings.fit.measured)} to the data"
    if not settings.objectives:
        return f"{settings.direction.capitalize()} the value"
    ways: dict[str, list[str]] = {}
    for name, maximize in objectives(study):
        ways.setdefault("maximize" if maximize else "minimize", []).append(name)
    return "M" + ", ".join(f"{way} {' and '.join(names)}" for way, names in ways.items())[1:]


def is_feasible(result: Result | None) -> bool:
    return result is not None and violation(result.constraints) == 0


def constraint_names(study: StoredStudy) -> list[str]:
    """Of the constraint values that results carry."""
    return [f"Constraint {number}" for number in range(1, study.settings.constraints + 1)]


def margins(study: StoredStudy, x: Array, constraints: tuple[float, ...]) -> list[Margin]:
    """A result that failed may have no `constraints`."""
    goal = study.settings.goal
    texts = [*constraint_names(study), *(limit.excess.text for limit in goal.limits)]
    found = [Margin(text, excess, excess <= 0) for text, excess in zip(texts, constraints, strict=False)]
    return found + [
        Margin(one.text, float(one.excesses(x[None]).max()), bool(one.holds(x[None])[0]), one.is_equality)
        for one in goal.known
    ]


def limits(study: StoredStudy) -> list[tuple[str, float]]:
    """The name and the number of each requirement that compares just those two."""
    found = []
    for limit in study.settings.goal.limits:
        steps = limit.excess.steps[:-1]
        for name, number in ((steps[0], steps[1:]), (steps[-1], steps[:-1])):
            signs = [step.text for step in number[1:]]
            if name.action == "name" and number[0].action == "number" and signs in ([], ["negate"]):
                found.append((name.text, float(number[0].text) * (-1 if signs else 1)))
    return found


def _name(formula: str) -> str:
    """A single name needs no braces."""
    is_braced = formula.startswith("{") and formula.find("}") == len(formula) - 1
    return formula[1:-1].strip() if is_braced else formula
