"""From the occurrences of names to a result's outputs, or to the reason why a needed one is not there."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Mapping

from cartopt_client.evaluation import Note, Outcome
from cartopt_client.formats.cells import Column
from cartopt_client.formats.headings import fold, name_of
from cartopt_client.formats.numbers import parse_printed, suffix_of
from cartopt_client.formats.outputs import occurrence as limits
from cartopt_client.formats.outputs.occurrence import Occurrence, Output
from cartopt_client.formats.outputs.scan import Scan
from cartopt_client.formats.records import TableError
from cartopt_client.formats.text import quoted, shortened


def outcome_of(scan: Scan, scale_factors: bool = False, optional: Iterable[str] = ()) -> Outcome:
    """All that could be read is in it, also if it has an error. Wanted names must be there, or `optional`."""
    needed, others = _by_name(scan)
    notes = [*scan.notes, *_doubts(scan, needed)]
    room = limits.MOST_NUMBERS - sum(each.size for each in needed.values())
    kept, left_out = dict(needed), []
    for name, each in sorted(others.items(), key=lambda item: item[1].size):
        if each.size <= room and len(kept) < limits.MOST_NAMES:
            kept[name], room = each, room - each.size
        else:
            left_out.append(name)
    if left_out:
        text = f"A result holds {limits.MOST_NAMES:,} names and {limits.MOST_NUMBERS:,} numbers at most."
        notes.append(Note("too many outputs", f"{text} These are not stored: {shortened(left_out)}."))
    _read_cells(kept, needed, scale_factors)

    order = {id(each): place for place, each in enumerate(scan.found.values())}
    read = {name: kept[name] for name in sorted(kept, key=lambda name: order[id(kept[name])])}
    outputs = {name: each.value for name, each in read.items() if each.value is not None and not each.problem}
    errors = [
        _why_not(name, needed.get(name), scan, outputs)
        for name in scan.wanted.names
        if (name in needed or name not in optional) and isinstance(outputs.get(name, ""), str)
    ]
    if room < 0:
        outputs = {name: value for name, value in outputs.items() if not isinstance(value, list)}
        errors.append(f"the goal's outputs have over {limits.MOST_NUMBERS:,} numbers; write shorter series")
    return Outcome(
        error="; ".join(errors[:3]) or None,
        notes=tuple(notes),
        outputs=outputs,
        sources=tuple(read[name].source(name) for name in outputs),
    )


def units_of(scan: Scan) -> dict[str, str]:
    """The words that follow the wanted numbers."""
    return {name: each.unit for name, each in _by_name(scan)[0].items() if each.unit}


def _by_name(scan: Scan) -> tuple[dict[str, Occurrence], dict[str, Occurrence]]:
    """The wanted ones under the study's names, and the others under their own, without units."""
    needed = {}
    for name, spellings in scan.wanted.spellings(scan.found).items():
        needed[name] = scan.found[spellings[-1]]
        if len(set(map(fold, spellings))) > 1:
            needed[name].problem = f"it may be {' or '.join(map(quoted, spellings[:3]))}; use the exact name"
    taken = {each.name for each in needed.values()}
    counts = Counter([*needed, *(name_of(name) for name in scan.found if name not in taken)])
    return needed, {
        name_of(name) if counts[name_of(name)] == 1 else name: each
        for name, each in scan.found.items()
        if name not in taken and _can_be_stored(name, each.value)
    }


def _can_be_stored(name: str, value: Output | None) -> bool:
    is_short = not isinstance(value, str) or len(value) <= limits.LONGEST_TEXT
    return is_short and 0 < len(name.strip()) <= len(name) <= limits.LONGEST_NAME and name.isprintable()


def _read_cells(kept: Mapping[str, Occurrence], needed: Mapping[str, Occurrence], scaled: bool) -> None:
    """The wanted numbers, and the tables that they stand in, show which decimal mark the program uses."""
    columns = {}
    for name, each in kept.items():
        if each.cells and not each.problem:
            try:
                column = Column(name)
                column.extend(_without_suffixes(each.cells, scaled), each.lines)
                columns[name] = column
            except ValueError as error:
                _refuse(each, error)
    places = {(each.file, each.line) for each in needed.values()}
    marks: dict[str, set[str]] = {each.file: set() for each in kept.values()}
    for name, column in columns.items():
        if name in needed or (kept[name].separator and (kept[name].file, kept[name].line) in places):
            marks[kept[name].file] |= column.decimal_marks
    for name, column in columns.items():
        each = kept[name]
        has_commas = each.separator == ";" and any("," in cell for cell in each.cells)
        try:
            if "," in column.decimal_marks and "." in marks[each.file]:
                cell = next(cell for cell in each.cells if "," in cell or "." in cell)
                raise ValueError(
                    f"{quoted(cell)} is unclear where both a point and a comma are decimal marks"
                )
            numbers = column.numbers(marks[each.file] or {"," if has_commas else "."}).tolist()
            each.value = numbers[0] if len(numbers) == 1 else numbers
        except ValueError as error:
            _refuse(each, error)


def _without_suffixes(cells: list[str], scale_factors: bool) -> list[str]:
    return [
        f"{parse_printed(cell, scale_factors):.17e}" if cell[-1].isalpha() and suffix_of(cell) else cell
        for cell in cells
    ]


def _refuse(occurrence: Occurrence, error: ValueError) -> None:
    is_in_table = isinstance(error, TableError) and occurrence.separator
    occurrence.problem = str(error) if is_in_table else getattr(error, "cause", str(error))


def _doubts(scan: Scan, needed: Mapping[str, Occurrence]) -> Iterable[Note]:
    for earlier, later in scan.twins:
        if earlier.cells == later.cells:
            continue
        if earlier.file == later.file:
            later.problem = "two columns have that name, and differ"
        else:
            text = (
                f"{later.name} is in {earlier.file} and in {later.file}, and they differ. The last is read."
            )
            yield Note(f"twice {later.name}", text)
    for name, mention in scan.mentions.items():
        number_follows = rf"{re.escape(mention.name)}[^=:,;]{{0,12}}[=:]\s*[-+−.]*[0-9]"
        if name in needed and re.search(number_follows, mention.text):
            yield Note(
                f"later {name}",
                f"{name} is read from {quoted(needed[name].text)}, and not from the later line "
                f"{quoted(mention.text, 100)}. If that holds the result, set objective.patterns.",
            )


def _why_not(name: str, found: Occurrence | None, scan: Scan, outputs: Mapping[str, Output]) -> str:
    if found:
        problem = found.problem or f"{quoted(str(found.value))} is not a number"
        place = _place(found) if not problem.startswith("line ") else f" in {found.file}" * bool(found.file)
        return f"the output {quoted(name)} cannot be read{place}: {problem}"
    missing = f"the output {quoted(name)} is missing"
    others = {fold(other): other for other in outputs if other not in scan.wanted.names}
    near = [other for other in others if re.split(r"[. ]", other)[-1] == fold(name)]
    if near := near or difflib.get_close_matches(fold(name), others, 1, 0.75):
        other = others[near[-1]]
        written = other if other.isidentifier() else f"{{{other}}}"
        return f"{missing}, but there is {quoted(other)}; to use that, write {written} in the study"
    if mention := scan.mentions.get(name):
        return (
            f"{missing}: {quoted(mention.text, 100)}{_place(mention)} is not like '{name} = 1.5', and is not "
            "a header above rows of numbers; objective.patterns reads any other form"
        )
    return missing


def _place(occurrence: Occurrence) -> str:
    if not occurrence.line:
        return ""
    return f" in line {occurrence.line}" + (f" of {occurrence.file}" if occurrence.file else "")
