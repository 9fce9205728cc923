"""`cartopt check`: run the start point once, with no study, and show how its result is read."""

import math
import time
from argparse import Namespace
from concurrent.futures import wait
from contextlib import closing
from pathlib import Path

from app.cli import answer
from app.cli.differences import config_of
from app.cli.joining import names_its_variables
from app.cli.layout import aligned, block, in_full, joined
from app.cli.progress import plain_messages
from cartopt_client import CartoptError, Point
from cartopt_client.evaluation import Outcome, Source
from cartopt_client.formats import Json
from cartopt_client.formats.escapes import for_display
from cartopt_client.formats.study_file import read_study_file
from cartopt_client.formats.text import quoted
from cartopt_client.objectives.loading import Evaluation, evaluation_of
from cartopt_client.worker.interruption import Interrupted, catching_signals
from cartopt_client.worker.messages import Messages
from cartopt_client.worker.pool import ProcessPool
from cartopt_client.worker.results import judged
from cartopt_client.worker.study_version import StudyVersion
from cartopt_core.problem.fields import SettingsError
from cartopt_core.problem.outputs import ResultError, read_outputs
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study import scoring
from cartopt_core.study.results import violation

TICK_SECONDS = 0.1
SEED = 1


def check(args: Namespace) -> int:
    file = read_study_file(Path(args.study_file))
    if not names_its_variables(file):
        raise CartoptError(f"{file.path}: give x0 or parameters, so that there is a start point.")
    for note in file.notes:
        print(for_display(note))
    with plain_messages():
        evaluation = evaluation_of(file, f"{file.name}.check", file.fields, "all" if args.keep else "failed")
        constraints = {"constraints": evaluation.constraints} if evaluation.constraints else {}
        try:
            config = config_of(file.fields | constraints)
        except CartoptError as error:
            raise CartoptError(f"{file.path}: {error}") from None
        settings, space = config.settings, config.settings.space
        version = StudyVersion(0, config.to_dict(), tuple(settings.goal.needed_outputs))
        x = space.coordinates(settings.search_space.x0)
        point = Point(1, space.listed(x), space.params(x), "start", seed=SEED if settings.noise else None)
        print(for_display(answer.parameters("start point", {"params": point.params})), flush=True)
        began = time.monotonic()
        try:
            outcome = judged(_evaluate(evaluation, point, version), version)
        except Interrupted as interruption:
            return 128 + interruption.number
        print(for_display(_run(outcome, time.monotonic() - began)), flush=True)
        Messages().show_notes(outcome, only_warnings=True)
    print(for_display(_score(outcome, x, settings, version.config)))
    return 0


def _evaluate(evaluation: Evaluation, point: Point, version: StudyVersion) -> Outcome:
    signals: list[int] = []
    with (
        catching_signals(signals.append),
        closing(ProcessPool(evaluation.load, 1, evaluation.timeout)) as pool,
    ):
        future = pool.submit(point, version.needs)
        while wait([future], TICK_SECONDS).not_done:
            if signals:
                raise Interrupted(signals[0])
    return future.result()


def _run(outcome: Outcome, seconds: float) -> str:
    numbers: Json = {} if outcome.value is None else {"value": outcome.value}
    numbers |= {f"constraint_{k}": value for k, value in enumerate(outcome.constraints, 1)}
    sources = {source.name: _place(source) for source in outcome.sources}
    read = [
        (name, f"= {in_full(value)}", sources.get(name, ""))
        for name, value in (numbers | dict(outcome.outputs)).items()
    ]
    rows = [("command", outcome.command), ("folder", outcome.folder), ("time", f"{seconds:.1f} s")]
    return joined(
        aligned([(label, str(text)) for label, text in rows if text]),
        block("rounded to", [(name, f"= {value}") for name, value in outcome.ran_at.items()], gap=" "),
        block("read" if outcome.command else "returned", read, gap=" "),
    )


def _place(source: Source) -> str:
    where = ", ".join(filter(None, [source.file, f"line {source.line}" if source.line else ""]))
    return f"  from {where or 'the output'}: {quoted(source.text.strip(), 80)}"


def _score(outcome: Outcome, x: Array, settings: Settings, config: Json) -> str:
    """By the rules that the server would use."""
    if outcome.error is not None:
        raise CartoptError(f"The start point failed. {outcome.error}")
    try:
        ran_at = settings.space.point("ran_at", outcome.ran_at, x) if outcome.ran_at else None
        told = scoring.Outcome(outcome.value, outcome.constraints, read_outputs(outcome.outputs), ran_at)
        score = scoring.score_new(settings, x, told)
    except (ResultError, SettingsError) as error:
        raise CartoptError(f"The study would refuse this result. {error}") from None
    if not math.isfinite(score.value):
        raise CartoptError(f"The start point failed. {score.failure or f'Its value is {outcome.value}.'}")
    point = score._asdict() | {"feasible": violation(score.constraints) == 0}
    return joined(aligned(answer.score_rows("score", point, config)), answer.requirements(point, config))
