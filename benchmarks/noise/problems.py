"""Noisy problems whose true values are known: bbob's functions with three kinds of noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.digits.problem import Array, Problem, generator
from benchmarks.digits.run import MOST_DIGITS, digits

RUNS_PER_VARIABLE = 200
KINDS = ("additive", "multiplicative", "heavy-tailed")
SIZES = (2, 5, 10)
DRAWS: dict[str, Callable[[np.random.Generator], float]] = {  # each has the mean 0
    "additive": lambda rng: rng.normal(),
    "multiplicative": lambda rng: rng.normal(),
    "heavy-tailed": lambda rng: rng.standard_t(2),
    "skewed": lambda rng: rng.exponential() - 1,
    "none": lambda rng: 0.0,
}


@dataclass
class NoisyProblem:
    exact: Problem  # its `f` is the true value
    kind: str
    simulate: Callable[[Array, int, np.random.Generator], float]  # uses the seed or the generator
    most_digits: float = MOST_DIGITS

    @property
    def budget(self) -> int:
        return RUNS_PER_VARIABLE * self.exact.n

    def digits(self, true_value: float) -> float:
        return min(self.most_digits, digits(true_value - self.exact.minimum, self.exact.typical_error))


class Run:
    """One solver on one problem. A solver that gives no seed gets a new one for each evaluation."""

    def __init__(self, problem: NoisyProblem, seed: int) -> None:
        self.problem, self.seed, self.evaluations = problem, seed, 0
        self._rng = generator(problem.exact.name, "noise", seed)

    def __call__(self, x: Array, seed: int | None = None) -> float:
        self.evaluations += 1
        seed = int(self._rng.integers(2**31)) if seed is None else seed
        return self.problem.simulate(x, seed, self._rng)


def with_noise(exact: Problem, kind: str, is_strong: bool) -> NoisyProblem:
    """This noise ignores the seed, so that common seeds give us no advantage over the peers."""
    size = exact.typical_error * (1e-2 if is_strong else 1e-3)
    share = 0.5 if is_strong else 0.1

    def simulate(x: Array, seed: int, rng: np.random.Generator) -> float:
        value = float(exact.f(x))
        scale = share * (value - exact.minimum) if kind == "multiplicative" else size
        return value + scale * DRAWS[kind](rng)

    return NoisyProblem(exact, kind, simulate)


def lost_or_won(exact: Problem) -> NoisyProblem:
    """A run gives 1 or 0. The chance of 1 is 5% at the minimum, and about a half at a typical point."""

    def chance(x: Array) -> float:
        return 1 - 0.95 / (1 + (float(exact.f(x)) - exact.minimum) / exact.typical_error)

    problem = replace(exact, f=chance, minimum=0.05)
    return NoisyProblem(problem, "0 or 1", lambda x, seed, rng: float(rng.random() < chance(x)))


def bbob_without_noise() -> list[Problem]:
    from benchmarks.digits.coco import bbob

    return bbob(tuple(range(1, 25)), SIZES, first_instance=11)


def bbob_with_noise() -> list[NoisyProblem]:
    """Each function meets each kind of noise in one size. Strong and weak noise take turns."""
    places = [divmod(place, len(SIZES)) for place in range(24 * len(SIZES))]
    return [
        with_noise(exact, KINDS[(row + column) % 3], is_strong=(row // 2 + column) % 2 == 0)
        for exact, (row, column) in zip(bbob_without_noise(), places, strict=True)
    ]


def for_intervals() -> list[NoisyProblem]:
    """Those in two variables, and a third of them again for each of two more kinds of noise."""
    small = [problem for problem in bbob_with_noise() if problem.exact.n == 2]
    skewed = [with_noise(problem.exact, "skewed", is_strong=True) for problem in small[::3]]
    return small + skewed + [lost_or_won(problem.exact) for problem in small[1::3]]


def for_advice() -> list[NoisyProblem]:
    """All 24 functions in two variables, with noise and without. Some have steps, kinks or dense ripples."""
    small = [problem for problem in bbob_with_noise() if problem.exact.n == 2]
    return small + [with_noise(problem.exact, "none", is_strong=False) for problem in small]


def for_cost() -> list[NoisyProblem]:
    """The first 14 functions, in two and five variables and without noise."""
    exact = [problem for problem in bbob_without_noise()[: 14 * len(SIZES)] if problem.n <= 5]
    return [with_noise(problem, "none", is_strong=False) for problem in exact]
