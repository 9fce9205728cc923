"""One place where a program gave a name a value."""

from dataclasses import dataclass, field

from cartopt_client.evaluation import Source

Output = float | list[float] | str

# The server's limits for one result.
MOST_NAMES = 1000
MOST_NUMBERS = 100_000
LONGEST_NAME = 100
LONGEST_TEXT = 1000


@dataclass
class Occurrence:
    """It has a `value`, or a `problem`, or `cells` that become numbers once the decimal mark is known."""

    name: str
    line: int | None
    text: str
    value: Output | None = None
    problem: str | None = None
    cells: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # of the cells
    separator: str = ""  # of its table
    unit: str = ""
    file: str = ""

    @property
    def size(self) -> int:
        return len(self.value) if isinstance(self.value, list) else len(self.cells) or 1

    def source(self, name: str) -> Source:
        return Source(name, self.file, self.line, self.text.strip()[:200])
