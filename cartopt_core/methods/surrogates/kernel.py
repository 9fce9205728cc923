"""The covariance of a function's values at two points.

With z the features less the centre's, in a learned metric, u the same along the variables' own axes, and
d = |z - z'|, the covariance is a weighted sum of

    1 + z·z'                a plane
    |z|² |z'|²              a round bowl: the metric is the function's curvature
    (z·z')²                 any quadratic
    Σ uᵢ² u'ᵢ²              a quadratic whose variables act separately
    (1 + d²/a²)^(-1/2)      a smooth remainder (the inverse multiquadric)
    (1 + d/b) exp(-d/b)     a rough one, with kinks or ripples (Matérn 3/2)

A result also has a variance of its own: a constant for noise, and a multiple of |z|⁶, which lets far results
miss by the cubic term of Taylor's series. Rasmussen and Williams, Gaussian Processes for Machine Learning
(2006), give the kernels in chapter 4.
"""

from typing import NamedTuple

import numpy as np

from cartopt_core.problem.points import Array

JITTER = 1e-13  # of each variance, against rounding


class Inputs(NamedTuple):
    """Points as the kernel takes them, one a row."""

    z: Array
    u_squared: Array
    z_squared: Array  # |z|²

    @classmethod
    def of(cls, z: Array, u: Array) -> "Inputs":
        return cls(z, u * u, (z * z).sum(axis=1))


class Kernel(NamedTuple):
    """The weights of the terms, in the order above, and then a² and b."""

    plane: float
    bowl: float
    quadratic: float
    separable: float
    smooth: float
    rough: float
    noise: float
    remoteness: float
    smooth_length_squared: float
    rough_length: float

    def between(self, a: Inputs, b: Inputs) -> Array:
        return Terms(self, a, b).total

    def variances(self, a: Inputs) -> Array:
        polynomial = self.plane * (1 + a.z_squared) + (self.bowl + self.quadratic) * a.z_squared**2
        return np.asarray(
            polynomial + self.separable * (a.u_squared**2).sum(axis=1) + self.smooth + self.rough
        )

    def own_variances(self, a: Inputs) -> Array:
        return self.noise + self.remoteness * a.z_squared**3 + JITTER * self.variances(a)


class Terms:
    """The kernel between two sets of points, with the parts that its derivatives need."""

    def __init__(self, kernel: Kernel, a: Inputs, b: Inputs) -> None:
        self.products = products = a.z @ b.z.T
        self.squares = squares = np.abs(a.z_squared[:, None] + (b.z_squared - 2 * products))  # d²
        self.smooth = 1 / np.sqrt(1 + squares / kernel.smooth_length_squared)
        distances = np.minimum(np.sqrt(squares) / kernel.rough_length, 100)  # exp is slow where it underflows
        self.decay = np.exp(-distances)
        self.rough = (1 + distances) * self.decay
        total = (kernel.quadratic * products + kernel.plane) * products + kernel.plane
        total += (kernel.bowl * a.z_squared)[:, None] * b.z_squared
        total += (kernel.separable * a.u_squared) @ b.u_squared.T
        total += kernel.smooth * self.smooth
        total += kernel.rough * self.rough
        self.total: Array = total

    def slopes(self, kernel: Kernel) -> tuple[Array, Array]:
        """The derivatives of the smooth term and of the rough one by d²."""
        smooth = (
            self.smooth * self.smooth * self.smooth * (-kernel.smooth / (2 * kernel.smooth_length_squared))
        )
        return smooth, self.decay * (-kernel.rough / (2 * kernel.rough_length**2))
