"""Which rows are finished runs, and which of those failed."""

import math
import re
from collections.abc import Iterable, Iterator

from app.csv import status
from app.csv.columns import Columns, is_export
from app.csv.header import Header
from app.csv.table import Tally
from app.studies.errors import Invalid
from cartopt_client.formats.cells import read_cell
from cartopt_client.formats.headings import fold
from cartopt_client.formats.records import Row
from cartopt_client.formats.text import quoted
from cartopt_core.study.scoring import UNDEFINED

NOMAD_FAILURE = 1e20


class Runs:
    """Leaves out the runs that have not finished. In those that failed, it mends the cells of the result."""

    def __init__(self, header: Header, columns: Columns, tally: Tally) -> None:
        places = header.places
        self.failed: set[int] = set()  # their lines
        self.without_constraints: set[int] = set()  # the lines of failed runs that lack some
        self._header, self._columns, self._tally = header, columns, tally
        self._is_export = is_export(header.cells)
        self._error = header.cells.index("error") if self._is_export and "error" in header.cells else None
        self._value = places["value"][0] if "value" in places else None
        self._results = {name: places[name][0] for name in columns.results}
        self._constraints = [places[name][0] for name in columns.constraints]
        self._parameters = {name: places[name][0] for name in columns.parameters if name in places}
        self._statuses = [(name, place) for name in columns.statuses for place in places.get(name, [])]
        self._known: set[int] = set()  # the status columns in which a word was understood
        self._unknown: dict[int, dict[str, int]] = {}  # their other words, each with its first line

    def finished(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            if self._is_scored_by_its_outputs(row.cells):
                yield row
            elif reason := self._why_skipped(row):
                self._tally.add(reason, row.line)
            else:
                yield row
        self._check_unknown_words()

    def _is_scored_by_its_outputs(self, cells: list[str]) -> bool:
        """In an export, a run on which only the goal was undefined may do well under another goal."""
        is_undefined = self._error is not None and cells[self._error].startswith(UNDEFINED)
        is_whole = all(cells[place] for place in self._results.values())
        return is_undefined and is_whole and cells[1] == "failed" and not self._columns.needs_value

    def _why_skipped(self, row: Row) -> str | None:
        line, cells = row
        outcome, reason = self._outcome(row)
        if outcome == "unfinished":
            return (
                "Skipped as withdrawn"
                if "'withdrawn'" in reason
                else f"Skipped as not finished, because {reason}"
            )
        if outcome == "failed":
            if not all(self._columns.takes(name, cells[place]) for name, place in self._parameters.items()):
                return "Skipped as a failed run that lacks a parameter"
            self._tally.add(f"Counted as failed, because {reason}", line)
            if self._value is not None:
                cells[self._value] = "NaN"
        if outcome == "failed" or (
            self._value is not None and not math.isfinite(read_cell(cells[self._value]) or 0)
        ):
            self.failed.add(line)
            if any(read_cell(cells[place]) is None for place in self._constraints):
                self.without_constraints.add(line)
                for place in self._constraints:
                    cells[place] = "NaN"
        elif self._is_export:  # It lists the results from before a change of the goal too.
            for name in (name for name, place in self._results.items() if not cells[place]):
                return f"Skipped for lack of {quoted(self._columns.shown(name))}"
        return None

    def _outcome(self, row: Row) -> tuple[status.Outcome, str]:
        value = next((row.cells[place].strip() for place in self._results.values()), "")
        if not self._header.line and self._header.separator == " ":
            if value in ("", "-"):
                return "failed", "there is no value"
            if abs(read_cell(value) or 0) == NOMAD_FAILURE:
                return "failed", "NOMAD's black boxes print 1e+20 for a failure"
        reasons: dict[str, str] = {}
        for name, place in self._statuses:
            cell = row.cells[place].strip()
            outcome = status.outcome(name, cell)
            if outcome == "unknown":
                self._unknown.setdefault(place, {}).setdefault(cell.casefold(), row.line)
            elif cell:
                self._known.add(place)
            if outcome in ("failed", "unfinished") or (outcome == "open" and not value):
                heading = fold(self._header.cells[place]) or name
                word = re.sub(r"\W.*", "...", cell) if len(cell) > 20 else cell
                reasons.setdefault(
                    "failed" if outcome == "failed" else "unfinished", f"{heading} is {quoted(word)}"
                )
        if "unfinished" in reasons:
            return "unfinished", reasons["unfinished"]
        return ("failed", reasons["failed"]) if reasons else ("done", "")

    def _check_unknown_words(self) -> None:
        """Beside `ok`, or as one of several codes, a word that is not known may well mean a failure."""
        for place, words in self._unknown.items():
            heading = quoted(self._header.cells[place] or str(place + 1))
            word, line = next(iter(words.items()))
            are_codes = len(words) > 1 and all(read_cell(each) is not None for each in words)
            if place in self._known or are_codes:
                name = next(name for name, each in self._statuses if each == place)
                raise Invalid(
                    f"line {line}, column {heading}: {quoted(word)} does not say whether the run succeeded; "
                    f"write done or failed, or ignore the column with --column {name}="
                )
            self._tally.add(
                f"Ignored the column {heading}, whose words do not say whether a run failed", line
            )
