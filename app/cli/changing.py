"""`cartopt try` and `cartopt withdraw`."""

import json
import sys
from argparse import Namespace

from app.cli import summary
from app.cli.opening import open_study
from cartopt_client import CartoptError, RefusedError
from cartopt_client.formats import Json
from cartopt_client.formats.study_fields import parameter_names
from cartopt_client.http.study import listed_point


def try_point(args: Namespace) -> None:
    with open_study(args) as study:
        params = _params(args.values, parameter_names(study.read()["config"]))
        try:
            answer = study.queue([{"params": params}])
        except RefusedError as refusal:
            if refusal.status != 422:
                raise
            raise CartoptError(
                str(refusal).removeprefix("points[0]").removeprefix(".params").lstrip(".: ")
            ) from None
        point = listed_point(study, (answer["ids"] or answer["known"])[0])
    if args.json:
        print(json.dumps(answer, indent=2))
    elif point:
        values = ", ".join(f"{name} = {value}" for name, value in point["params"].items())
        print(f"Queued point {point['id']}: {values}" if answer["ids"] else _known(point, values))
    if answer["ids"]:
        _say_when_it_runs(answer["study"])


def withdraw(args: Namespace) -> None:
    with open_study(args) as study:
        answer = study.withdraw(args.ids, again=args.again, reason=args.reason)
    if args.json:
        print(json.dumps(answer, indent=2))
    else:
        print(f"Withdrawn: {_listed(answer['ids'])}." if answer["ids"] else "Already withdrawn.")
        if answer["queued"]:
            print(f"Queued again as: {_listed(answer['queued'])}.")
        if best := answer["study"]["best"]:
            print(f"The best value is now {summary.brief_score(best)}, of point {best['id']}.")
    if answer["queued"]:
        _say_when_it_runs(answer["study"])


def _params(words: list[str], names: list[str]) -> dict[str, str]:
    """As texts: the server knows which are numbers. A name may hold an equals sign, and so may a label."""
    params: dict[str, str] = {}
    for word in words:
        fitting = [name for name in names if word.startswith(f"{name}=")]
        name = max(fitting, key=len, default=word.partition("=")[0])
        if not name or name == word:
            raise CartoptError(f"{word!r}: write NAME=VALUE with no space between them, as in {names[0]}=1.")
        if name in params:
            raise CartoptError(f"{name} is given twice.")
        params[name] = word[len(name) + 1 :]
    return params


def _known(point: Json, values: str) -> str:
    if point["status"] == "done" and point["feasible"] is not None:
        fate = f"gave {summary.brief_score(point)}"
    else:
        fate = {"failed": "failed", "done": "has a result"}.get(point["status"], "is under way")
    return f"The study has this point already: {values}\nIts id is {point['id']}, and it {fate}."


def _say_when_it_runs(study: Json) -> None:
    if study["stop_reason"] == "stopped":
        note = "The study is stopped: go on with `cartopt resume`."
    elif study["status"] == "finished":
        key = "target" if study["stop_reason"] == "target" else "max_evaluations"
        note = f"The study has finished, so this waits for a new {key}, from its file or `cartopt resume`."
    else:
        note = "The next free worker takes it. If none is at work, start `cartopt run` again."
    print(note, file=sys.stderr)


def _listed(ids: list[int]) -> str:
    return ", ".join(map(str, ids))
