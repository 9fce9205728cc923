"""A quadratic model of every element, from any number of points around a centre.

At an offset s from the centre, an element changes by g·s + sᵀHs + e(s). The slope g may be anything. The
entries of H are taken as random with equal variance, and so is the rest e, which grows with |s|³. The
changes at the points S then have the covariance K = (S Sᵀ)² + diag(var e), and the best linear prediction is
that of universal kriging:

    P = (Sᵀ K⁻¹ S)⁻¹,   G = P Sᵀ K⁻¹,   Λ = K⁻¹ − K⁻¹ S G,   w(s) = s G + (S s)² Λ.

The predicted change is w(s) times the observed changes. With n + 1 points this is linear interpolation. With
more it is Powell's quadratic of least Frobenius norm, except that far points count less. P is the covariance
of the slope. None of this depends on the values, so one calculation serves all the elements.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular

from cartopt_core.problem.points import Array

ROUNDING = 1e-13  # the least noise, as a share of an element's change over one scale
LEAST_REST = 1e-9  # of a point's variance, so that K is positive definite in floats
NOISES = (0.0, 1e-10, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
EVIDENCE = 6.0  # twice the log of the likelihood ratio that it takes to believe in noise
STEEPEST = 100.0  # a slope is expected to be at most so many times the curvature, over one scale


class Regression:
    """Offsets are in units of `unit` scales. `noise` is in units of the curvature over one scale."""

    def __init__(self, offsets: Array, unit: float, noise: float = 0.0) -> None:
        self.offsets = offsets
        count, n = offsets.shape
        products = offsets @ offsets.T
        squares = products.diagonal()
        rest = squares**2 * (LEAST_REST + unit**2 * squares)
        self._noise = (max(noise, ROUNDING) / unit**2) ** 2
        self._covariance = products**2 + np.diag(rest + self._noise) + self._noise  # the centre is noisy too
        sizes = np.sqrt(self._covariance.diagonal())
        correlations = self._covariance / np.outer(sizes, sizes) + LEAST_REST * np.eye(count)
        root = np.linalg.cholesky(correlations)
        whiten = solve_triangular(root, np.diag(1 / sizes), lower=True, check_finite=False) if count else root
        left, singular, right = np.linalg.svd(np.vstack([whiten @ offsets, unit / STEEPEST * np.eye(n)]))
        fitted, unfitted = left[:count, :n].T @ whiten, left[:count, n:].T @ whiten
        self.slope_covariance: Array = (right.T / singular**2) @ right  # P
        self.slope_weights: Array = (right.T / singular) @ fitted  # G
        self.misfit: Array = unfitted  # Λ is its product with itself
        self.log_determinant = 2 * float(np.log(root.diagonal() * sizes).sum() + np.log(singular).sum())

    def weights(self, offset: Array) -> Array:
        """w(s)."""
        return np.asarray(offset @ self.slope_weights + self._curved((self.offsets @ offset) ** 2))

    def weight_slopes(self, offset: Array) -> Array:
        """The derivative of w(s), with a row for each point."""
        return self.slope_weights.T + self._curved(2 * (self.offsets @ offset)[:, None] * self.offsets)

    def hessian(self, changes: Array) -> Array:
        """Of the model of one element, given its observed changes."""
        return np.asarray(2 * (self.offsets.T * self._curved(changes)) @ self.offsets)

    def curvatures(self, changes: Array) -> Array:
        """For each row of observed changes, the likeliest standard deviation of an entry of H."""
        count, n = self.offsets.shape
        return np.asarray(np.sqrt(((changes @ self.misfit.T) ** 2).sum(axis=-1) / max(count - n, 1)))

    def deviation(self, offset: Array) -> float:
        """The standard error of a prediction, for a curvature of 1."""
        w, shared = self.weights(offset), (self.offsets @ offset) ** 2
        variance = float((offset @ offset) ** 2 - 2 * w @ shared + w @ self._covariance @ w)
        return math.sqrt(max(variance, 0))

    def centre_error(self, changes: Array) -> Array:
        """For each row of observed changes, the likeliest noise in the value at the centre."""
        return np.asarray(-self._noise * changes @ self._curved(np.ones(len(self.offsets))))

    def _curved(self, values: Array) -> Array:
        return self.misfit.T @ (self.misfit @ values)


def likeliest_noise(offsets: Array, unit: float, changes: Array) -> float:
    """By restricted maximum likelihood, with one curvature for all rows of observed changes."""
    if (freedom := len(offsets) - offsets.shape[1]) < 2:
        return 0.0
    reduced = np.asarray(np.linalg.qr(changes, mode="r"))  # the same sums of squares, in fewer rows

    def deviance(noise: float) -> float:
        regression = Regression(offsets, unit, noise)
        total = (regression.curvatures(reduced) ** 2).sum()
        return float(freedom * np.log(total) + regression.log_determinant + EVIDENCE * (noise > 0))

    return min(NOISES, key=deviance)
