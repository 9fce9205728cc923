"""What a command and CARTopt exchange beyond the placeholders."""

import typing
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from cartopt_client.evaluation import Needs, Outcome, Point


class Run(NamedTuple):
    point: Point
    needs: Needs
    folder: Path  # the evaluation's own
    cwd: Path
    files: Mapping[str, Path]  # the output files by name; standard output's name is empty


class Protocol(typing.Protocol):
    @property
    def constraints(self) -> int:
        """How many constraint values a result carries."""

    def prepare(self, run: Run) -> list[str]:
        """Write what the program reads. Gives the words to add to the command."""

    def read(self, run: Run) -> Outcome:
        """After the program has ended well."""


def unreadable(file: str, reason: object) -> str:
    if isinstance(reason, FileNotFoundError):
        return f"The command wrote no {Path(file).name}."
    source = Path(file).name if file else "the command's output"
    return f"Cannot read a result from {source}: {reason}."
