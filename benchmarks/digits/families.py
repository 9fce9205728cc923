"""Generated problems with known minima. Each recipe is drawn twice, once for each half.

They are built on the unit cube, and then given bounds and values in arbitrary units.
"""

import math
from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.random import Generator

from benchmarks.digits.problem import HALVES, Array, Problem, generator

Function = Callable[[Array], Array]  # of one point, or of rows of points

# Each has its only global minimum, 0, at the origin.
BOWLS: dict[str, Function] = {
    "quadratic": lambda y: (y**2).sum(-1),
    "exponential": lambda y: (np.expm1(y) - y).sum(-1),
    "valley": lambda y: y[..., 0] ** 2 + 10 * ((y[..., 1:] - y[..., :-1] ** 2 / 2) ** 2).sum(-1),
    "kinked": lambda y: np.abs(y).sum(-1) + (y**2).sum(-1),
}


def rotation(rng: Generator, n: int) -> Array:
    q, r = np.linalg.qr(rng.normal(size=(n, n)))
    return q * np.sign(np.diag(r))


def bowl(rng: Generator, n: int, number: int) -> Function:
    """One of the bowls, in turn, rotated and with axes that differ by a factor of 10."""
    shape, axes = list(BOWLS.values())[number % len(BOWLS)], rotation(rng, n) * np.geomspace(0.5, 5, n)
    return lambda step: shape(step @ axes)


def in_units(rng: Generator, name: str, half: str, f: Function, start: Array, **more) -> Problem:
    """The problem for a function whose minimum is 0. Leading integers and choices keep their own bounds."""
    n, counts = len(start), np.array(more.pop("counts", []), float)
    width = 10 ** rng.uniform(-3, 4, n)
    low = width * rng.uniform(-1, 2, n)
    low[: len(counts)], width[: len(counts)] = 0, counts - 1
    unit = 10 ** rng.uniform(-2, 4)
    minimum = unit * rng.uniform(-5, 5)
    problem = Problem(
        name, half, lambda x: minimum + unit * f(problem.to_unit(x)), minimum, low, low + width, start, **more
    )
    problem.start = problem.from_unit(start)
    return problem


def twice(make: Callable[..., Problem], *recipe: object) -> list[Problem]:
    return [make(generator(make.__name__, *recipe, half), half, *recipe) for half in HALVES]


def mark(half: str) -> str:
    return f"#{HALVES.index(half) + 1}"


def crashing() -> list[Problem]:
    recipes = product(enumerate(("ball", "slab", "half-spaces", "band")), enumerate((3, 5, 8)), (0, 1))
    return [
        problem
        for (i, region), (j, n), k in recipes
        for problem in twice(crash, region, n, (0.03, 0.002)[k], i + j + 2 * k, (i + 2 * j + k) % 3 == 0)
    ]


def with_thresholds() -> list[Problem]:
    """For the ablation: runs crash beyond a threshold in either of two variables."""
    recipes = product(enumerate((3, 5, 8)), (0, 1))
    return [p for (j, n), k in recipes for p in twice(crash, "thresholds", n, 0.03, j + k, bool(k))]


def distance_from(rng: Generator, region: str, n: int) -> Function:
    """Runs work where this is below some level."""
    centre, axes = rng.uniform(0.15, 0.85, n), rotation(rng, n)
    if region == "ball":
        return lambda u: np.linalg.norm((u - centre) @ axes * np.geomspace(0.5, 2, n), axis=-1)
    if region == "slab":  # thin in one direction, or in two when there are more than 3 variables
        return lambda u: np.abs((u - centre) @ axes[:, : 1 + (n > 3)]).max(-1)
    if region == "thresholds":  # on two of the variables
        return lambda u: ((u - centre) * np.sign(axes[0]))[..., :2].max(-1)
    if region == "half-spaces":
        return lambda u: ((u - centre) @ axes).max(-1)
    return lambda u: np.abs(np.linalg.norm(u - centre, axis=-1) - 0.25 * math.sqrt(n))  # about a sphere


def crash(rng: Generator, half: str, region: str, n: int, share: float, number: int, edge: bool) -> Problem:
    """Runs work in `share` of the box. The minimum is well inside that region, or on its `edge`."""
    distance, shape = distance_from(rng, region, n), bowl(rng, n, number)
    points = rng.random((50_000, n))
    working = points[distance(points).argsort()[: int(share * len(points))]]
    best, level = working[-1 if edge else len(working) // 4], distance(working[-1]) + 1e-12

    def value(u: Array) -> Array:
        return shape(u - best) + edge * (level - distance(u))

    start = working[value(working).argsort()[len(working) // 2]]
    name = f"{region} {share:.1%}{' edge' * edge} in {n} {mark(half)}"
    return in_units(
        rng, name, half, lambda u: value(u) if distance(u) <= level else math.nan, start, crashes=True
    )


def constrained() -> list[Problem]:
    recipes = product(enumerate(("units", "curved", "pass or fail")), enumerate((3, 5, 8)))
    return [p for (i, kind), (j, n) in recipes for p in twice(design, kind, n, (i + j) % 2 == 1)]


def design(rng: Generator, half: str, kind: str, n: int, feasible_start: bool) -> Problem:
    """A convex problem that meets the KKT conditions at a chosen point, with one inactive constraint.

    A curved one is then bent by a one-to-one map, which keeps its minimum, and its constraints grow
    exponentially. In a pass-or-fail one, the first active constraint and the inactive one are 0 or 1.
    """
    best, axes, active = rng.uniform(0.3, 0.7, n), rotation(rng, n), n // 2 + 1
    normals = np.c_[np.full(active + 1, -1.0), rng.normal(size=(active + 1, n - 1)) / math.sqrt(n - 1)]
    normals[-1, 0] = 1
    slope, shape = -rng.uniform(0.5, 2, active) @ normals[:active], bowl(rng, n, 0)
    curved = kind == "curved"
    curvatures = rng.uniform(0, 4 if curved else 0.5, (active + 1, n))
    units = rng.permutation(np.geomspace(1e-3, 1e3, active + 1))

    def local(u: Array) -> Array:
        y = (u - best) @ axes
        y[1:] += curved * 3 * y[:-1] ** 2
        return y

    def constraints(u: Array) -> Array:
        y = local(u)
        c = normals @ y + curvatures @ y**2
        c[-1] -= 0.6
        c = units * (np.expm1(4 * np.arcsinh(c)) if curved else c)
        if kind == "pass or fail":
            c[[0, -1]] = c[[0, -1]] > 0
        return c

    # The feasible region may be tiny, so the tries close in on it.
    tries = best + (rng.random((20_000, n)) - best) * np.geomspace(1, 0.01, 20_000)[:, None]
    start = next(u for u in tries if (constraints(u) <= 0).all() == feasible_start)
    name = f"{kind} in {n} {mark(half)}"
    problem = in_units(rng, name, half, lambda u: slope @ local(u) + shape(local(u)) / 4, start)
    problem.constraints = lambda x: constraints(problem.to_unit(x))
    return problem


def with_choices() -> list[Problem]:
    sizes = [((6,), 2), ((3,), 3), ((8,), 4), ((4, 4), 3), ((3, 5), 4), ((3, 3, 4), 3)]
    recipes = product(enumerate(("additive", "coupled", "narrow")), enumerate(sizes))
    return [p for (i, kind), (j, size) in recipes for p in twice(choice, kind, *size, i + j)]


def choice(rng: Generator, half: str, kind: str, counts: tuple[int, ...], reals: int, number: int) -> Problem:
    """Each label has a cost, and moves the minimum in the reals. Both are drawn, so labels have no order.

    Coupled: each combination has a cost of its own, and each label of the first choice has its own axes.
    Narrow: the lower a combination's cost, the steeper its bowl, so the best looks poor at most points.
    """
    k = len(counts)
    shifts = [rng.uniform(-0.4, 0.4, (count, reals)) / k for count in counts]
    costs = sum(np.ix_(*(rng.permutation(count) + rng.uniform(0, 0.5, count) for count in counts)))
    shapes = [bowl(rng, reals, number) for _ in range(counts[0])]
    if kind == "coupled":
        costs = costs + rng.normal(size=counts)
    costs = (costs - costs.min()) / np.ptp(costs)

    def f(u: Array) -> Array:
        labels = tuple((u[:k] * counts).astype(int))
        centre = 0.5 + sum(shift[label] for shift, label in zip(shifts, labels, strict=True))
        steepness = 8 ** (1 - costs[labels]) if kind == "narrow" else 2
        return costs[labels] + steepness * shapes[labels[0] if kind == "coupled" else 0](u[k:] - centre)

    name = f"{kind} {'x'.join(map(str, counts))} with {reals} {mark(half)}"
    kinds = ["choice"] * k + ["real"] * reals
    return in_units(rng, name, half, f, rng.random(k + reals), counts=counts, kinds=kinds)


def with_integers() -> list[Problem]:
    sizes = [(3, 0), (3, 1), (5, 0), (4, 2), (5, 1), (6, 2)]
    return [problem for number, size in enumerate(sizes) for problem in twice(lattice, *size, number)]


def lattice(rng: Generator, half: str, integers: int, reals: int, number: int) -> Problem:
    """A rotated bowl over integers that have 5 to 100 values each, so that they must move together."""
    n, counts = integers + reals, rng.permutation(np.geomspace(5, 100, integers).round())
    best, shape = rng.uniform(0.1, 0.9, n), bowl(rng, n, number)
    best[:integers] = (np.floor(best[:integers] * counts) + 0.5) / counts
    name = f"bowl of {integers} with {reals} {mark(half)}"
    kinds = ["integer"] * integers + ["real"] * reals
    return in_units(rng, name, half, lambda u: shape(u - best), rng.random(n), counts=counts, kinds=kinds)
