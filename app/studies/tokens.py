"""Bearer tokens and their roles. A token is 256 random bits, so a plain hash of it is safe to store."""

import hashlib
import secrets
import time
from typing import Any, Literal

from sqlalchemy import Row, bindparam, delete, insert, select

from app.db.database import Database
from app.db.prepared import Prepared
from app.db.tables import tokens
from app.studies.errors import NotFound

Role = Literal["viewer", "worker", "admin"]
ROLES: tuple[Role, ...] = ("viewer", "worker", "admin")  # each may do all that those before it may

_ANY = Prepared(select(tokens.c.id).limit(1))
_ROLE = Prepared(select(tokens.c.role).where(tokens.c.digest == bindparam("digest")))


def new_token() -> str:
    return f"cartopt_{secrets.token_urlsafe(32)}"


def digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def create(database: Database, role: Role, label: str | None = None) -> str:
    token = new_token()
    with database.write() as connection:
        row = {"digest": digest(token), "role": role, "label": label, "created_at": time.time()}
        connection.execute(insert(tokens), row)
    return token


def list_tokens(database: Database) -> list[Row[Any]]:
    with database.read() as connection:
        return list(connection.execute(select(tokens).order_by(tokens.c.id)))


def revoke(database: Database, id: int) -> None:
    with database.write() as connection:
        if not connection.execute(delete(tokens).where(tokens.c.id == id)).rowcount:
            raise NotFound(f"There is no token {id}. See `cartopt token list`.")


def any_exist(database: Database) -> bool:
    with database.read() as connection:
        return bool(_ANY.rows(connection, {}))


def role_of(database: Database, token: str) -> Role | None:
    with database.read() as connection:
        row = _ROLE.first(connection, {"digest": digest(token)})
    return row.role if row else None
