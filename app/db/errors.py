"""What a driver's error means: an outage, which passes, or a fault that a person must mend."""

import sqlite3

from sqlalchemy import exc

DRIVER_ERRORS = (exc.DBAPIError, exc.TimeoutError, sqlite3.Error, OSError)

# Faults in our own code, which need their traceback. The driver's own come from prepared statements.
OUR_MISTAKES = (
    *(exc.IntegrityError, exc.DataError),
    *(sqlite3.IntegrityError, sqlite3.ProgrammingError, sqlite3.DataError),
)

# SQLITE_ERROR is for SQL that cannot run: a syntax error, or a table that is missing.
_PERMANENT_IN_SQLITE = (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
# SQLSTATEs: not supported, no schema, raised by a trigger, a syntax or access rule, a limit, damaged data.
_PERMANENT_IN_POSTGRESQL = ("0A", "3F", "P0", "42", "54", "XX001", "XX002")
_NO_RIGHTS = ("42501", "3F000")


class DatabaseError(Exception):
    """The database cannot be used, for the reason in the message."""


class Unavailable(DatabaseError):
    """The database is away, busy, full or read-only. The same request may work later."""


def sqlstate(error: BaseException) -> str:
    """PostgreSQL's code for a driver's error, or an empty string."""
    return getattr(error, "sqlstate", None) or ""


def translate(error: Exception) -> DatabaseError:
    """For one of `DRIVER_ERRORS`. An error that is not known to be permanent counts as an outage."""
    if isinstance(error, exc.TimeoutError | TimeoutError):
        return Unavailable("The database cannot be used: it is busy")
    cause = getattr(error, "orig", error)
    message = "The database cannot be used: " + str(cause).partition("\n")[0]
    if sqlstate(cause) in _NO_RIGHTS:
        return DatabaseError(
            f"{message}. Make the role the database's owner, or grant it USAGE and CREATE on the schema"
            " and all rights on CARTopt's tables and sequences."
        )
    is_permanent = (
        isinstance(error, exc.ProgrammingError | exc.NotSupportedError)
        or sqlstate(cause).startswith(_PERMANENT_IN_POSTGRESQL)
        or getattr(cause, "sqlite_errorcode", 0) & 0xFF in _PERMANENT_IN_SQLITE  # without the extended code
    )
    return DatabaseError(message) if is_permanent else Unavailable(message)
