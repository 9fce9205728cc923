"""Answers to a browser: a page from a template, or the data of a plot."""

import gzip
import json
from typing import Any

from fastapi import Request, Response
from jinja2 import Environment, PackageLoader, StrictUndefined

from app.dashboard import assets, wording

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
    "duration": wording.duration,
    "exact": wording.exact,
    "number": wording.number,
}


def page(request: Request, template: str, code: int = 200, /, **context: Any) -> Response:
    path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
    root = "../" * (path.count("/") - 1) or "./"
    html = _templates.get_template(template).render(
        root=root,
        static=f"{root}static/{assets.current_edition()}/",
        role=request.state.role,
        signed_in=request.state.signed_in,
        **context,
    )
    return _answer(request, html, code, "text/html")


def plot_data(request: Request, data: dict[str, Any]) -> Response:
    return _answer(request, json.dumps(data, allow_nan=False, separators=(",", ":")), 200, "application/json")


def _answer(request: Request, text: str, status: int, media_type: str) -> Response:
    if not assets.takes_gzip(request):
        return Response(text, status, HEADERS, media_type)
    compressed = gzip.compress(text.encode(), compresslevel=1)
    return Response(compressed, status, HEADERS | {"Content-Encoding": "gzip"}, media_type)
