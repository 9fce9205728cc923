"""The convex subproblem:  minimize  g·y + ½ yᵀH y + Σ max(a + B y)  over  |y| ≤ 1.

Each maximum is over the branches of one term. A constraint is a term too: a large penalty on its excess.
Without a kink in reach this is the step of Levenberg and Marquardt, found as by Moré and Sorensen (1983).
With H = 0 it is a linear program in a ball. The general case is solved by Mehrotra's interior-point method
(Nocedal and Wright, Numerical Optimization, 16.6). Each term has a variable t ≥ a + B y. These are eliminated
from Newton's equations, so an iteration's time is linear in the number of branches.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem.points import Array

ITERATIONS = 40
GAP = 1e-7  # the duality gap that is enough, as a share of the gain
LEAST_GAP = 1e-15
TO_BOUNDARY = 0.99


class Terms(NamedTuple):
    values: Array  # a: (terms, branches)
    slopes: Array  # B: (terms, branches, variables)


def solve(gradient: Array, hessian: Array, terms: list[Terms]) -> tuple[Array, list[Array]]:
    """The step, and for each branch its multiplier. Those of one term sum to 1. H must be semidefinite."""
    active = [np.arange(each.values.shape[1]) == each.values.argmax(axis=1)[:, None] for each in terms]
    slope = gradient + sum(each.slopes[on].sum(axis=0) for each, on in zip(terms, active, strict=True))
    step, multipliers = _in_ball(slope, hessian), [on.astype(float) for on in active]
    after = [each.values + each.slopes @ step for each in terms]
    if all((values.max(axis=1) <= values[on]).all() for values, on in zip(after, active, strict=True)):
        return step, multipliers

    values, slopes, counts, in_reach = [], [], [], []
    for each, on in zip(terms, active, strict=True):
        gaps, changes = each.values - each.values[on][:, None], each.slopes - each.slopes[on][:, None]
        reached = on | (gaps + np.sqrt(np.einsum("ijk,ijk->ij", changes, changes)) > 0)
        reached &= reached.sum(axis=1, keepdims=True) > 1
        gradient = gradient + each.slopes[on & ~reached].sum(axis=0)
        values.append(gaps[reached])
        slopes.append(each.slopes[reached])
        counts.append(reached.sum(axis=1))
        in_reach.append(reached)
    sizes = np.concatenate(counts)
    if not sizes.any():
        return step, multipliers
    step, duals = _interior(gradient, hessian, np.concatenate(values), np.vstack(slopes), sizes[sizes > 0])
    parts = np.split(duals, np.cumsum(list(map(len, values))))
    for found, reached, part in zip(multipliers, in_reach, parts, strict=False):
        found[reached] = part
    return step, multipliers


def _in_ball(gradient: Array, hessian: Array) -> Array:
    """The step −(H + λI)⁻¹ g with the least λ ≥ 0 that keeps it inside, by Newton's method on 1 / |y|."""
    curvatures, axes = np.linalg.eigh(hessian)
    along = axes.T @ gradient
    if not along.any():
        return np.zeros_like(gradient)
    curvatures = np.maximum(curvatures, 1e-15 * max(curvatures[-1], np.abs(along).max()))
    damping = max(0.0, float((np.abs(along) - curvatures).max()))
    for _ in range(ITERATIONS):
        step = -along / (curvatures + damping)
        if (length := float(np.sqrt(step @ step))) <= 1.001:
            break
        damping += (length - 1) * length**2 / float(step @ (step / (curvatures + damping)))
    return np.asarray(axes @ step / max(length, 1))


def _interior(g: Array, H: Array, a: Array, B: Array, sizes: NDArray[np.int64]) -> tuple[Array, Array]:
    """`sizes` are the numbers of branches of the terms. The last slack and the last dual are the ball's."""
    firsts, term = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    y, identity = np.zeros(len(g)), np.eye(len(g))
    reach = np.maximum.reduceat(np.sqrt((B * B).sum(axis=1)), firsts)
    slack = np.append(reach[term] - a, 0.5)
    dual = 1 / slack
    dual[:-1] /= np.add.reduceat(dual[:-1], firsts)[term]
    dual[-1] = max(slack[:-1] @ dual[:-1], 1)
    best, least = y, 0.0

    for _ in range(ITERATIONS):
        inside = y / max(1.0, float(np.sqrt(y @ y)))
        value = inside @ (g + H @ inside / 2) + np.maximum.reduceat(a + B @ inside, firsts).sum()
        best, least = (inside, value) if value < least else (best, least)
        if not (gap := slack @ dual) > max(-GAP * least, LEAST_GAP):
            break
        ratios, outside = dual / slack, (y @ y - 1) / 2 + slack[-1]
        shares = ratios[:-1] / np.add.reduceat(ratios[:-1], firsts)[term]
        centred = B - np.add.reduceat(shares[:, None] * B, firsts)[term]
        rows = np.vstack([centred, y])
        residual = g + H @ y + dual[:-1] @ B + dual[-1] * y
        try:
            inverse = np.linalg.inv(H + dual[-1] * identity + (rows.T * ratios) @ rows)
        except np.linalg.LinAlgError:
            break

        wanted = np.zeros_like(slack)  # slack times dual after the step: first predicted, then corrected
        for corrects in (False, True):
            pull = wanted / slack - dual
            d_dual = pull.copy()
            d_dual[:-1] -= shares * np.add.reduceat(pull[:-1], firsts)[term]
            d_dual[-1] += ratios[-1] * outside
            d_y = -inverse @ (residual + d_dual @ rows)
            d_dual += ratios * (rows @ d_y)
            d_slack = (pull - d_dual) / ratios
            length = 1 / max(1, -(d_slack / slack).min() / TO_BOUNDARY, -(d_dual / dual).min() / TO_BOUNDARY)
            if not corrects:
                left = (slack + length * d_slack) @ (dual + length * d_dual) / gap
                wanted = max(left**3, 1e-3) * gap / len(slack) - length * d_slack * d_dual
        if not np.isfinite(d_y).all():
            break
        y, slack, dual = y + length * d_y, slack + length * d_slack, dual + length * d_dual
    return best, dual[:-1]
