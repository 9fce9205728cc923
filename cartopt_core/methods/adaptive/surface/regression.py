"""Fits a surface of a given form to weighted points, and says how well it predicts a point that is left out.

The fit lowers Cauchy's loss of the residuals r, with a ridge on the coefficients c,

    Σ log(1 + (rᵢ/s)²) + ridge |c/s|²,    s = outlier · mean |r|,

by the method of Levenberg and Marquardt. A point's error, were it left out, is |rᵢ| / (1 - hᵢ) for its
leverage hᵢ (Allen's PRESS). The score is the logarithm of a power mean of those, plus a penalty on the size.

Here a quadratic is a row of coefficients, of which the first n + 1 are those of its plane. Points are
weighted by scaling their rows, so the basis's first column, the constant's, holds the weights.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dsyrk, dtrsm
from scipy.linalg.lapack import dposv, dpotrf

from cartopt_core.methods.adaptive.surface.forms import homogeneous, join, slopes
from cartopt_core.methods.adaptive.surface.tuning import SurfaceTuning
from cartopt_core.problem.points import Array

EXACT = 1e-6  # residuals below this are rounding
LARGEST_ERROR, POWER = 3, 0.7  # in the score, so that a few bad points do not decide it


class Fit(NamedTuple):
    link: str
    width: int  # how many of a piece's coefficients are free
    coefficients: Array  # q₀, then the pieces
    errors: Array  # at each point, were it left out
    score: float  # lower is better


@cache
def _pairs(size: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    rows, columns = np.triu_indices(size)
    return rows, columns


def monomials(Z: Array) -> Array:
    rows = homogeneous(Z)
    i, j = _pairs(rows.shape[1])
    return rows[:, i] * rows[:, j]


def to_forms(coefficients: Array, n: int) -> Array:
    forms = np.zeros((len(coefficients), n + 1, n + 1))
    forms[:, *_pairs(n + 1)] = coefficients / 2
    return forms + forms.transpose(0, 2, 1)


def to_coefficients(forms: Array) -> Array:
    i, j = _pairs(forms.shape[1])
    return np.asarray(forms[:, i, j] * (1 + (i != j)), order="C")


def fit(
    link: str, width: int, start: Array, basis: Array, heights: Array, steps: int, tuning: SurfaceTuning
) -> Fit:
    """Damped Gauss-Newton steps from `start`, on Cauchy's loss so that a few wild values do no harm."""
    coefficients, damping, settled, basis = start.copy(), 1e-4, False, np.asfortranarray(basis)
    coefficients[1:, width:] = 0
    parts = basis @ coefficients.T
    residuals = heights - join(link, parts, basis[:, 0])
    # The two large arrays are made once, and BLAS works in them: allocating costs as much as the arithmetic.
    size = basis.shape[1] + (len(start) - 1) * width
    jacobian, normal = np.empty((len(basis), size), order="F"), np.zeros((size, size), order="F")
    diagonal = normal.T.reshape(-1)[:: size + 1]
    for step in range(steps + 1):
        scale = tuning.outlier * max(float(np.abs(residuals).mean()), EXACT)
        ridge = max(tuning.ridge * min(scale, 1) ** 2, 1e-11)
        trust = 1 / np.sqrt(1 + (residuals / scale) ** 2)
        _differentiate(jacobian.T, link, parts, basis, trust)
        dsyrk(1.0, jacobian, c=normal, trans=True, lower=True, overwrite_c=True)
        diagonal += ridge
        if settled or step == steps:
            break
        diagonal += damping * min(scale, 1)
        free = np.concatenate([coefficients[0], coefficients[1:, :width].ravel()])
        downhill = (residuals * trust) @ jacobian - ridge * free
        _, solution, failed = dposv(normal, downhill, lower=True, overwrite_a=True)
        if failed:
            return Fit(link, width, start, residuals, math.inf)
        move = np.zeros_like(coefficients)
        move[0], move[1:, :width] = solution[: basis.shape[1]], solution[basis.shape[1] :].reshape(-1, width)

        before = _loss(residuals, coefficients, scale, ridge)
        for length in (1, 0.4, 0.1):
            trial = coefficients + length * move
            trial_parts = basis @ trial.T
            trial_residuals = heights - join(link, trial_parts, basis[:, 0])
            if (after := _loss(trial_residuals, trial, scale, ridge)) < before:
                coefficients, parts, residuals = trial, trial_parts, trial_residuals
                break
        damping = damping / 10 if length == 1 else max(10 * damping, 1e-3)
        settled = not after < 0.99 * before

    factor, failed = dpotrf(normal, lower=True, overwrite_a=True)
    whitened = dtrsm(1.0, factor, jacobian, side=1, lower=True, trans_a=True, overwrite_b=True)
    leverage = np.einsum("ij,ij->i", whitened, whitened)
    errors = np.abs(residuals) / np.maximum(1 - leverage, 1e-13)
    typical = float((np.minimum(errors + EXACT / 10, LARGEST_ERROR) ** POWER).mean()) ** (1 / POWER)
    score = math.log(typical) + tuning.size_penalty * size / len(heights)
    return Fit(link, width, coefficients, errors, math.inf if failed or math.isnan(score) else score)


def _differentiate(rows: Array, link: str, parts: Array, basis: Array, trust: Array) -> None:
    """Fill in a row for each free coefficient, with its derivative at each point."""
    size, count = basis.shape[1], parts.shape[1] - 1
    np.multiply(basis.T, trust, out=rows[:size])
    if count:
        of_pieces = rows[size:].reshape(count, -1, len(trust))
        by_piece = slopes(link, parts[:, 1:], basis[:, 0])
        np.multiply(by_piece.T[:, None], rows[: of_pieces.shape[1]], out=of_pieces)


def _loss(residuals: Array, coefficients: Array, scale: float, ridge: float) -> float:
    return float(np.log1p((residuals / scale) ** 2).sum() + ridge * ((coefficients / scale) ** 2).sum())
