"""What the engine asks of a phase."""

from typing import Protocol

from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.search.state import SearchState
from cartopt_core.study.results import Proposal, Recall


class Phase(Protocol):
    @property
    def key(self) -> str:
        """Its name in a snapshot."""

    def step(self, search: SearchState, results: ResultTable, recall: Recall) -> list[Proposal] | None:
        """The next batch, or None if the phase is over. The batch may hold known points."""

    def draw(self, search: SearchState, context: Context, count: int) -> list[Proposal]:
        """Further points like those of the last batch. This changes nothing."""
