"""The statements that every ask and tell runs.

SQLite answers one in a fraction of the time that SQLAlchemy takes to execute it. So there, SQLAlchemy only
writes the SQL, once, and the driver runs it. No types are converted: a boolean comes back as 0 or 1.
"""

import sqlite3
from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple, cast

from sqlalchemy import Connection, Delete, Insert, Row, Select, Update
from sqlalchemy.dialects import sqlite

Statement = Select[*tuple[Any, ...]] | Insert | Update | Delete
Parameters = Mapping[str, Any]
Shape = tuple[tuple[str, int | None], ...]  # the parameters' names, and the lengths of those that are lists

_DIALECT = sqlite.dialect()


class Prepared:
    """Make it once, at import. A parameter that is a list fills an `IN`."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement

    def rows(self, connection: Connection, parameters: Parameters) -> Sequence[Row[Any]]:
        if (driver := _sqlite(connection)) is None:
            return connection.execute(self._statement, parameters).all()
        sql = _compile(self._statement, _shape(parameters))
        return list(map(_row_maker(self._statement), driver.execute(sql.text, sql.values(parameters))))

    def first(self, connection: Connection, parameters: Parameters) -> Row[Any] | None:
        return next(iter(self.rows(connection, parameters)), None)

    def run(self, connection: Connection, parameters: Parameters) -> int:
        """Gives the number of rows changed."""
        if (driver := _sqlite(connection)) is None:
            return connection.execute(self._statement, parameters).rowcount
        sql = _compile(self._statement, _shape(parameters))
        return driver.execute(sql.text, sql.values(parameters)).rowcount

    def run_each(self, connection: Connection, rows: Sequence[Parameters]) -> None:
        """The rows have the same keys. There may be none."""
        if not rows:
            return
        if (driver := _sqlite(connection)) is None:
            connection.execute(self._statement, rows)
        else:
            sql = _compile(self._statement, _shape(rows[0]))
            driver.executemany(sql.text, map(sql.values, rows))


class _Sql(NamedTuple):
    text: str
    pick: Callable[[Parameters], Sequence[Any]]  # the placeholders' values, in their order
    constants: Parameters  # the statement's own
    lists: Mapping[str, list[str]]  # the placeholders for each list's items

    def values(self, parameters: Parameters) -> Sequence[Any]:
        if not self.constants and not self.lists:
            return self.pick(parameters)
        values = {**self.constants, **parameters}
        for name, placeholders in self.lists.items():
            values.update(zip(placeholders, values[name], strict=True))
        return self.pick(values)


def _sqlite(connection: Connection) -> sqlite3.Connection | None:
    driver = connection.connection.dbapi_connection
    return driver if isinstance(driver, sqlite3.Connection) else None


def _shape(parameters: Parameters) -> Shape:
    return tuple([(name, len(value) if type(value) is list else None) for name, value in parameters.items()])


@lru_cache(maxsize=512)
def _compile(statement: Statement, shape: Shape) -> _Sql:
    blanks = {name: None if length is None else [None] * length for name, length in shape}
    compiled = statement.compile(dialect=_DIALECT, column_keys=list(blanks))
    state = compiled.construct_expanded_state(blanks)
    names = state.positiontup or ()
    pick = itemgetter(*names) if len(names) > 1 else lambda values: [values[name] for name in names]
    constants = {name: value for name, value in state.parameters.items() if name not in blanks}
    return _Sql(state.statement, pick, constants, state.parameter_expansion)


@lru_cache(maxsize=512)
def _row_maker(query: Select[*tuple[Any, ...]]) -> Callable[[Any], Row[Any]]:
    row: Any = namedtuple("row", query.selected_columns.keys())  # type: ignore[misc]
    return cast(Callable[[Any], Row[Any]], row._make)
