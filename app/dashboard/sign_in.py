"""Signing in: a token that the server accepts is kept in a cookie that no script can read."""

import re
from urllib.parse import parse_qsl

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.concurrency import run_in_threadpool

from app.dashboard.responses import page
from app.studies.access import COOKIE
from app.studies.errors import TooLarge
from app.studies.study import NAME

LONGEST_FORM = 4096

router = APIRouter()


@router.get("/sign-in")
def sign_in_page(request: Request, next: str = "") -> Response:
    if request.state.role:
        return RedirectResponse(_own_page(next), 303)
    return page(request, "sign_in.html", next=next, refused=False)


@router.post("/sign-in")
async def sign_in(request: Request) -> Response:
    form = await _read_form(request)
    token, next = form.get("token", "").strip(), form.get("next", "")
    role, is_open = await run_in_threadpool(request.app.state.access.admit, token)
    if role is None or not token.isascii():
        return page(request, "sign_in.html", 403, next=next, refused=True)
    response = RedirectResponse(_own_page(next), 303)
    if not is_open:
        _set_cookie(request, response, token)
    return response


@router.post("/sign-out")
def sign_out(request: Request) -> Response:
    response = RedirectResponse("sign-in", 303)
    _set_cookie(request, response, "", max_age=0)
    return response


def _own_page(next: str) -> str:
    """Where to go afterwards: one of our own pages, whatever the link said."""
    return f"./{next}" if re.fullmatch(rf"docs|studies/{NAME}", next) else "./"


def _set_cookie(request: Request, response: Response, token: str, max_age: int | None = None) -> None:
    # Behind a proxy that ends TLS, only the browser's Origin is sure to name the scheme.
    secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    # Without a path, the browser keeps the cookie to the folder of this page: the proxy's prefix.
    response.set_cookie(COOKIE, token, max_age, path=None, secure=secure, httponly=True, samesite="lax")


async def _read_form(request: Request) -> dict[str, str]:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > LONGEST_FORM:
            raise TooLarge(f"body: the limit for signing in is {LONGEST_FORM:,} bytes. Send the token alone.")
    return dict(parse_qsl(body.decode(errors="replace")))
