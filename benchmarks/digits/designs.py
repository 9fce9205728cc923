"""Published constrained problems: the G problems of CEC 2006, from pymoo, and classical engineering designs.

The minima are the published ones, refined by SLSQP to ten digits.
"""

from collections.abc import Callable
from functools import lru_cache
from math import pi, sqrt

import numpy as np
from pymoo.problems import get_problem

from benchmarks.digits.problem import Array, Problem, deal

Design = Callable[[Array], tuple[float, list[float]]]  # the value and the constraints


def three_bar_truss(x):
    a, b = x
    area = sqrt(2) * a * a + 2 * a * b
    stresses = [2 * (sqrt(2) * a + b) / area, 2 * b / area, 2 / (a + sqrt(2) * b)]
    return 100 * (2 * sqrt(2) * a + b), [stress - 2 for stress in stresses]


def tubular_column(x):
    d, t = x
    stress, buckling = 2500 / (pi * d * t), pi**2 * 0.85e6 * (d * d + t * t) / (8 * 250**2)
    return 9.82 * d * t + 2 * d, [stress - 500, stress - buckling]


def spring(x):
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    deflection, surge = coil**3 * turns / (71785 * wire**4), 140.45 * wire / (coil**2 * turns)
    return (turns + 2) * coil * wire**2, [1 - deflection, shear - 1, 1 - surge, (wire + coil) / 1.5 - 1]


def pressure_vessel(x):
    shell, head, r, length = x
    cost = 0.6224 * shell * r * length + 1.7781 * head * r * r + shell**2 * (3.1661 * length + 19.84 * r)
    return cost, [0.0193 * r - shell, 0.00954 * r - head, 1296000 - pi * r * r * (length + 4 * r / 3)]


def welded_beam(x):
    weld, length, t, b = x
    radius = sqrt(length**2 + (weld + t) ** 2) / 2
    polar_moment = 2 * sqrt(2) * weld * length * (length**2 / 12 + (weld + t) ** 2 / 4)
    direct, torsion = 6000 / (sqrt(2) * weld * length), 6000 * (14 + length / 2) * radius / polar_moment
    shear = sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    buckling = 4.013 * 30e6 * t * b**3 / (6 * 14**2) * (1 - t / 28 * sqrt(30 / 48))
    bending, deflection = 504000 / (b * t * t), 2.1952 / (b * t**3)
    cost = 1.10471 * weld**2 * length + 0.04811 * t * b * (14 + length)
    return cost, [shear - 13600, bending - 30000, weld - b, deflection - 0.25, 6000 - buckling]


def i_beam(x):
    width, height, web, flange = x
    inner = height - 2 * flange
    inertia = web * inner**3 / 12 + width * flange**3 / 6 + width * flange * (height - flange) ** 2 / 2
    stress = 15000 * height / inertia + 15000 * width / (inner * web**3 + 2 * flange * width**3)
    return 5000 / inertia, [2 * width * flange + web * inner - 300, stress - 16]


def stepped_cantilever(x):
    return 0.0624 * x.sum(), [np.dot([61, 37, 19, 7, 1], x**-3.0) - 1]


def speed_reducer(x):
    b, module, teeth, l1, l2, d1, d2 = x
    pitch = module * teeth
    weight = 0.7854 * b * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += -1.508 * b * (d1**2 + d2**2) + 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    ratios = [
        27 / (b * module * pitch),
        397.5 / (b * pitch**2),
        1.93 * l1**3 / (pitch * d1**4),
        1.93 * l2**3 / (pitch * d2**4),
        sqrt((745 * l1 / pitch) ** 2 + 16.9e6) / (110 * d1**3),
        sqrt((745 * l2 / pitch) ** 2 + 157.5e6) / (85 * d2**3),
        pitch / 40,
        5 * module / b,
        b / (12 * module),
        (1.5 * d1 + 1.9) / l1,
        (1.1 * d2 + 1.9) / l2,
    ]
    return weight, [ratio - 1 for ratio in ratios]


# Each list is in order of size, so that dealing it out gives halves that are alike.
ENGINEERING = [
    (three_bar_truss, 263.8958434, [0.001, 0.001], [1, 1]),
    (tubular_column, 26.53132788, [2, 0.2], [14, 0.8]),
    (spring, 0.01266523279, [0.05, 0.25, 2], [2, 1.3, 15]),
    (pressure_vessel, 5885.332774, [0.0625, 0.0625, 10, 10], [6.1875, 6.1875, 200, 200]),
    (welded_beam, 1.724852309, [0.125, 0.1, 0.1, 0.1], [2, 10, 10, 2]),
    (i_beam, 0.01307411891, [10, 10, 0.9, 0.9], [50, 80, 5, 5]),
    (stepped_cantilever, 1.339956361, [0.01] * 5, [100] * 5),
    (speed_reducer, 2994.471066, [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5]),
]
# Those that have no equality in the original, and at most 10 variables.
G_MINIMA = {
    "g6": -6961.813876,
    "g8": -0.09582504142,
    "g24": -5.508013272,
    "g12": -1.0,
    "g4": -30665.53867,
    "g16": -1.905155259,
    "g9": 680.6300574,
    "g10": 7049.248021,
    "g18": -0.8660254038,
    "g7": 24.30620907,
}


def problems() -> list[Problem]:
    rows = [(design.__name__.replace("_", " "), design, *rest) for design, *rest in ENGINEERING]
    for name, minimum in G_MINIMA.items():
        g = get_problem(name)
        rows.append((name, lambda x, g=g: g.evaluate(x, return_values_of=["F", "G"]), minimum, g.xl, g.xu))
    return [build(place, *row) for place, row in enumerate(rows)]


def build(place: int, name: str, design: Design, minimum: float, low: Array, high: Array) -> Problem:
    """Every other pair starts at a feasible point, if the sample has one. The rest start infeasible."""
    both = lru_cache(maxsize=1000)(lambda *x: design(np.array(x)))
    low, high = np.array(low, float), np.array(high, float)
    problem = Problem(name, deal(place), lambda x: np.ravel(both(*x)[0])[0], minimum, low, high, low)
    problem.constraints = lambda x: both(*x)[1]
    feasible = place // 2 % 2 == 0
    problem.start = next((x for x in problem.sample if problem.is_feasible(x) == feasible), problem.sample[0])
    return problem
