"""Means over seeds and problems, and our margins over the peers, at each checkpoint."""

from collections.abc import Iterable

import numpy as np

from benchmarks.digits.problem import Array
from benchmarks.digits.stored import Scores


def mean(scores: Scores, problems: Iterable[str]) -> Array:
    return np.mean([np.mean(scores[problem], axis=0) for problem in problems], axis=0)


def margin(ours: Scores, peer: Scores) -> Array:
    """On the problems that the peer ran."""
    return mean(ours, peer) - mean(peer, peer)


def best_of_suite(peers: dict[str, Scores], problems: list[str]) -> Array:
    """The best mean at each checkpoint, among the peers that ran every problem."""
    return np.max([mean(peer, problems) for peer in peers.values() if set(problems) <= set(peer)], axis=0)


def best_of_each(peers: dict[str, Scores], problems: list[str]) -> Array:
    """The mean when the best peer is picked for each problem and checkpoint, among all that ran it."""
    best = [np.max([mean(peer, [p]) for peer in peers.values() if p in peer], axis=0) for p in problems]
    return np.mean(best, axis=0)


def standard_error(ours: Scores) -> Array:
    """Of our mean, from its spread over seeds. It needs two seeds or more."""
    by_seed = np.mean(list(ours.values()), axis=0)
    return by_seed.std(axis=0, ddof=1) / np.sqrt(len(by_seed))
