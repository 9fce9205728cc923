"""Reading all that the study needs from what a program printed: named outputs, a value and constraints."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from cartopt_client.evaluation import Note, Outcome
from cartopt_client.formats.headings import Wanted
from cartopt_client.formats.outputs import values
from cartopt_client.formats.outputs.occurrence import Occurrence
from cartopt_client.formats.outputs.scan import Scan
from cartopt_client.formats.text import quoted, shortened
from cartopt_client.objectives.command import groups, logs
from cartopt_client.objectives.command.output import LastLine, LastMatch, NoResult, last_match, numbers_in
from cartopt_client.objectives.command.protocol import Run, unreadable
from cartopt_client.objectives.command.roles import Reader, names_of


@dataclass(frozen=True)
class Printed:
    reader: Reader  # of the value and the constraints
    pattern: re.Pattern[str] | None
    patterns: Mapping[str, re.Pattern[str]]
    scale_factors: bool
    _units: dict[str, str] = field(default_factory=dict, compare=False)  # as this process first saw them

    @property
    def constraints(self) -> int:
        return self.reader.roles.count("constraint")

    def prepare(self, run: Run) -> list[str]:
        return []

    def read(self, run: Run) -> Outcome:
        reader = self._reader_for(run)
        named = Outcome()
        if _has_named_outputs(run) or self.patterns:
            named = self._named(run, names_of(reader.roles) if isinstance(reader, LastLine) else [])
        if named.error or not (run.needs.value or self.constraints):
            return named
        if numbered := _by_their_names(named, names_of(reader.roles)):
            return numbered
        plain = _last_result(reader, run.files)
        notes, sources = plain.notes + named.notes, plain.sources + named.sources
        return replace(plain, outputs=named.outputs, notes=notes, sources=sources)

    def _reader_for(self, run: Run) -> Reader:
        reader = self.reader
        if not _has_named_outputs(run) or not isinstance(reader, LastLine | LastMatch):
            return reader
        roles = tuple(role for role in reader.roles if run.needs.value or role != "value")
        if isinstance(reader, LastMatch):
            outputs = frozenset(self._output_groups(run).values())
            if len(outputs) < reader.pattern.groups:
                return replace(reader, roles=roles, outputs=outputs)
        return LastLine(roles, self.scale_factors)

    def _output_groups(self, run: Run) -> dict[str, int]:
        if not self.pattern or not _has_named_outputs(run):
            return {}
        with_roles = groups.named_roles(self.pattern) if run.needs.value or self.constraints else {}
        return {name: group for name, group in self.pattern.groupindex.items() if group not in with_roles}

    def _named(self, run: Run, optional: list[str]) -> Outcome:
        optional = [name for name in optional if name not in run.needs.outputs and _has_named_outputs(run)]
        scan = Scan(Wanted([*run.needs.outputs, *optional], others=run.point.params))
        files, errors = dict(run.files), []
        for name, path in run.files.items():
            try:
                scan.read(logs.lines(path, run.needs.outputs) if _has_named_outputs(run) else (), name)
                path.stat()
            except OSError as error:
                errors.append(unreadable(name, error))
                del files[name]
        if self.pattern and (named_groups := self._output_groups(run)):
            self._match(self.pattern, {name: [group] for name, group in named_groups.items()}, files, scan)
        for name, pattern in self.patterns.items():
            taken = [pattern.groupindex[name]] if name in pattern.groupindex else range(1, pattern.groups + 1)
            self._match(pattern, {name: list(taken)}, files, scan)
        outcome = values.outcome_of(scan, self.scale_factors, optional)
        if errors or outcome.error:
            where = shortened(filter(None, files)) if "" not in files else ""
            return replace(outcome, error=errors[0] if errors else unreadable(where, outcome.error))
        notes = (*_first_result(outcome, run), *outcome.notes, *self._changed_units(scan))
        return replace(outcome, notes=notes)

    def _match(
        self, pattern: re.Pattern[str], taken: Mapping[str, list[int]], files: Mapping[str, Path], scan: Scan
    ) -> None:
        """A name that has a pattern is read by nothing else."""
        found = {name: Occurrence(name, None, "", problem="there is no output to read") for name in taken}
        for file, path in reversed(list(files.items())):
            try:
                match, line = last_match(pattern, path)
            except NoResult as error:
                found = {name: Occurrence(name, None, "", problem=str(error)) for name in taken}
                continue
            for name, numbers in taken.items():
                found[name] = Occurrence(name, line, groups.line_of(match), file=file)
                self._take(match, [group for group in numbers if match[group]], found[name], scan)
            break
        for occurrence in found.values():
            scan.put(occurrence)

    def _take(self, match: re.Match[str], taken: list[int], occurrence: Occurrence, scan: Scan) -> None:
        """Several groups, or several numbers in one, are a series."""
        try:
            texts = []
            for group in taken:
                text, doubts = groups.whole_text(match, group, self.scale_factors)
                texts.append(text.strip().rstrip(",;"))
                scan.notes += doubts
            if len(texts) == 1 and not re.search("[0-9]|nan|inf", texts[0], re.IGNORECASE):
                occurrence.value = texts[0]
            elif len(texts) == 1 and re.fullmatch(r"[^\s,;]*[0-9],[0-9][^\s,;]*", texts[0]):
                occurrence.cells, occurrence.lines = texts, [occurrence.line or 0]  # One comma is a mark.
            elif numbers := numbers_in(" ".join(texts), self.scale_factors):
                occurrence.value = numbers[0] if len(numbers) == 1 else numbers
            else:
                occurrence.problem = "its group in the pattern took no text"
        except ValueError as error:
            occurrence.problem = str(error)

    def _changed_units(self, scan: Scan) -> list[Note]:
        return [
            Note(
                f"unit of {name}",
                f"{name} was printed in {quoted(first)}, and now in {quoted(unit)}. No unit is converted: "
                "have the program always print the same one.",
            )
            for name, unit in values.units_of(scan).items()
            if (first := self._units.setdefault(name, unit)) != unit
        ]


def _has_named_outputs(run: Run) -> bool:
    return bool(run.needs.outputs) or not run.needs.value


def _last_result(reader: Reader, files: Mapping[str, Path]) -> Outcome:
    """From the last of the files that has one."""
    error = ""
    for name, path in reversed(list(files.items())):
        try:
            outcome = reader.read(path)
        except NoResult as reason:
            error = error or unreadable(name, reason)
        except (OSError, ValueError) as reason:
            return Outcome(error=unreadable(name, reason))
        else:
            return replace(outcome, sources=tuple(replace(each, file=name) for each in outcome.sources))
    return Outcome(error=error)


def _by_their_names(named: Outcome, names: list[str]) -> Outcome | None:
    """Beside named outputs, a program may print `value = 1.5` and `constraint_1 = -2`."""
    numbers = [number for name in names if isinstance(number := named.outputs.get(name), float)]
    if len(numbers) < len(names):
        return None
    value = numbers.pop(0) if "value" in names else None
    constraints = tuple(math.inf if math.isnan(number) else number for number in numbers)
    return replace(named, value=value, constraints=constraints)


def _first_result(outcome: Outcome, run: Run) -> list[Note]:
    lines: dict[str, list[str]] = {}
    for source in (source for source in outcome.sources if source.name in run.needs.outputs):
        value = outcome.outputs[source.name]
        shown = f"{len(value):,} numbers" if isinstance(value, list) else value
        lines.setdefault(source.text, []).append(f"{source.name} = {shown}")
    read = [f"{shortened(each)} from the line {quoted(line, 100)}" for line, each in lines.items()]
    return [Note("outputs", f"First result: {'; '.join(read[:6])}.", is_warning=False)] if read else []
