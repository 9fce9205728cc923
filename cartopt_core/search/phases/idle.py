"""The phase before the first turn, and between a resume and the next turn."""

from typing import Literal, NamedTuple

from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.search.state import SearchState
from cartopt_core.study.results import Proposal, Recall


class Idle(NamedTuple):
    key: Literal["new", "resumed"]

    def step(self, search: SearchState, results: ResultTable, recall: Recall) -> None:
        return None

    def draw(self, search: SearchState, context: Context, count: int) -> list[Proposal]:
        return (
            search.proposals(context.sample_start_box(count), ["initial"] * count)
            if self.key == "new"
            else []
        )
