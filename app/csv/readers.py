"""The columns that hold more than numbers: a parameter's labels, and outputs."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from app.csv.spelling import as_text, from_text
from cartopt_client.formats.cells import Column, read_cell, series_in
from cartopt_client.formats.headings import fold
from cartopt_client.formats.text import quoted, shortened
from cartopt_core.problem.outputs import Output

NO_CHOICE = -1  # an index outside every study's space


class Labels:
    """As an export writes them, as they are, or in another letter case if that leaves no doubt."""

    def __init__(self, choices: Sequence[str]) -> None:
        self.choices = choices
        self._exact = {label: index for index, label in enumerate(choices)}
        self._exact |= {as_text(label): index for index, label in enumerate(choices)}
        counts = Counter(map(fold, choices))
        self._folded = {fold(label): index for index, label in enumerate(choices) if counts[fold(label)] == 1}

    def index(self, cell: str) -> int | None:
        return self._exact[cell] if cell in self._exact else self._folded.get(fold(cell))


class LabelColumn(Column):
    """Its numbers are the labels' indices."""

    def __init__(self, name: str, labels: Labels, takes_others: bool) -> None:
        super().__init__(name)
        self._labels, self._other = labels, NO_CHOICE if takes_others else None

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        indices = {}
        for cell in dict.fromkeys(cells):
            index = self._labels.index(cell)
            indices[cell] = self._other if index is None else index
            if indices[cell] is None:
                choices = shortened(map(quoted, self._labels.choices))
                raise self.refusal(
                    lines[cells.index(cell)], f"{quoted(cell)} is not one of the choices: {choices}"
                )
        super().extend([str(indices[cell]) for cell in cells], lines)


class OutputColumn(Column):
    """`others` has, by row, the series and the texts, and None for each empty cell."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.others: dict[int, Output | None] = {}
        self._rows = 0

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        others = {
            cell: _no_number(cell) for cell in set(cells) if cell[:1] in "['" or read_cell(cell) is None
        }
        self.others |= {row: others[cell] for row, cell in enumerate(cells, self._rows) if cell in others}
        self._rows += len(cells)
        super().extend(["0" if cell in others else cell for cell in cells], lines)


def _no_number(cell: str) -> Output | None:
    if cell.startswith("["):
        with suppress(ValueError):
            return series_in(cell.strip())
    return from_text(cell) if cell.startswith("'") else from_text(cell).strip() or None
