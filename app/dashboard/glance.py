"""The answers at the top of a study's page: is it still improving, how fast does it go, is anything stuck."""

import math
import statistics
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from app.dashboard.wording import counted, duration, number
from app.studies import history
from app.studies.activity import Lease
from app.studies.points import result_of
from app.studies.study import Study
from cartopt_core.results import Result, violation

# "Lately" is the last fifth of the iterations, and at least so many.
FEWEST_ITERATIONS = 10
SETTLED_DIGITS = 4  # a gain that leaves so many digits of the value as they were is only polish
PATIENCE_SECONDS = 60  # nothing shorter is worth a warning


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


def status(study: Study) -> Answer:
    if study.stop_reason is None:
        return Answer("live", "Running")
    return STOPS.get(study.stop_reason, Answer("plain", "Finished"))._replace(detail=study.stop_message or "")


def progress(connection: Connection, study: Study, now: float) -> Answer:
    """Compares the best result with the best of a while ago."""
    if study.best is None:
        if study.evaluations:
            return Answer("warning", "No usable value", "Every result has failed or is infinite.")
        return Answer("plain", "No results yet")
    then = history.iteration(
        connection, study, study.iteration - max(FEWEST_ITERATIONS, study.iteration // 5)
    )
    earlier_id = then.best_id if then else None
    rows = {row.id: row for row in history.points_with_ids(connection, [study.best.id, earlier_id or 0])}
    best = rows[study.best.id]
    found = "The best point was imported."
    if best.evaluation:
        found = f"The best came at evaluation {best.evaluation:,}, {duration(now - best.finished_at)} ago."
    if then is None or earlier_id is None:
        return Answer("plain", "Too early to tell", found)
    lately = f"in the last {counted(study.evaluations - then.evaluations, 'evaluation')}"
    tone, headline, gain = _gain(result_of(rows[earlier_id]), study.best, study.running)
    return Answer(tone, headline, f"{gain} {lately}. {found}")


def pace(study: Study, latest: list[Lease]) -> str:
    """How fast results come, and how long the budget will last at that rate."""
    told = [lease for lease in latest if lease.outcome in ("done", "failed")]
    if not study.running or len(told) < 2:
        return ""
    seconds = max(lease.ended_at for lease in told) - min(lease.started_at for lease in told)
    each = max(seconds, 1e-3) / len(told)
    unit, length = next(
        (pair for pair in (("a second", 1), ("a minute", 60), ("an hour", 3600)) if pair[1] >= each),
        ("a day", 86400),
    )
    rate = f"About {float(number(length / each, 2)):,g} {unit}."
    if study.max_evaluations is None:
        return rate
    return f"{rate} The budget lasts {duration((study.max_evaluations - study.evaluations) * each)} more."


def workers(study: Study, latest: list[Lease], running: list[Lease], now: float) -> Answer:
    if not latest:
        return Answer("plain", "None yet", "No worker has asked for a point.")
    ended = [lease for lease in latest if lease.ended_at is not None]
    if not study.running:
        if study.leased:
            return Answer(
                "plain", f"{counted(study.leased, 'point')} still out", "Their results will be kept."
            )
        return Answer("plain", "All done", "No point is with a worker.")
    if stuck := _stuck(study, ended, running, now):
        return stuck
    silence = now - max((lease.ended_at for lease in ended), default=now)
    if not study.leased and silence > PATIENCE_SECONDS:
        return Answer("warning", "Nobody is working", f"No point has been out for {duration(silence)}.")
    lost = sum(lease.outcome in ("failed", "error", "expired") for lease in ended)
    losses = f"{lost} of the last {counted(len(ended), 'attempt')} failed or expired."
    if 2 * lost > len(ended):
        return Answer("warning", "Most attempts fail", losses)
    headline = f"{counted(study.leased, 'point')} out" if study.leased else "Between points"
    return Answer("good", headline, f"Nothing looks stuck. {losses if lost else ''}".strip())


def _gain(before: Result, best: Result, running: bool) -> Answer:
    if best.id == before.id:
        return Answer("plain", "No gain lately" if running else "Levelled off", "No gain")
    improving = Answer("good", "Improving" if running else "Was still improving")
    if was := violation(before.constraints):
        fall = f"The violation fell from {number(was, 3)} to {number(violation(best.constraints), 3)}"
        return improving._replace(detail=fall)
    gain = abs(best.value - before.value)
    if gain < abs(best.value) * 10.0**-SETTLED_DIGITS:
        digits = math.floor(math.log10(abs(best.value)) - math.log10(gain)) if gain else 16
        return Answer("plain", f"Steady to {digits} digits", f"Gained {number(gain, 2)}")
    return improving._replace(detail=f"Gained {number(gain, 2)}")


def _stuck(study: Study, ended: list[Lease], running: list[Lease], now: float) -> Answer | None:
    """Points that have been out for far longer than any recent one took."""
    times = [lease.ended_at - lease.started_at for lease in ended if lease.outcome == "done"]
    if not times:
        return None
    usual = statistics.median(times)
    limit = max(PATIENCE_SECONDS, 5 * usual, 2 * max(times))
    late = [lease for lease in running if now - lease.started_at > limit]
    if not late:
        return None
    oldest = min(late, key=lambda lease: lease.started_at)
    detail = (
        f"Point {oldest.point_id} has been with {oldest.worker or 'a worker'} for"
        f" {duration(now - oldest.started_at)}; most take {duration(max(usual, 1))} or less."
    )
    waiting = "" if study.streams else " The batch waits for it."
    return Answer("warning", f"{counted(len(late), 'point')} may be stuck", detail + waiting)
