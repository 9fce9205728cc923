"""What a Gaussian process predicts, given results (Rasmussen and Williams 2006, equations 2.23 and 2.24).

    mean(x)            = k(x)ᵀ K⁻¹ y
    covariance(x, x')  = k(x, x') - k(x)ᵀ K⁻¹ k(x')

K is the kernel between the results, with each result's own variance on its diagonal.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf, dpotrs, dpstrf

from cartopt_core.methods.surrogates.kernel import Inputs, Kernel, Terms
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array


@dataclass(frozen=True)
class Coordinates:
    """The kernel's z is `metric` times the features less `origin`, and its u is those over `widths`."""

    variables: Variables
    origin: Array
    metric: Array
    widths: Array

    def inputs(self, points: Array) -> Inputs:
        offsets = self.variables.features(points) - self.origin
        return Inputs.of(offsets @ self.metric.T, offsets / self.widths)


def cholesky(matrix: Array) -> Array:
    """The lower factor. Where rounding has made the matrix indefinite, its diagonal is raised."""
    for extra in (0, 1e-11, 1e-8, 1e-4):
        factor, failed = dpotrf(matrix + np.diag(extra * matrix.diagonal()) if extra else matrix, lower=True)
        if not failed and np.isfinite(factor[-1, -1]):
            return np.asarray(factor)
    raise np.linalg.LinAlgError("the covariance is not positive definite")


class Prediction(Protocol):
    """What is believed of a function. Points are rows of search coordinates."""

    def mean(self, points: Array) -> Array: ...

    def mean_and_deviation(self, points: Array) -> tuple[Array, Array]: ...

    def mean_and_gradient(self, point: Array) -> tuple[float, Array]: ...

    def sample(self, points: Array, count: int, rng: np.random.Generator) -> Array: ...


class Posterior:
    """Its values are `level` + those of the process. Without `amplitude`, the likeliest one is taken."""

    def __init__(
        self,
        coordinates: Coordinates,
        kernel: Kernel,
        known: Inputs,
        values: Array,
        own_variances: Array,
        level: float = 0.0,
        amplitude: float | None = None,
    ) -> None:
        self.coordinates, self._kernel, self._known, self._level = coordinates, kernel, known, level
        self._factor = cholesky(kernel.between(known, known) + np.diag(own_variances))
        self._weights = dpotrs(self._factor, values, lower=True)[0]
        self._amplitude = amplitude or float(np.sqrt(abs(values @ self._weights) / max(len(values) - 1, 1)))

    def mean(self, points: Array) -> Array:
        return np.asarray(
            self._level + self._kernel.between(self.coordinates.inputs(points), self._known) @ self._weights
        )

    def mean_and_deviation(self, points: Array) -> tuple[Array, Array]:
        inputs, mean, explained = self._predict(points)
        variances = self._kernel.variances(inputs) - (explained * explained).sum(axis=0)
        return mean, self._amplitude * np.sqrt(np.maximum(variances, 0))

    def mean_and_gradient(self, point: Array) -> tuple[float, Array]:
        """The gradient is by the search coordinates, and is 0 for a choice."""
        kernel, known, weights, where = self._kernel, self._known, self._weights, self.coordinates
        offset = where.variables.features(point) - where.origin
        z, u = where.metric @ offset, offset / where.widths
        terms = Terms(kernel, Inputs.of(z[None], u[None]), known)
        radial = 2 * weights * np.add(*terms.slopes(kernel))[0]
        by_z = (weights * (kernel.plane + 2 * kernel.quadratic * terms.products[0]) - radial) @ known.z
        by_z += (2 * kernel.bowl * (weights @ known.z_squared) + radial.sum()) * z
        by_feature = (
            by_z @ where.metric + 2 * kernel.separable * (weights @ known.u_squared) * u / where.widths
        )
        gradient = np.zeros(len(point))
        gradient[where.variables.ordered] = by_feature[~where.variables.is_label]
        return self._level + float(terms.total[0] @ weights), gradient / where.variables.lengths

    def sample(self, points: Array, count: int, rng: np.random.Generator) -> Array:
        """`count` rows, each the values of one likely function at all the points. `count` is even."""
        inputs, mean, explained = self._predict(points)
        covariance = self._kernel.between(inputs, inputs) - explained.T @ explained
        factor, order, rank, _ = dpstrf(covariance, lower=True)  # pivoted, because it is seldom of full rank
        errors = np.empty((count // 2, len(points)))
        errors[:, order - 1] = rng.standard_normal((count // 2, rank)) @ np.tril(factor[:, :rank]).T
        return np.asarray(mean + self._amplitude * np.vstack([errors, -errors]))

    def _predict(self, points: Array) -> tuple[Inputs, Array, Array]:
        inputs = self.coordinates.inputs(points)
        across = self._kernel.between(inputs, self._known)
        return inputs, self._level + across @ self._weights, dtrsm(1.0, self._factor, across.T, lower=True)
