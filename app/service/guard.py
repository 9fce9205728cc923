"""Middleware that admits a request, before its body is read, and gives it a role."""

from functools import partial
from urllib.parse import quote, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.problems import for_error, problem
from app.db.database import DatabaseError
from app.studies.access import COOKIE, Access, is_loopback

PUBLIC = ("/health", "/sign-in", "/sign-out")
PUBLIC_FOLDER = "/static/"


class Guard:
    """Sets `request.state.role` (None on a public page, for a stranger) and `request.state.signed_in`."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self.app = app
        self.access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http":
            try:
                refusal = await self._check(Request(scope))
            except DatabaseError as error:
                refusal = for_error(error)
        await (refusal or self.app)(scope, receive, send)

    async def _check(self, request: Request) -> Response | None:
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        bearer = bearer.strip() if scheme.lower() == "bearer" else ""
        admit = partial(self.access.admit, bearer or request.cookies.get(COOKIE))
        # One look-up in a local file takes less time than handing it to a thread.
        role, is_open = admit() if self.access.database.reads_never_wait else await run_in_threadpool(admit)
        request.state.role = role
        request.state.signed_in = role is not None and not is_open

        if (
            is_open
            and self.access.checks_host
            and not _names_loopback(request.headers.get("host", "localhost"))
        ):
            return problem(
                403, "Host: without a token, this server answers only to localhost. Create a token."
            )
        # A browser sends its cookie, or reaches an open server, on behalf of any page. It sends no bearer.
        if (is_open or not bearer) and _is_cross_origin(request):
            return problem(403, "Origin: pages of other sites may not use this server.")

        path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
        if role or path in PUBLIC or path.startswith(PUBLIC_FOLDER):
            return None
        if request.method == "GET" and "text/html" in request.headers.get("accept", ""):
            return _to_sign_in(path)
        fault = "the token is unknown or revoked" if bearer else "this server needs a token"
        cure = "Send the header `Authorization: Bearer TOKEN`, or set CARTOPT_TOKEN."
        return problem(401, f"Authorization: {fault}. {cure}", {"WWW-Authenticate": "Bearer"})


def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _is_cross_origin(request: Request) -> bool:
    origin = request.headers.get("origin")
    # The browser's own word holds even where a proxy has rewritten the Host.
    if origin is None or request.headers.get("sec-fetch-site") == "same-origin":
        return False
    return origin.partition("://")[2] not in (
        request.headers.get("host"),
        request.headers.get("x-forwarded-host"),
    )


def _to_sign_in(path: str) -> Response:
    """A relative address, so that it holds under any path prefix."""
    return RedirectResponse(f"{'../' * (path.count('/') - 1)}sign-in?next={quote(path[1:])}", 303)
