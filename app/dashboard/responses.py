"""Answers to a browser: a page from a template, or the data of a plot."""

import gzip
import json
from typing import Any, NamedTuple

from fastapi import Request, Response
from jinja2 import Environment, PackageLoader, StrictUndefined

from app.dashboard import assets, changes, wording
from app.db.database import Database
from cartopt_client.formats.escapes import for_display

# Plotly and Swagger UI write styles into the page, and the latter draws its icons from data: addresses.
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:;"
    " connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": POLICY,
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

_templates = Environment(
    loader=PackageLoader("app.dashboard"),
    autoescape=True,
    auto_reload=False,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= {
    "counted": wording.counted,
    "differences": changes.differences,
    "displayed": for_display,
    "duration": wording.duration,
    "exact": wording.exact,
    "moment": wording.moment,
    "number": wording.number,
    "rounded": wording.rounded,
    "setting": wording.setting,
    "to_error": wording.to_error,
}


class Reader(NamedTuple):
    """Whom a page is for. A report's reader has no role, and no server."""

    role: str | None = None
    signed_in: bool = False
    root: str = ""  # the relative address of the list of studies
    has_server: bool = False


def reader_of(request: Request) -> Reader:
    path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
    return Reader(request.state.role, request.state.signed_in, "../" * (path.count("/") - 1) or "./", True)


def database_of(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


def render(reader: Reader, template: str, /, **context: Any) -> str:
    static = f"{reader.root}static/{assets.current_edition()}/"
    return _templates.get_template(template).render(**reader._asdict(), static=static, **context)


def page(request: Request, template: str, code: int = 200, /, **context: Any) -> Response:
    return _answer(request, render(reader_of(request), template, **context), code, "text/html", HEADERS)


def plot_data(request: Request, data: dict[str, Any]) -> Response:
    text = json.dumps(data, allow_nan=False, separators=(",", ":"))
    return _answer(request, text, 200, "application/json", HEADERS)


def download(request: Request, html: str, name: str) -> Response:
    headers = HEADERS | {"Content-Disposition": f'attachment; filename="{name}"'}
    return _answer(request, html, 200, "text/html", headers)


def _answer(request: Request, text: str, status: int, media_type: str, headers: dict[str, str]) -> Response:
    body = text.encode(errors="replace")  # JSON can bring half of a surrogate pair
    if not assets.takes_gzip(request):
        return Response(body, status, headers, media_type)
    return Response(
        gzip.compress(body, compresslevel=1), status, headers | {"Content-Encoding": "gzip"}, media_type
    )
