"""The second set: minimax, rotated kinks, jumps, plateaus, walls, bounds and integers.

Rosen-Suzuki and Wong 1 are Hock and Schittkowski's problems 43 and 100 in minimax form. Maxquad is
Lemaréchal's, Maxq is Schramm's, chained LQ is Haarala's and Chebyshev-Rosenbrock is Nesterov's. The others
are our own. Each of those has its minimum, 0, at a point drawn once from a generator seeded by its name.
"""

import math
import zlib
from collections.abc import Callable

import numpy as np
from scipy.stats import ortho_group

from benchmarks.comparison.problem import Problem
from cartopt_core.problem.points import Array


def rosen_suzuki(x: Array) -> float:
    a, b, c, d = x.tolist()
    excess = max(
        0,
        a * a + b * b + c * c + d * d + a - b + c - d - 8,
        a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10,
        2 * a * a + b * b + c * c + 2 * a - b - d - 5,
    )
    return float(a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d + 10 * excess)


def wong(x: Array) -> float:
    a, b, c, d, e, f, g = x.tolist()
    cost = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    cost += 7 * f * f + g**4 - 4 * f * g - 10 * f - 8 * g
    excess = max(
        0,
        2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e - 127,
        7 * a + 3 * b + 10 * c * c + d - e - 282,
        23 * a + b * b + 6 * f * f - 8 * g - 196,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
    )
    return float(cost + 10 * excess)


def maxquad() -> Callable[[Array], float]:
    k, i, j = np.ogrid[1:6, 1:11, 1:11]
    upper = np.triu(np.exp(i / j) * np.cos(i * j) * np.sin(k), 1)
    matrices = upper + upper.transpose(0, 2, 1)
    matrices += (i == j) * (i / 10 * np.abs(np.sin(k)) + np.abs(matrices).sum(2, keepdims=True))
    vectors = (np.exp(i / k) * np.sin(i * k))[:, :, 0]
    return lambda x: float(((matrices @ x - vectors) @ x).max())


def chained_lq(x: Array) -> float:
    return float((np.maximum(0, x[:-1] ** 2 + x[1:] ** 2 - 1) - x[:-1] - x[1:]).sum())


def chebyshev_rosenbrock(x: Array) -> float:
    return float((x[0] - 1) ** 2 / 4 + np.abs(x[1:] - 2 * x[:-1] ** 2 + 1).sum())


def generator(name: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(name.encode()))


def linear_map(rng: np.random.Generator, n: int, condition: float) -> Array:
    return np.geomspace(1, condition, n)[:, None] * ortho_group.rvs(n, random_state=rng)


def rotated(name: str, n: int, condition: float, shape: Callable[[Array], float]) -> Problem:
    """`shape`, whose minimum is at the origin, stretched, rotated and moved. The start is at y > 0."""
    rng = generator(name)
    matrix = linear_map(rng, n, condition)
    optimum = rng.uniform(-2, 2, n)
    x0 = optimum + np.linalg.solve(matrix, rng.uniform(0.5, 2, n) * np.geomspace(1, condition, n))
    return Problem(name, lambda x: float(shape(matrix @ (x - optimum))), x0, 0.0)


def cliff(y: Array) -> float:
    """A bowl whose bottom lies beyond a jump."""
    return float(y @ y + y[0] + (5 if y[0] < 0 else 0))


def cliff_corner(y: Array) -> float:
    """The minimum is where three jumps meet."""
    return float(y @ y + np.tanh(y).sum() + 3 * (y < 0).sum())


def terraces(y: Array) -> float:
    return float(math.sqrt(y @ y) + np.floor(3 * np.abs(y)).sum())


def rings(y: Array) -> float:
    """Flat everywhere: a bowl rounded up to a power of two."""
    return 2.0 ** math.ceil(math.log2(y @ y + 1e-300))


def ball(y: Array) -> float:
    """A slope inside a ball that touches the origin."""
    return float(y.sum()) if (y - 1.5) @ (y - 1.5) <= 2.25 * len(y) else math.inf


def wedge(y: Array) -> float:
    """A bowl whose bottom lies beyond three walls."""
    return float(y @ y + y[:3].sum()) if y[:3].min() >= 0 else math.inf


def crashes(y: Array) -> float:
    """A fifth of all points, scattered, have no value."""
    return math.inf if zlib.crc32(y.tobytes()) % 5 == 0 else float(abs(y[0]) + abs(y[1]) + y @ y)


def bounded(name: str, n: int, shape: Callable[[Array], float]) -> Problem:
    """A rotated `shape` in [-2, 2]ⁿ, tilted so that it presses half of the variables on a bound."""
    rng = generator(name)
    matrix = linear_map(rng, n, 10)
    side = rng.choice([-1.0, 1.0], n) * (np.arange(n) % 2)
    optimum = np.where(side, 2 * side, rng.uniform(-1.5, 1.5, n))

    def f(x: Array) -> float:
        return float(shape(matrix @ (x - optimum)) - 10 * side @ (x - optimum))

    return Problem(name, f, np.zeros(n), 0.0, bounds=(-2, 2))


def mixed(name: str, n: int, integers: int, shape: Callable[[Array], float]) -> Problem:
    """The best real variables depend on the integers."""
    rng = generator(name)
    matrix = linear_map(rng, n - integers, 10)
    coupling = rng.normal(0, 0.3, (n - integers, integers))
    optimum = np.append(rng.integers(-4, 5, integers), rng.uniform(-2, 2, n - integers))

    def f(x: Array) -> float:
        whole, real = np.split(x - optimum, [integers])
        return float(3 * np.abs(whole).sum() + shape(matrix @ (real - coupling @ whole)))

    return Problem(name, f, np.zeros(n), 0.0, bounds=(-8, 8), integers=integers)


def problems() -> list[Problem]:
    return [
        Problem("Rosen-Suzuki", rosen_suzuki, np.zeros(4), -44),
        Problem("Wong 1", wong, np.array([1.0, 2, 0, 4, 0, 1, 1]), 680.6300573744),
        Problem("Maxquad", maxquad(), np.ones(10), -0.8414083345964),
        Problem("Maxq", lambda x: float((x * x).max()), np.r_[1:11, -11:-21:-1].astype(float), 0),
        Problem("Chained LQ", chained_lq, np.full(6, -0.5), -5 * math.sqrt(2)),
        Problem("Chebyshev-Rosenbrock", chebyshev_rosenbrock, np.array([-1.0, 1, 1]), 0),
        rotated("Rotated sum of kinks", 10, 100, lambda y: np.abs(y).sum()),
        rotated("Rotated largest kink", 6, 1000, lambda y: np.abs(y).max()),
        rotated("Cone", 30, 3, lambda y: math.sqrt(y @ y)),
        rotated("Cusps", 4, 10, lambda y: (np.abs(y) ** 0.75).sum()),
        rotated("Cliff", 6, 3, cliff),
        rotated("Cliff corner", 3, 3, cliff_corner),
        rotated("Terraces", 8, 10, terraces),
        rotated("Steps", 10, 10, lambda y: (np.round(4 * y) ** 2).sum()),
        rotated("Rings", 5, 10, rings),
        rotated("Ball wall", 5, 1, ball),
        rotated("Wedge of walls", 7, 3, wedge),
        rotated("Scattered crashes", 6, 10, crashes),
        bounded("Bounded bowl", 12, lambda y: y @ y),
        bounded("Bounded kinks", 6, lambda y: np.abs(y).sum()),
        mixed("Mixed kinks", 6, 3, lambda y: np.abs(y).sum()),
        mixed("Mixed bowl", 10, 4, lambda y: y @ y),
    ]
