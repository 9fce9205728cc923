"""A Gaussian process of one output near a centre, which learns its metric, its kernel and a warp.

The values y are first warped (Box and Cox 1964), so that a cone or an exponential wall can become a bowl:

    h = (y - least y) / median of those,    g = ((h + c)^λ - 1) / λ.

The hyperparameters then raise the log likelihood of the m results, with the amplitude eliminated
(Rasmussen and Williams 2006, section 5.4; Snelson, Rasmussen and Ghahramani 2004 for the warp):

    L = -(m/2) log(gᵀK⁻¹g) - ½ log det K + Σ log dg/dh,
    dL = ½ Σᵢⱼ Wᵢⱼ dKᵢⱼ,    W = m ααᵀ / (gᵀα) - K⁻¹,    α = K⁻¹g.

Each fit takes a few steps of L-BFGS from the last fit's hyperparameters. The metric is multiplied by a
triangular matrix with a normal prior about the identity. So it learns a little from each fit, and can in time
reach any condition number.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotri, dpotrs
from scipy.optimize import minimize

from cartopt_core.methods.packing import Layout
from cartopt_core.methods.surrogates.kernel import Inputs, Kernel, Terms
from cartopt_core.methods.surrogates.posterior import Coordinates, Posterior, cholesky
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

HIGHEST = 1e12  # h is cut off here
FARTHEST = 1e4  # median distances, beyond which a result is left out
MOST_CONDITION = 1e8  # of the metric
KERNEL_SIZE = len(Kernel._fields)


@dataclass(frozen=True)
class Prior:
    """What is believed before any result. The unit of length is the results' median distance."""

    # The means and deviations of: the logarithms of `Kernel`'s fields, then λ and log c.
    # These hold λ at 1, which is no warp: with few results, a warp makes any best point a minimum.
    means: tuple[float, ...] = (0, 0, -1, -1, -1, -3, -12, -8, 0.5, -0.5, 1, -1)
    deviations: tuple[float, ...] = (3, 3, 3, 3, 3, 4, 6, 5, 1.5, 1, 0.001, 0.01)
    stretch: float = 0.15  # the deviation of the logarithm of a stretch of the metric, for one new result
    shear: float = 0.2  # likewise of a shear, times √n
    forgetting: float = 0.005  # the share of the metric's logarithm that one new result takes away
    most_results: int = 6  # more new results than this loosen the metric no further


class Hyperparameters(NamedTuple):
    metric: Array  # symmetric, with determinant 1, for variables in units of their lengths
    numbers: Array  # in the order of `Prior.means`

    @classmethod
    def first(cls, n: int, prior: Prior) -> "Hyperparameters":
        return cls(np.eye(n), np.array(prior.means, float))


HYPERPARAMETERS = Layout(Hyperparameters, metric="metric", numbers="numbers")


class Warp(NamedTuple):
    """Between an output's own values and those of its posterior."""

    least: float
    unit: float  # half of the difference that is a height of 1
    power: float
    shift: float
    level: float = 0.0  # g at `zero`

    def forward(self, value: float) -> float:
        """Where h + c is not positive, the curve goes on as its own mirror image."""
        shifted = min((value / 2 - self.least / 2) / self.unit, HIGHEST) + self.shift
        if shifted > 0 or self.power < 0:
            return math.expm1(self.power * math.log(max(shifted, 1e-30))) / self.power - self.level
        return float((-(min(-shifted, HIGHEST) ** self.power) - 1) / self.power - self.level)

    def inverse(self, warped: Array) -> Array:
        change = self.power * (warped + self.level)
        logs = np.log(np.maximum(np.abs(1 + change), 1e-300))
        shifted = np.exp(np.minimum(logs / self.power, math.log(HIGHEST)))
        shifted = np.where(change > -1, shifted, -shifted if self.power > 0 else HIGHEST)
        return self.least + 2 * self.unit * (shifted - self.shift)


class Regression(NamedTuple):
    posterior: Posterior  # of the warped output less the warped `zero`: negative where the output is below it
    hyperparameters: Hyperparameters
    scale: float  # the median distance of the results from the centre, in the metric
    has_other_labels: bool  # whether labels other than the centre's are within its reach
    warp: Warp


def regress(
    variables: Variables,
    points: Array,
    values: Array,
    centre: Array,
    zero: float,
    last: Hyperparameters,
    prior: Prior,
    *,
    most: int,
    steps: int = 0,
    new: int = 1,
) -> Regression:
    """Fit the `most` results nearest to the centre. `values` are finite, and `new` of them came since `last`.

    `steps` limits the evaluations of the likelihood. With 0, the hyperparameters stay as they are.
    """
    origin, new = variables.features(centre), min(new, prior.most_results)
    offsets = variables.features(points) - origin
    distances = _lengths(offsets @ variables.on_features(last.metric).T)
    near = distances.argsort(kind="stable")[:most]
    near = near[distances[near] <= FARTHEST * _median(distances[near])]
    offsets, heights = offsets[near], _heights(np.append(values[near], zero))
    hyperparameters = last
    if steps and heights[:-1].max() > heights[:-1].min():
        relaxed = last._replace(metric=_symmetric(last.metric, variables, 1 - prior.forgetting * new))
        hyperparameters = _Likelihood(variables, offsets, heights[:-1], relaxed, prior, new).raised(steps)

    coordinates, scale = _coordinates(variables, origin, offsets, hyperparameters.metric)
    kernel, known = _kernel(hyperparameters.numbers), coordinates.inputs(points[near])
    warped = _warp(heights, *hyperparameters.numbers[KERNEL_SIZE:])[0]
    posterior = Posterior(
        coordinates,
        kernel,
        known,
        warped[:-1] - warped[0],
        kernel.own_variances(known),
        warped[0] - warped[-1],
    )
    has_other_labels = len(near) < most or bool(offsets[:, variables.is_label].any())
    has_other_labels &= not variables.ordered.all()
    power, log_shift = hyperparameters.numbers[KERNEL_SIZE:].tolist()
    least = min(float(values[near].min()), float(zero))
    unit = _median(np.append(values[near], zero) / 2 - least / 2)
    warp = Warp(least, unit, power or 1e-9, math.exp(log_shift), float(warped[-1]))
    return Regression(posterior, hyperparameters, scale, has_other_labels, warp)


def _lengths(rows: Array) -> Array:
    return np.asarray(np.sqrt((rows * rows).sum(axis=1)))


def _median(sizes: Array) -> float:
    """Of those that are not zero, or 1 if all are."""
    positive = np.sort(sizes[sizes > 0])
    return float(positive[len(positive) // 2]) if len(positive) else 1.0


def _heights(values: Array) -> Array:
    heights = values / 2 - values.min() / 2  # halved, so that the difference does not overflow
    return np.asarray(np.minimum(heights / _median(heights), HIGHEST))


def _warp(heights: Array, power: float, log_shift: float) -> tuple[Array, float]:
    """g, and Σ log dg/dh. The least height is left out of the sum, which it could raise without limit."""
    logs, power = np.log(heights + math.exp(log_shift)), power or 1e-9
    return np.expm1(power * logs) / power, (power - 1) * float(logs.sum() - logs.min())


def _kernel(numbers: Array) -> Kernel:
    return Kernel(*np.exp(numbers[:KERNEL_SIZE]).tolist())


def _coordinates(
    variables: Variables, origin: Array, offsets: Array, metric: Array
) -> tuple[Coordinates, float]:
    on_features = variables.on_features(metric)
    scale = _median(_lengths(offsets @ on_features.T))
    widths = scale * _lengths(np.asarray(np.linalg.inv(metric), float))[variables.variable_of]
    return Coordinates(variables, origin, on_features / scale, widths), scale


def _symmetric(metric: Array, variables: Variables, power: float = 1.0) -> Array:
    """The symmetric matrix that measures the same lengths, raised to a power and scaled to determinant 1."""
    _, stretches, axes = np.linalg.svd(metric)
    logs = power * np.log(np.maximum(stretches, stretches[0] / MOST_CONDITION))
    coupled = np.outer(variables.ordered, variables.ordered) | np.eye(variables.n, dtype=bool)
    return np.asarray((axes.T * np.exp(logs - logs.mean())) @ axes * coupled)


class _Likelihood:
    """A function of one vector: `Hyperparameters.numbers`, then the metric's stretches and shears."""

    def __init__(
        self,
        variables: Variables,
        offsets: Array,
        heights: Array,
        last: Hyperparameters,
        prior: Prior,
        new: int,
    ) -> None:
        self.variables, self.heights, self.last = variables, heights, last
        coordinates, _ = _coordinates(variables, offsets[0], offsets, last.metric)
        self.z, self.u = offsets @ coordinates.metric.T, offsets / coordinates.widths
        self.sheared = np.nonzero(np.tril(np.outer(variables.ordered, variables.ordered), -1))
        n, shears = variables.n, len(self.sheared[0])
        of_metric = math.sqrt(new) * np.repeat([prior.stretch, prior.shear / math.sqrt(n)], [n, shears])
        self.means = np.append(prior.means, np.zeros(n + shears))
        self.deviations = np.append(prior.deviations, of_metric)
        self.start = np.append(last.numbers, np.zeros(n + shears))
        # L-BFGS works in these units, in which the curvatures are more alike.
        self.units = np.minimum(
            np.concatenate([[1] * 8, [0.4, 0.3, 0.1, 0.5], np.full(n + shears, 0.15)]), self.deviations
        )
        self.best = math.inf, self.start
        self.left = 0

    def raised(self, steps: int) -> Hyperparameters:
        self.left = steps
        with suppress(StopIteration, np.linalg.LinAlgError):
            minimize(
                self._cost, np.zeros(len(self.start)), jac=True, method="L-BFGS-B", options={"gtol": 0.1}
            )
        vector = self.best[1]
        metric = _symmetric(self._change(vector) @ self.last.metric, self.variables)
        return Hyperparameters(metric, vector[: len(self.last.numbers)])

    def _cost(self, step: Array) -> tuple[float, Array]:
        """Minus the log posterior, and its gradient."""
        if not self.left:
            raise StopIteration
        self.left -= 1
        vector = self.start + self.units * step
        surprise = (vector - self.means) / self.deviations
        if np.abs(surprise).max() > 12:
            return 1e10 + float(surprise @ surprise) / 2, self.units * surprise / self.deviations
        value, gradient = self.evaluate(vector)
        cost = float(surprise @ surprise) / 2 - value
        if not np.isfinite(gradient).all():
            raise StopIteration
        if cost < self.best[0]:
            self.best = cost, vector
        return cost, self.units * (surprise / self.deviations - gradient)

    def _change(self, vector: Array) -> Array:
        stretches, shears = np.split(vector[len(self.last.numbers) :], [self.variables.n])
        change = np.diag(np.exp(stretches - stretches.mean()))
        change[self.sheared] = shears
        return change

    def evaluate(self, vector: Array) -> tuple[float, Array]:
        """L and its gradient."""
        kernel, change, m = _kernel(vector), self._change(vector), len(self.heights)
        inputs = Inputs.of(self.z @ self.variables.on_features(change).T, self.u)
        z, q = inputs.z, inputs.z_squared
        terms = Terms(kernel, inputs, inputs)
        terms.total.flat[:: m + 1] += kernel.own_variances(inputs)
        factor = cholesky(terms.total)

        warp = vector[KERNEL_SIZE : KERNEL_SIZE + 2]
        g, log_slope = _warp(self.heights, *warp)
        g = g - g[0]
        alpha, of_ones = dpotrs(factor, np.column_stack([g, np.ones(m)]), lower=True)[0].T
        total = abs(float(of_ones.sum()))
        alpha = alpha - of_ones * (alpha.sum() / total)
        misfit = abs(float(g @ alpha)) + 1e-300
        value = (
            log_slope
            - ((m - 1) * math.log(misfit) + math.log(total)) / 2
            - float(np.log(factor.diagonal()).sum())
        )
        by_warp = []
        for moved in warp + 1e-6 * np.eye(2):
            other, other_slope = _warp(self.heights, *moved)
            by_warp.append(
                (other_slope - log_slope - (m - 1) * alpha @ (other - other[0] - g) / misfit) / 1e-6
            )

        lower = dpotri(factor, lower=True, overwrite_c=True)[0]
        pair = np.column_stack([alpha * math.sqrt((m - 1) / misfit), of_ones / math.sqrt(total)])
        W = pair @ pair.T.copy()
        W -= lower
        W -= lower.T
        W.flat[:: m + 1] += lower.diagonal()
        smooth_slope, rough_slope = terms.slopes(kernel)
        smooth_slope *= W
        rough_slope *= W
        weighted_products, Wz, Wq, own = W * terms.products, W @ z, W @ q, W.diagonal()
        by_kernel = [
            kernel.plane * (W.sum() + np.vdot(Wz, z)),
            kernel.bowl * (q @ Wq),
            kernel.quadratic * np.vdot(weighted_products, terms.products),
            kernel.separable * np.vdot(W @ inputs.u_squared, inputs.u_squared),
            kernel.smooth * np.vdot(W, terms.smooth),
            kernel.rough * np.vdot(W, terms.rough),
            kernel.noise * own.sum(),
            kernel.remoteness * (own @ q**3),
            -np.vdot(smooth_slope, terms.squares),
            -2 * np.vdot(rough_slope, terms.squares),
        ]
        radial = smooth_slope + rough_slope
        by_z = kernel.plane * Wz + 2 * (kernel.quadratic * weighted_products - radial) @ z
        by_z += (2 * kernel.bowl * Wq + 2 * radial.sum(axis=1) + 3 * kernel.remoteness * own * q * q)[
            :, None
        ] * z
        by_change = self.variables.on_variables(by_z.T @ self.z)
        by_stretch = by_change.diagonal() * change.diagonal()
        return value, np.concatenate(
            [np.divide(by_kernel, 2), by_warp, by_stretch - by_stretch.mean(), by_change[self.sheared]]
        )
