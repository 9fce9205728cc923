"""Going through a program's text once, and keeping the last occurrence of each name."""

import re
from collections.abc import Iterable

from cartopt_client.evaluation import Note
from cartopt_client.formats.headings import Wanted, fold
from cartopt_client.formats.outputs.objects import Object
from cartopt_client.formats.outputs.occurrence import MOST_NAMES, Occurrence
from cartopt_client.formats.outputs.pairs import pairs_in
from cartopt_client.formats.outputs.tables import Tables


class Scan:
    def __init__(self, wanted: Wanted) -> None:
        self.wanted = wanted
        self.found: dict[str, Occurrence] = {}
        # For a wanted name, the last line that holds it, if that line gave it no value.
        self.mentions: dict[str, Occurrence] = {}
        self.notes: list[Note] = []
        self.twins: list[tuple[Occurrence, Occurrence]] = []  # one name for two columns, or in two files
        names = "|".join(map(re.escape, sorted(wanted.names, key=len, reverse=True))) or "(?!)"
        self._mention = re.compile(rf"(?<!\w)(?:{names})(?!\w)", re.IGNORECASE)
        self._file = ""

    def read(self, lines: Iterable[str], file: str = "") -> None:
        self._file = file
        tables, unclosed = Tables(self.wanted, self._add), None
        for number, line in enumerate(lines, 1):
            if not (unclosed and unclosed.take(line)):
                self._close(unclosed)
                unclosed = Object(line, number) if Object.begins(line) else None
                if not unclosed:
                    self._read_line(line, number, tables)
            if unclosed and unclosed.is_closed:
                self._close(unclosed)
                unclosed = None
        self._close(unclosed)
        if tables.stray_row:
            row, header = tables.stray_row
            text = (
                f"Line {row} is not read as a row of the table at line {header}: other text is between them."
            )
            self.notes.append(Note("stray row", text))

    def put(self, occurrence: Occurrence) -> None:
        """One that was found in another way, and stands for its name whatever the text holds."""
        name = self.wanted.meant_by(occurrence.name) or occurrence.name
        self.found.pop(name, None)
        self.mentions.pop(name, None)
        self.found[name], occurrence.name = occurrence, name

    def _add(self, occurrence: Occurrence) -> None:
        occurrence.file = self._file
        earlier, name = self.found.pop(occurrence.name, None), self.wanted.meant_by(occurrence.name)
        if name or len(self.found) < 2 * MOST_NAMES:
            self.found[occurrence.name] = occurrence
        if name:
            self.mentions.pop(name, None)
            if (
                earlier
                and earlier.separator
                and (earlier.file != self._file or earlier.line == occurrence.line)
            ):
                self.twins.append((earlier, occurrence))

    def _close(self, json: Object | None) -> None:
        for occurrence in json.occurrences() if json else ():
            self._add(occurrence)
            if json and json.rows > 1 and self.wanted.meant_by(occurrence.name):
                text = "A JSON list of objects is read as a table, so each of its names is a series."
                self.notes.append(Note("list of objects", text))

    def _read_line(self, line: str, number: int, tables: Tables) -> None:
        for spelling in self._mention.findall(line):
            if name := self.wanted.meant_by(spelling) or self.wanted.meant_by(fold(spelling)):
                self.mentions[name] = Occurrence(spelling, number, line, file=self._file)
        pairs = pairs_in(line, number, self.wanted) if "=" in line or ":" in line else []
        for occurrence in pairs:
            self._add(occurrence)
        if pairs:
            tables.interrupt()
        else:
            tables.take(line, number)
