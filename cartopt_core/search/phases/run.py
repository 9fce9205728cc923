"""A run: the method searches from a start until it says that it has ended."""

from dataclasses import dataclass, field

from cartopt_core.methods.protocol import Batch, Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.search.known_points import only_new
from cartopt_core.search.state import SearchState
from cartopt_core.study.results import Kind, Proposal, Recall

MOST_EMPTY_STEPS = 10  # batches in a row without a new point, after which a run is over


@dataclass
class Run:
    known: ResultTable | None = None  # what it begins with, until it has begun
    predicted: list[Proposal] = field(default_factory=list)  # these lead its first batch
    key = "run"

    def step(self, search: SearchState, results: ResultTable, recall: Recall) -> list[Proposal] | None:
        if self.known is not None:
            known, self.known = self.known, None
            return self.predicted + self._begin(search, known)
        if not len(search.best) or search.seems_constant:
            return None
        if search.exploration and search.exploration.is_due:
            return None
        is_stuck = search.empty_steps >= MOST_EMPTY_STEPS
        outcome = None if is_stuck else search.method.advance(search.context(), results)
        if isinstance(outcome, Batch):
            # A stream withdraws the points that no worker took, and some may have been neighbours.
            return only_new(_neighbours(search), recall)[0] + search.open(outcome)
        search.ending = outcome
        return None

    def draw(self, search: SearchState, context: Context, count: int) -> list[Proposal]:
        if isinstance(points := search.method.draw(context, count), Batch):
            return search.proposals(*points)
        kind: Kind = "sample" if search.iteration else "initial"
        return search.proposals(points, [kind] * len(points))

    def _begin(self, search: SearchState, known: ResultTable) -> list[Proposal]:
        search.empty_steps, search.has_run = 0, True
        return search.open(search.method.begin(search.context(), known)) + _neighbours(search)


def _neighbours(search: SearchState) -> list[Proposal]:
    """A restart also tries the integer neighbours of its start, so that none is left untried."""
    space = search.space
    if not search.restart or not space.integer[space.free].any():
        return []
    return [Proposal(x, "initial") for x in space.neighbours(space.to_positions(search.start[None])[0][0])]
