"""The answers at the top of a study's page: is it still improving, how fast does it go, is anything stuck."""

import math
import statistics
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Row

from app.dashboard.wording import counted, duration, number
from app.studies import history
from app.studies.activity import Lease
from app.studies.study import StoredStudy
from cartopt_core.study.results import Result, violation

# "Lately" is the last fifth of the iterations, and at least so many once the study has twice as many.
FEWEST_ITERATIONS = 10
NEGLIGIBLE = 1e-8  # a gain, where the study gives no tolerance; of the whole gain, if that is less than 1
SETTLED_DIGITS = 4  # a value is steady if the gain leaves so many of its digits as they were
PATIENCE_SECONDS = 60  # nothing shorter is worth a warning
RATE_UNITS = (("a second", 1), ("a minute", 60), ("an hour", 3600), ("a day", 86400))


class Answer(NamedTuple):
    tone: Literal["live", "good", "plain", "warning"]
    headline: str
    detail: str = ""


STOPS = {
    "converged": Answer("good", "Converged"),
    "target": Answer("good", "Target reached"),
    "max_evaluations": Answer("plain", "Budget spent"),
    "stopped": Answer("plain", "Stopped"),
    "stalled": Answer("warning", "Stalled"),
    "diverged": Answer("warning", "Diverged"),
    "no_finite_value": Answer("warning", "No finite value"),
    "no_feasible_point": Answer("warning", "No feasible point"),
}


def status(study: StoredStudy) -> Answer:
    if study.stop_reason is None:
        if study.best:
            return Answer("live", "Running")
        if study.evaluations:
            return Answer("warning", "No usable value")
        return Answer("warning" if study.handed_out and not study.leased else "plain", "No result yet")
    return STOPS.get(study.stop_reason, Answer("plain", "Finished"))._replace(detail=study.stop_message or "")


def progress(connection: Connection, study: StoredStudy, now: float) -> Answer:
    """Compares the best result with the best of a while ago."""
    if study.best is None:
        if study.evaluations:
            return Answer("warning", "No usable value", "Every result has failed or is infinite.")
        return Answer("plain", "No results yet")
    back = max(study.iteration // 5, min(FEWEST_ITERATIONS, study.iteration // 2), 1)
    then, start = (history.iteration(connection, study, number) for number in (study.iteration - back, 1))
    before, first = (row and history.best_at(connection, study, row) for row in (then, start))
    [best] = history.points_with_ids(connection, study, [study.best.id])
    found = "The best point was imported."
    if best.number:
        found = f"The best came at evaluation {best.number:,}, {duration(now - best.finished_at)} ago."
    if not then or not before:
        return Answer("plain", "Too early to tell", found)
    whole_gain = abs(study.result_of(first or before).value - study.best.value)
    negligible = study.settings.tolerance or NEGLIGIBLE * min(1, whole_gain)
    tone, headline, gain = _gain(study.result_of(before), study.best, negligible, study.running)
    since = best.number if best.id == before.id and best.number else then.evaluations
    lately = f"in the last {counted(study.evaluations - since, 'evaluation')}"
    return Answer(tone, headline, f"{gain} {lately}. {found}")


def pace(study: StoredStudy, runs: list[Row[Any]], now: float) -> str:
    """How fast results come, and how long the budget will last at that rate."""
    end = max((run.finished_at for run in runs), default=now)
    if not study.running or len(runs) < 2 or (not study.leased and now - end > PATIENCE_SECONDS):
        return ""
    # Count from the first result, because runs overlap; but from its start if there is nothing before it.
    start = min(run.finished_at for run in runs)
    if len(runs) == study.evaluations or end - start < 0.01:
        start = min(run.started_at for run in runs)
    each = max(end - start, 1e-3) / len(runs)
    unit, length = next((pair for pair in RATE_UNITS if pair[1] >= each), RATE_UNITS[-1])
    rate = f"About {float(number(length / each, 2)):,g} {unit}."
    if study.settings.max_evaluations is None:
        return rate
    left = study.settings.max_evaluations - study.evaluations
    return f"{rate} The budget lasts {duration(left * each)} more."


def workers(
    study: StoredStudy, latest: list[Lease], running: list[Lease], runs: list[Row[Any]], now: float
) -> Answer:
    if not latest:
        return Answer("plain", "None yet", "No worker has asked for a point.")
    ended = [lease for lease in latest if lease.ended_at is not None]
    if not study.running:
        if study.leased:
            return Answer(
                "plain", f"{counted(study.leased, 'point')} still out", "Their results will be kept."
            )
        return Answer("plain", "No points out", "A finished study hands out none.")
    if stuck := _stuck(study, runs, running, now):
        return stuck
    silence = now - max((lease.ended_at for lease in ended), default=now)
    if not study.leased and silence > PATIENCE_SECONDS:
        return Answer("warning", "Nobody is working", f"No point has been out for {duration(silence)}.")
    lost = sum(lease.outcome in ("failed", "error", "expired") for lease in ended)
    losses = f"{lost} of the last {counted(len(ended), 'attempt')} failed or expired."
    if 2 * lost > len(ended):
        return Answer("warning", "Most attempts fail", losses)
    headline = f"{counted(study.leased, 'point')} out" if study.leased else "Between points"
    if running and not any(run.status == "done" for run in runs):
        age = duration(now - min(lease.started_at for lease in running))
        return Answer(
            "plain", headline, f"The oldest for {age}. There is no result yet to compare that with."
        )
    return Answer("good", headline, f"Nothing looks stuck. {losses if lost else ''}".strip())


def _gain(before: Result, best: Result, negligible: float, running: bool) -> Answer:
    if best.id == before.id:
        return Answer("plain", "No gain lately" if running else "Levelled off", "No gain")
    improving = Answer("good", "Improving" if running else "Was still improving")
    if was := violation(before.constraints):
        fall = f"The violation fell from {number(was, 3)} to {number(violation(best.constraints), 3)}"
        return improving._replace(detail=fall)
    gain = abs(best.value - before.value)
    if gain <= negligible:
        return Answer("plain", "Only polishing" if running else "Levelled off", f"Gained {number(gain, 2)}")
    if gain < abs(best.value) * 10.0**-SETTLED_DIGITS:
        digits = math.floor(math.log10(abs(best.value) / gain))
        return Answer("plain", f"Steady to {digits} digits", f"Gained {number(gain, 2)}")
    return improving._replace(detail=f"Gained {number(gain, 2)}")


def _stuck(study: StoredStudy, runs: list[Row[Any]], running: list[Lease], now: float) -> Answer | None:
    """Points that have been out for far longer than any recent one took."""
    times = [run.finished_at - run.started_at for run in runs if run.status == "done"]
    if not times:
        return None
    usual = statistics.median(times)
    limit = max(PATIENCE_SECONDS, 5 * usual, 2 * max(times))
    late = [lease for lease in running if now - lease.started_at > limit]
    if not late:
        return None
    oldest = min(late, key=lambda lease: lease.started_at)
    detail = (
        f"Point {oldest.evaluation_id} has been with {oldest.worker or 'a worker'} for"
        f" {duration(now - oldest.started_at)}; most take {duration(max(usual, 1))} or less."
    )
    waiting = "" if study.streams else " The batch waits for it."
    return Answer("warning", f"{counted(len(late), 'point')} may be stuck", detail + waiting)
