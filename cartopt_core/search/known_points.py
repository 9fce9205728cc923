"""The driver's results and memory, as the search sees them: at positions, not at the user's coordinates."""

from collections.abc import Sequence

import numpy as np

from cartopt_core.problem.points import key
from cartopt_core.problem.space import Space
from cartopt_core.study.results import SEEDS, Proposal, Recall, Result


def only_new(proposals: list[Proposal], recall: Recall) -> tuple[list[Proposal], bool]:
    """The distinct proposals that are new, and whether any of the others still awaits its result."""
    distinct: dict[bytes, Proposal] = {}
    for proposal in proposals:
        distinct.setdefault(key(proposal.x), proposal)
    known = recall(list(distinct)) if distinct else {}
    return [p for k, p in distinct.items() if k not in known], any(r is None for r in known.values())


def with_seeds(proposals: list[Proposal], rng: np.random.Generator) -> list[Proposal]:
    """In place of `only_new`, under `noise`: each has a seed, and a point comes again only with another."""
    seeds, distinct = rng.integers(SEEDS, size=len(proposals)).tolist(), dict[tuple[bytes, int], Proposal]()
    for proposal, new in zip(proposals, seeds, strict=True):
        seed = new if proposal.seed is None else proposal.seed
        distinct.setdefault((key(proposal.x), seed), proposal._replace(seed=seed))
    return list(distinct.values())


def at_positions(space: Space, results: Sequence[Result]) -> Sequence[Result]:
    if not space.has_counted or not results:
        return results
    positions = space.positions(np.array([result.x for result in results]))
    return [result._replace(x=x) for result, x in zip(results, positions, strict=True)]


def at_coordinates(space: Space, proposals: list[Proposal]) -> list[Proposal]:
    if not space.has_counted or not proposals:
        return proposals
    X = space.coordinates(np.array([proposal.x for proposal in proposals]))
    return [proposal._replace(x=x) for proposal, x in zip(proposals, X, strict=True)]


def by_positions(space: Space, recall: Recall) -> Recall:
    def recall_positions(keys: Sequence[bytes]) -> dict[bytes, Result | None]:
        positions = np.frombuffer(b"".join(keys), "<f8").reshape(len(keys), len(space.names))
        asked = dict(zip(map(key, space.coordinates(positions)), keys, strict=True))
        known = recall(list(asked))
        results = iter(at_positions(space, [result for result in known.values() if result]))
        return {asked[k]: result and next(results) for k, result in known.items()}

    return recall_positions if space.has_counted else recall
