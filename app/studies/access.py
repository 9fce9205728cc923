"""Who may do what on one server."""

import ipaddress
from dataclasses import dataclass, field
from typing import NamedTuple

from app.db.database import Database
from app.studies import tokens
from app.studies.tokens import Role

COOKIE = "cartopt_token"


class Admission(NamedTuple):
    role: Role | None
    is_open: bool  # no token is needed, and everyone is an admin


@dataclass(frozen=True)
class Access:
    database: Database
    needs_token: bool = False  # even if the database holds none
    checks_host: bool = True
    admin_token: str | None = field(default=None, repr=False)  # valid without being stored

    def admit(self, token: str | None) -> Admission:
        if not self.needs_token and not tokens.any_exist(self.database):
            return Admission("admin", True)
        if token and self.admin_token and tokens.digest(token) == tokens.digest(self.admin_token):
            return Admission("admin", False)
        return Admission(tokens.role_of(self.database, token) if token else None, False)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
