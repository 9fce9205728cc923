"""A point and its score, in the words of the study file."""

import itertools

from app.cli.layout import block, in_full
from cartopt_client.formats import Json
from cartopt_client.formats.numbers import to_second_digit_of

MOST_OUTPUTS = 20
STRONG_CORRELATION = 0.95
LOSSES = {
    "squares": "sum of squared residuals",
    "absolute": "sum of absolute residuals",
    "worst": "largest residual",
}


def objectives(config: Json) -> list[str]:
    """The formulas in the order of a point's `values`."""
    given = [config.get(key) or [] for key in ("minimize", "maximize")]
    texts = [text for each in given for text in ([each] if isinstance(each, str) else each)]
    return [" ".join(text.split()) for text in texts]


def values_of(point: Json) -> list[float]:
    return point.get("values") or [point["value"]]


def score_rows(label: str, point: Json, config: Json) -> list[tuple[str, str]]:
    if point.get("interval"):
        point = point | {"value": _estimated(point["value"], point)}
    if formulas := objectives(config):
        texts = [f"{formula} = {value}" for formula, value in zip(formulas, values_of(point), strict=True)]
    elif config.get("fit"):
        texts = [f"{point['value']} ({LOSSES[config['fit'].get('loss') or 'squares']})"]
    else:
        texts = [str(point["value"])]
    texts[-1] += "" if point["feasible"] else " (not feasible)"
    if "runs" in point:
        texts.append(_precision(point))
    rows = list(itertools.zip_longest([label], texts, fillvalue=""))
    if told := point["constraints"][: config["constraints"]]:
        rows.append(("constraints", ", ".join(map(str, told))))
    return rows


def parameters(title: str, point: Json) -> str:
    uncertainty = point.get("uncertainty")
    rows = [
        (name, f"= {value}", _standard_error(name, uncertainty) if uncertainty else "")
        for name, value in point["params"].items()
    ]
    return block(f"{title}, with standard errors" if uncertainty else title, rows, gap=" ")


def correlations(point: Json) -> str:
    table = (point.get("uncertainty") or {}).get("correlations", {})
    pairs = [(a, b, table[a].get(b) or 0) for a, b in itertools.combinations(table, 2)]
    rows = [(f"{a} and {b}", f"{r:+.3f}") for a, b, r in pairs if abs(r) >= STRONG_CORRELATION]
    return block("strong correlations: a change in one can make up for the other", rows[:MOST_OUTPUTS])


def outputs(point: Json, needed: list[str]) -> str:
    """Those that the goal needs come first."""
    given = point.get("outputs", {})
    names = sorted(given, key=lambda name: name not in needed)
    rows = [(name, f"= {in_full(given[name])}") for name in names[:MOST_OUTPUTS]]
    if more := names[MOST_OUTPUTS:]:
        rows.append(("...", f"and {len(more):,} more"))
    return block("mean outputs" if "runs" in point else "outputs", rows, gap=" ")


def requirements(point: Json, config: Json) -> str:
    if not config.get("require"):
        return ""
    from cartopt_core.problem.settings import Settings  # It is slow to import.

    goal = Settings.from_stored(config).goal
    excesses = map(float, point["constraints"][config["constraints"] :])
    rows = [
        (limit.excess.text, "met" if excess <= 0 else f"not met, by {excess:.4g}")
        for limit, excess in zip(goal.limits, excesses, strict=True)
    ]
    return block("requirements", rows + [(known.text, "met") for known in goal.known])


def _precision(point: Json) -> str:
    source = f"estimated from {point['runs']:,} run{'s' * (point['runs'] != 1)} of this point"
    if not point["interval"]:
        return f"{source}, with no interval yet"
    low, high = (_estimated(end, point) for end in point["interval"])
    return f"95% interval {low} to {high}, standard error {float(point['standard_error']):.2g}, {source}"


def _estimated(number: float | str, point: Json) -> float:
    return to_second_digit_of(float(point["standard_error"]), float(number))


def _standard_error(name: str, uncertainty: Json) -> str:
    if name in uncertainty["undetermined"]:
        return " undetermined: the data do not pin it down"
    if name not in uncertainty["standard_errors"]:  # it is fixed
        return ""
    error = uncertainty["standard_errors"][name]
    return " no standard error is known" if error is None else f" +/- {float(error):.2g}"
