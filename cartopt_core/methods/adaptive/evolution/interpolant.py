"""A Matérn-3/2 interpolant of recent results: a rough model, which assumes nothing of the objective's form.

    s(z) = Σ wᵢ (1 + dᵢ) exp(-dᵢ),    dᵢ = |z - zᵢ| / (kernel_length √n)

It is used for its ranks alone, as in s*ACM-ES (Loshchilov, Schoenauer and Sebag).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dposv

from cartopt_core.methods.adaptive.evolution.tuning import EvolutionTuning
from cartopt_core.methods.adaptive.frame import Frame
from cartopt_core.methods.adaptive.ranking import standings
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array

Interpolant = Callable[[Array], Array]
LEAST_POINTS = 4
FAR = 20  # kernel lengths, beyond which a point has no bearing
NUGGET = 3e-7


def interpolate(frame: Frame, recent: ResultTable, tuning: EvolutionTuning) -> Interpolant | None:
    """None if there is too little to go on."""
    scale = frame.inverse().T / (tuning.kernel_length * math.sqrt(len(frame.centre)))
    nodes = (recent.points - frame.centre) @ scale
    near = (nodes * nodes).sum(axis=1) < FAR**2
    if (recent.values[near] < np.inf).sum() < LEAST_POINTS:
        return None
    nodes = nodes[near]
    squares, across = (nodes * nodes).sum(axis=1), -2 * nodes.T

    def kernel(rows: Array) -> Array:
        distance: Array = rows @ across  # in place from here on: this is most of the interpolant's time
        distance += squares
        distance += (rows * rows).sum(axis=1)[:, None]
        np.sqrt(np.abs(distance, out=distance), out=distance)
        decay = np.exp(-distance)
        distance += 1
        distance *= decay
        return distance

    gram = kernel(nodes)
    gram.flat[:: len(gram) + 1] += NUGGET
    _, weights, failed = dposv(gram.T, _heights(recent, tuning)[near], overwrite_a=True)
    return None if failed else lambda points: kernel((points - frame.centre) @ scale) @ weights


def _heights(recent: ResultTable, tuning: EvolutionTuning) -> Array:
    """From -1 to 0. Values give the shape among the best points, and ranks tame jumps and failures."""
    merits = recent.merits() / 2  # so that differences do not overflow
    finite = np.sort(merits[merits < np.inf])
    clipped = np.minimum(merits, finite[int(tuning.clip_share * len(finite))]) - finite[0]
    share = tuning.rank_share
    return np.asarray((1 - share) * clipped / (clipped.max() or 1) + share * standings(recent) - 1)
