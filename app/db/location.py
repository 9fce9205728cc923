"""Where a database is: a file's path or a URL. No message here repeats a URL, which may hold a secret."""

import re
from pathlib import Path, PurePath
from urllib.parse import unquote

import psutil
from sqlalchemy import URL, exc, make_url

from app.db.errors import DatabaseError

NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "lustre", "gpfs", "beegfs", "ceph", "afs", "9p", "fuse.")
# Only these are shown, because libpq has several secret parameters and adds more.
SHOWN_PARAMETERS = ("host", "hostaddr", "port", "dbname", "user", "service", "sslmode")

_MALFORMED = (
    "The database URL is malformed: write postgresql://USER@HOST:PORT/NAME, with %40 for an @ in a password"
)
# A URL that lacks a slash, or libpq's `host=... password=...`. As a file's name, it would be logged.
_NOT_A_PATH = re.compile(
    r"\s*(postgres(ql)?(\+\w+)?:|(host|hostaddr|port|dbname|user|service)\s*=|(.*\s)?(ssl)?password\s*=)",
    re.IGNORECASE,
)
_URL = re.compile(r"(?P<start>[\w+]+://([^:/?]*(:[^@]*)?@)?)(?P<hosts>[^/?]*)(?P<end>.*)", re.DOTALL)
_HOST = re.compile(r"(\[(?P<ipv6>[^\]@]+)\]|(?P<name>[^:@\[\]]*))(:(?P<port>[0-9]*))?")


def parse_location(location: str) -> URL:
    if "://" not in location:
        if _NOT_A_PATH.match(location) and not Path(location).is_file():
            raise DatabaseError(_MALFORMED)
        return _sqlite_url(location)
    parts = _URL.fullmatch(location.strip())
    if not parts:
        raise DatabaseError(_MALFORMED)
    try:
        url = make_url(parts["start"] + parts["end"])
    except (exc.ArgumentError, ValueError):
        raise DatabaseError(_MALFORMED) from None
    if url.get_backend_name() == "sqlite":
        return _sqlite_url(url.database or "")
    if url.get_backend_name() not in ("postgres", "postgresql"):
        raise DatabaseError(f"{url.drivername} is not supported: give a file's path or a postgresql:// URL")
    # A bare @ in a password ends the user's part too early, and the rest would be shown as a name.
    if url.password and ("@" in parts["end"].partition("?")[0] or "password=" in url.password):
        raise DatabaseError(_MALFORMED)
    return _with_hosts(url.set(drivername="postgresql+psycopg"), parts["hosts"])


def without_secrets(url: URL) -> str:
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    shown = url.set(query={name: url.query[name] for name in SHOWN_PARAMETERS if name in url.query})
    return unquote(shown.render_as_string(hide_password=True))


def is_on_network(path: PurePath) -> bool:
    # On Windows, \\server\share and \\?\UNC\server\share are shares, and \\?\C: is the drive C:.
    path = type(path)(re.sub(r"^\\\\[?.]\\(?=\w:)", "", str(path)))
    if path.drive.startswith("\\\\"):
        return not path.drive.lower().startswith("\\\\?\\volume")
    mounts = [mount for mount in psutil.disk_partitions(all=True) if path.is_relative_to(mount.mountpoint)]
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    if nearest is None:
        return False
    # A mapped drive reports its server's file system, such as NTFS, with the option "remote".
    return nearest.fstype.lower().startswith(NETWORK_FILE_SYSTEMS) or "remote" in nearest.opts.split(",")


def _with_hosts(url: URL, hosts: str) -> URL:
    """libpq takes a list, `host1:5432,host2:5432`, which SQLAlchemy takes only as parameters."""
    names, ports = [], []
    for host in hosts.split(","):
        if not (parts := _HOST.fullmatch(host)):
            raise DatabaseError(_MALFORMED)
        names.append(unquote(parts["ipv6"] or parts["name"]))
        ports.append(parts["port"] or "")
    if len(names) == 1:
        return url.set(host=names[0] or None, port=int(ports[0]) if ports[0] else None)
    lists = {"host": ",".join(names)} | ({"port": ",".join(ports)} if any(ports) else {})
    return url.set(query={**lists, **url.query})


def _sqlite_url(location: str) -> URL:
    if location in ("", ":memory:"):
        raise DatabaseError("The database must be a file, so that no result is lost: give a path")
    path = Path(location).expanduser().resolve()
    if path.is_dir():
        raise DatabaseError(f"{path} is a folder: give the database a file name, such as cartopt.db")
    if not path.parent.is_dir():
        raise DatabaseError(f"The database's folder {path.parent} does not exist")
    return URL.create("sqlite", database=str(path))
