"""Any text in a PostgreSQL database whose encoding lacks most characters, such as LATIN1.

There, a character outside ASCII is stored as ASCII's SUB, its code in hexadecimal, and a semicolon.
Text that was stored without such escapes is read as it is.
"""

import re
from typing import Any

from psycopg import Connection
from psycopg.abc import Buffer
from psycopg.adapt import Dumper, Loader

_COMPLETE = ("UTF8", "SQL_ASCII")  # SQL_ASCII keeps whatever bytes it is sent
_TO_ESCAPE = re.compile("[^\x01-\x19\x1b-\x7f]")
_ESCAPED = re.compile("\x1a([0-9a-f]{1,5}|10[0-9a-f]{4});")


def allow_any_text(connection: Connection[Any]) -> None:
    """The connection's own encoding must be UTF-8."""
    if connection.info.parameter_status("server_encoding") not in _COMPLETE:
        connection.adapters.register_dumper(str, _Escaping)
        for name in ("text", "varchar"):
            connection.adapters.register_loader(name, _Unescaping)


class _Escaping(Dumper):
    def dump(self, obj: str) -> bytes:
        return _TO_ESCAPE.sub(lambda found: f"\x1a{ord(found[0]):x};", obj).encode()


class _Unescaping(Loader):
    def load(self, data: Buffer) -> str:
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), bytes(data).decode())
