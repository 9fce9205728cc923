"""The answers at the top of a study's page: does it run, how fast does it go, is anything stuck."""

import statistics
from typing import Any, Literal, NamedTuple

from sqlalchemy import Row

from app.dashboard.wording import counted, duration, number
from app.studies.activity import Lease
from app.studies.study import StoredStudy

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


def has_worked(study: StoredStudy) -> bool:
    """Whether some run gave a value. Under `noise`, a best point comes only later."""
    return bool(study.best or (study.settings.noise and study.arrivals > study.failures))


def status(study: StoredStudy) -> Answer:
    if study.stop_reason is None:
        if has_worked(study):
            return Answer("live", "Running")
        if study.evaluations:
            return Answer("warning", "No usable value")
        return Answer("warning" if study.handed_out and not study.leased else "plain", "No result yet")
    return STOPS.get(study.stop_reason, Answer("plain", "Finished"))._replace(detail=study.stop_message or "")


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
