"""The sweep: every point of a small space that has not been evaluated yet."""

from dataclasses import dataclass

import numpy as np

from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.search.state import SearchState
from cartopt_core.study.results import Proposal, Recall

SMALL_SPACE = 128  # a space with no more points than this is used up before the search stops


@dataclass
class Sweep:
    has_begun: bool = False
    key = "sweep"

    def step(self, search: SearchState, results: ResultTable, recall: Recall) -> list[Proposal] | None:
        if self.has_begun and search.empty_steps:
            return None
        self.has_begun, search.empty_steps = True, 0
        others = np.random.default_rng(search.settings.seed).permutation(search.space.every_point())
        return [Proposal(search.settings.search_space.x0, "start"), *(Proposal(x, "initial") for x in others)]

    def draw(self, search: SearchState, context: Context, count: int) -> list[Proposal]:
        return []
