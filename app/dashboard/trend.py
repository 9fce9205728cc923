"""Whether a study is still improving."""

import math
from typing import Any

from sqlalchemy import Connection, Row

from app.dashboard.glance import Answer, has_worked
from app.dashboard.wording import counted, duration, number
from app.studies import history
from app.studies.study import StoredStudy
from cartopt_core.study.findings import Estimate
from cartopt_core.study.results import Result, violation

# "Lately" is the last fifth of the iterations, and at least so many once the study has twice as many.
FEWEST_ITERATIONS = 10
NEGLIGIBLE = 1e-8  # a gain, where the study gives no tolerance; of the whole gain, if that is less than 1
SETTLED_DIGITS = 4  # a value is steady if the gain leaves so many of its digits as they were
LATEST_OF_A_FRONT = 200

Began = Row[Any]  # an iteration, with how the study stood at its start


def progress(connection: Connection, study: StoredStudy, front: list[int], now: float) -> Answer:
    """Compares the study with how it stood a while ago. `front` has ids, if there are several objectives."""
    if study.best is None:
        if has_worked(study):
            return Answer("plain", "Too early to tell", "There is no estimate yet.")
        if study.evaluations:
            return Answer("warning", "No usable value", "Every result has failed, or does not count.")
        return Answer("plain", "No results yet")
    back = max(study.iteration // 5, min(FEWEST_ITERATIONS, study.iteration // 2), 1)
    then = history.iteration(connection, study, study.iteration - back)
    if then and study.iteration - then.iteration < min(back, FEWEST_ITERATIONS / 2):
        then = None  # the study has just been changed
    if study.findings.estimate:
        return _of_estimate(study, study.findings.estimate, then)
    if front:
        return _of_front(connection, study, front, then)
    return _of_best(connection, study, study.best, then, now)


def _of_best(
    connection: Connection, study: StoredStudy, best: Result, then: Began | None, now: float
) -> Answer:
    start = history.iteration(connection, study, 1)
    ids = [(began and began.best_id) or 0 for began in (then, start)]
    rows = {row.id: row for row in history.points_with_ids(connection, study, [best.id, *ids])}
    row, before, first = rows[best.id], rows.get(ids[0]), rows.get(ids[1])
    found = "The best point was imported."
    if row.number:
        found = f"The best came at evaluation {row.number:,}, {duration(now - row.finished_at)} ago."
    if not then or not before:
        return Answer("plain", "Too early to tell", found)
    whole_gain = abs(study.result_of(first or before).value - best.value)
    negligible = study.settings.tolerance or NEGLIGIBLE * min(1, whole_gain)
    tone, headline, gain = _gain(study.result_of(before), best, negligible, study.running)
    since = row.number if best.id == before.id and row.number else then.evaluations
    return Answer(tone, headline, f"{gain} {_lately(study, since)}. {found}")


def _of_estimate(study: StoredStudy, estimate: Estimate, then: Began | None) -> Answer:
    if not then or then.estimate is None or estimate.interval is None:
        return Answer("plain", "Too early to tell", "More runs are needed to tell a gain from noise.")
    low, high = estimate.interval
    moved = f"The estimate went from {number(then.estimate, 4)} to {number(estimate.value, 4)}"
    detail = f"{moved} {_lately(study, then.evaluations)}."
    if then.estimate < low if study.settings.direction == "maximize" else then.estimate > high:
        return _improving(study.running, detail)
    return Answer("plain", "No clear gain lately" if study.running else "Levelled off", detail)


def _of_front(connection: Connection, study: StoredStudy, front: list[int], then: Began | None) -> Answer:
    if not then or not then.evaluations:
        return Answer("plain", "Too early to tell")
    latest = history.points_with_ids(connection, study, sorted(front)[-LATEST_OF_A_FRONT:])
    new = sum((row.number or 0) > then.evaluations for row in latest)
    lately = _lately(study, then.evaluations)
    if not new:
        return Answer(
            "plain",
            "No gain lately" if study.running else "Levelled off",
            f"No design joined the front {lately}.",
        )
    count = f"{'At least ' if new == LATEST_OF_A_FRONT else ''}{new:,}"
    headline = "The front grows" if study.running else "The front still grew"
    return Answer("plain", headline, f"{count} of its designs came {lately}.")


def _improving(running: bool, detail: str) -> Answer:
    return Answer("good", "Improving" if running else "Was still improving", detail)


def _lately(study: StoredStudy, since: int) -> str:
    return f"in the last {counted(study.evaluations - since, 'evaluation')}"


def _gain(before: Result, best: Result, negligible: float, running: bool) -> Answer:
    if best.id == before.id:
        return Answer("plain", "No gain lately" if running else "Levelled off", "No gain")
    if was := violation(before.constraints):
        fall = f"The violation fell from {number(was, 3)} to {number(violation(best.constraints), 3)}"
        return _improving(running, fall)
    gain = abs(best.value - before.value)
    if gain <= negligible:
        return Answer("plain", "Only polishing" if running else "Levelled off", f"Gained {number(gain, 2)}")
    if gain < abs(best.value) * 10.0**-SETTLED_DIGITS:
        digits = math.floor(math.log10(abs(best.value) / gain))
        return Answer("plain", f"Steady to {digits} digits", f"Gained {number(gain, 2)}")
    return _improving(running, f"Gained {number(gain, 2)}")
