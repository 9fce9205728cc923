"""A study's page as one file, with its scripts, styles and data inside. It makes no request."""

import base64
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from sqlalchemy import Connection

from app.dashboard import assets, evaluation, feeds, findings, study_page, table
from app.dashboard.plots import front, partition
from app.dashboard.responses import Reader, render
from app.db.database import Database
from app.studies import listing, outcomes
from app.studies.rows import Evaluation
from app.studies.study import StoredStudy

MOST_ROWS = 2000
MOST_NUMBERS = 300_000  # of long series, which the first of the chosen results keep

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./([\w.-]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:async function|function|const|class) (\w+))", re.MULTILINE)


def write(database: Database, study: StoredStudy, now: float) -> str:
    with database.read() as connection:
        context = study_page.context(connection, study, now)
        stored = {path: view(connection, study) for path, view in feeds.VIEWS.items()}
        if context["pair"]:
            stored["partition"] = partition.view(connection, study, None, *context["pair"])
        listed = _chosen(connection, study)
        stored["table"] = table.of_rows(connection, study, listed) | {"next": None}
        stored |= _evaluations(connection, study, listed, now)
    stored["insights"] = findings.insights(database, study)
    return render(Reader(), "study.html", **context, **_files(), stored=stored, rows_held=len(listed))


def _chosen(connection: Connection, study: StoredStudy) -> list[Evaluation]:
    """First those that the page points to, then the best and the latest in turn."""
    best, newest = (listing.ids_in_order(connection, study, by, 0, MOST_ROWS) for by in ("best", "newest"))
    in_turn = [id for _, id in sorted([*enumerate(best), *enumerate(newest)], key=lambda pair: pair[0])]
    ids = dict.fromkeys(
        [study.best_id or 0, *study.findings.minima, *front.shown(connection, study), *in_turn]
    )
    listed = listing.with_ids(connection, study, list(ids))[:MOST_ROWS]
    return listed[: 5 * table.rows_that_fit(study, listed)]


def _evaluations(
    connection: Connection, study: StoredStudy, listed: list[Evaluation], now: float
) -> Iterator[tuple[str, dict[str, Any]]]:
    whole, room = [], MOST_NUMBERS
    for row in listed:
        if row.output_size <= room:
            whole.append(row)
            room -= row.output_size
    named = listing.brief_outputs(connection, listed) | outcomes.read_outputs(connection, whole)
    for row in listed:
        yield f"points/{row.id}", evaluation.view(Reader(), study, row, named.get(row.id, {}), now)


@cache
def _files() -> dict[str, Any]:
    """Only these two scripts may run, and nothing may be loaded."""
    modules: dict[str, str] = {}
    _add_module("study.js", modules)
    scripts = [
        assets.text_of("plotly.min.js"),
        '"use strict";\nconst modules = {};\n' + "".join(modules.values()),
    ]
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return {
        "scripts": scripts,
        "styles": "".join(map(assets.text_of, ("page.css", "study.css"))),
        "icon": assets.text_of("icon.svg"),
        "policy": f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data:;"
        " base-uri 'none'; form-action 'none'",
    }


def _add_module(name: str, modules: dict[str, str]) -> None:
    """As a function that returns its exports, after the modules that it imports."""
    source = assets.text_of(name)
    for _, imported in _IMPORT.findall(source):
        if imported not in modules:
            _add_module(imported, modules)
    body = _EXPORT.sub("", _IMPORT.sub(r'const \1 = modules["\2"];', source))
    exports = ", ".join(_EXPORT.findall(source))
    modules[name] = f'modules["{name}"] = (() => {{\n{body}return {{ {exports} }};\n}})();\n'
