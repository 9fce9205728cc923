"""The frame's update from ranked points: that of CMA-ES.

The numbers are those of the equations in Hansen, "The CMA Evolution Strategy: A Tutorial" (arXiv 1604.00772).
The update is made in the frame's own coordinates, where the covariance is the identity, and its Cholesky
factor is multiplied onto the axes. It differs from the tutorial in the rates, which `EvolutionTuning` scales,
and in the damping of the step size, which is (1 + cs) times a constant.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf

from cartopt_core.methods.adaptive.evolution.tuning import EvolutionTuning
from cartopt_core.methods.adaptive.frame import Frame, triangular_inverse
from cartopt_core.methods.adaptive.ranking import ranks
from cartopt_core.methods.protocol import Context
from cartopt_core.problem.points import Array


def updated(frame: Frame, Z: Array, slowing: float, tuning: EvolutionTuning) -> Frame:
    """The next frame, given two or more of this one's points, best first. `slowing` divides the rates."""
    count, n = Z.shape
    up, down, mu, c1, cmu, cs, cc = _rates(n, count, slowing, tuning)
    step = up @ Z  # (41)
    size_path = (1 - cs) * frame.size_path + math.sqrt(cs * (2 - cs) * mu) * step  # (43)
    length = math.sqrt(size_path @ size_path / n) / (1 - 1 / (4 * n) + 1 / (21 * n * n))
    growth = math.exp(min(1, cs / ((1 + cs) * tuning.damping * slowing) * (length - 1)))  # (44)
    steady = length < 1.4 + 2 / (n + 1)
    shape_path = (1 - cc) * frame.shape_path + steady * math.sqrt(cc * (2 - cc) * mu) * step  # (45)

    weights = cmu * (up + down * n / ((Z * Z).sum(axis=1) + 1e-12))  # (46)
    change = (Z.T * weights) @ Z + (c1 * shape_path)[:, None] * shape_path  # (47)
    change.flat[:: n + 1] += 1 - c1 - cmu * (1 + down.sum())
    factor = dpotrf(change, lower=True)[0] if tuning.learn_shape else np.eye(n)
    centre = frame.centre + frame.axes @ step  # (42)
    return Frame(centre, frame.axes @ factor * growth, triangular_inverse(factor) @ shape_path, size_path)


def best_first(
    frame: Frame, drawn: Array, values: Array, context: Context, tuning: EvolutionTuning
) -> NDArray[np.intp]:
    """Points beyond a bound have the value on it. Ranking them lower keeps the frame from drifting away."""
    beyond = drawn - np.minimum(np.maximum(drawn, context.lower), context.upper)
    if not beyond.any():
        return values.argsort(kind="stable")
    penalty = ((beyond / frame.deviations()) ** 2).sum(axis=1) / math.sqrt(drawn.shape[1])
    return np.argsort(ranks(values) + tuning.bound_penalty * penalty, kind="stable")


class _Rates(NamedTuple):
    """Named as in the tutorial's table 1."""

    up: Array  # the positive weights, and zeros
    down: Array  # the negative ones
    mu: float
    c1: float
    cmu: float
    cs: float
    cc: float


@lru_cache(maxsize=256)
def _rates(n: int, count: int, slowing: float, tuning: EvolutionTuning) -> _Rates:
    weights = np.log(tuning.parents * count + 0.5) - np.log(np.arange(1, count + 1))
    up, down = np.maximum(weights, 0), np.minimum(weights, 0)
    up /= up.sum()
    mu = float(1 / (up @ up))
    c1 = min(0.5, tuning.rank_one_rate / slowing * 2 / ((n + 1.3) ** 2 + mu))
    cmu = min(0.9 - c1, tuning.rank_mu_rate / slowing * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))
    cs = min(0.95, tuning.path_rate * (mu + 2) / (n + mu + 5))
    cc = (4 + mu / n) / (n + 4 + 2 * mu / n)
    down *= 0.98 * min(1 + c1 / cmu, (1 - c1 - cmu) / (n * cmu)) / -down.sum()  # keeps the change definite
    return _Rates(up, down, mu, c1, cmu, cs, cc)
