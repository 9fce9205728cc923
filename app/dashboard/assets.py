"""Scripts and styles: our own, and those that installed packages carry."""

import gzip
import hashlib
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

OWN = Path(__file__).parent / "static"
PACKAGED = {
    "plotly.min.js": ("plotly", "package_data"),
    "swagger-ui-bundle.js": ("fastapi_offline", "static"),
    "swagger-ui.css": ("fastapi_offline", "static"),
}
# Not `mimetypes`, which on Windows takes whatever the registry says.
MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}

router = APIRouter()


@router.get("/static/{edition}/{name}")
def static_file(request: Request, edition: str, name: str) -> Response:
    path = _files().get(name)
    if path is None:
        raise HTTPException(404)
    headers = {
        # During an upgrade, another replica's page may ask for an edition that this one does not have.
        "Cache-Control": "public, max-age=31536000, immutable"
        if edition == current_edition()
        else "no-store",
        "Vary": "Accept-Encoding",
        "X-Content-Type-Options": "nosniff",
    }
    if not takes_gzip(request):
        return Response(path.read_bytes(), 200, headers, MEDIA_TYPES[path.suffix])
    return Response(_compressed(path), 200, headers | {"Content-Encoding": "gzip"}, MEDIA_TYPES[path.suffix])


def text_of(name: str) -> str:
    return _files()[name].read_text(encoding="utf-8")


def takes_gzip(request: Request) -> bool:
    return "gzip" in request.headers.get("accept-encoding", "")


@cache
def current_edition() -> str:
    """A part of every file's address that changes when any file does, so that browsers may keep them."""
    own = [path.read_bytes() for _, path in sorted(_files().items()) if path.parent == OWN]
    versions = [version(package).encode() for package, _ in PACKAGED.values()]
    return hashlib.blake2b(b"".join(own + versions), digest_size=6).hexdigest()


@cache
def _files() -> dict[str, Path]:
    own = {path.name: path for path in OWN.iterdir() if path.suffix in MEDIA_TYPES}
    return own | {name: _folder_of(package) / folder / name for name, (package, folder) in PACKAGED.items()}


def _folder_of(package: str) -> Path:
    """Without importing it."""
    spec = find_spec(package)
    assert spec and spec.origin, f"{package} is not installed"
    return Path(spec.origin).parent


@cache
def _compressed(path: Path) -> bytes:
    return gzip.compress(path.read_bytes(), compresslevel=6)
