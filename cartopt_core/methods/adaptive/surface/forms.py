"""A surface: a quadratic plus pieces, joined in the ways that simulations sum up their outputs.

    q₀(z)                    smooth
    q₀(z) + Σ |qₖ(z)|        "sum": absolute errors, and penalties
    q₀(z) + max qₖ(z)        "max": a worst case
    q₀(z) + √Σ qₖ(z)²        "norm": a root mean square
    q₀(z) + Σ qₖ(z)²         "squares": a least-squares fit, whose valleys bend

The pieces qₖ are planes or, if `curved`, quadratics. Each is kept as a symmetric matrix Q, whose value at z
is hᵀQh for h = (1, z). For the descent, the kinks are rounded off over a temperature T: |q| becomes
√(q² + T²), and max qₖ becomes T log Σ exp(qₖ / T).
"""

from dataclasses import dataclass

import numpy as np

from cartopt_core.methods.packing import Layout
from cartopt_core.problem.points import Array


@dataclass(frozen=True)
class Surface:
    link: str  # how the pieces are joined
    curved: bool
    forms: Array  # q₀, then the pieces

    def __call__(self, Z: Array) -> Array:
        parts = evaluate(self.forms, homogeneous(Z))
        return join(self.link, parts.T)

    def smoothed(self, rows: Array, temperature: float) -> Array:
        """The values at homogeneous points, with each kink rounded off over about `temperature`."""
        parts = evaluate(self.forms, rows)
        base, pieces = parts[0], parts[1:]
        if not len(pieces):
            return np.asarray(base)
        if self.link == "squares":
            return join(self.link, parts.T)
        if self.link == "max":
            top = pieces.max(axis=0)
            return np.asarray(
                base + top + temperature * np.log(np.exp((pieces - top) / temperature).sum(axis=0))
            )
        squares = pieces * pieces + temperature**2
        kinks = np.sqrt(squares).sum(axis=0) if self.link == "sum" else np.sqrt(squares.sum(axis=0))
        return np.asarray(base + kinks)

    def derivatives(self, h: Array, temperature: float) -> tuple[Array, Array]:
        """The gradient and Hessian of `smoothed`."""
        halves = self.forms @ h
        pieces, gradients = halves[1:] @ h, 2 * halves[:, 1:]
        weights, rows = np.ones(len(halves)), gradients[1:]
        if not len(pieces):
            return gradients[0], 2 * self.forms[0, 1:, 1:]
        if self.link == "max":
            shares = np.exp((pieces - pieces.max()) / temperature)
            weights[1:] = shares / shares.sum()
            rows = rows - weights[1:] @ rows
            bend = (rows.T * (weights[1:] / temperature)) @ rows
        elif self.link == "squares":
            weights[1:] = 2 * pieces
            bend = 2 * rows.T @ rows
        elif self.link == "sum":
            lengths = np.sqrt(pieces * pieces + temperature**2)
            weights[1:] = pieces / lengths
            bend = (rows.T * (temperature**2 / lengths**3)) @ rows
        else:
            length = np.sqrt((pieces * pieces + temperature**2).sum())
            weights[1:] = pieces / length
            along = weights[1:] @ rows
            bend = (rows.T @ rows - along[:, None] * along) / length
        return weights @ gradients, bend + 2 * blend(weights, self.forms)[1:, 1:]


SURFACE = Layout(Surface, link="link", curved="curved", forms="forms")


def homogeneous(Z: Array) -> Array:
    rows = np.ones((len(Z), Z.shape[1] + 1))
    rows[:, 1:] = Z
    return rows


def evaluate(forms: Array, rows: Array) -> Array:
    """One row for each form, and one column for each homogeneous point."""
    return np.asarray(((rows @ forms) * rows).sum(axis=2))


def blend(weights: Array, forms: Array) -> Array:
    return (weights @ forms.reshape(len(forms), -1)).reshape(forms.shape[1:])


def planes(rows: Array) -> Array:
    """The forms whose values are `rows @ h`."""
    forms = np.zeros((*rows.shape, rows.shape[1]))
    forms[:, 0] = rows / 2
    return forms + forms.transpose(0, 2, 1)


def join(link: str, parts: Array, weights: Array | float = 1.0) -> Array:
    """The surface's values, from a column for q₀ and one for each piece.

    If the rows have been multiplied by `weights`, so are the values. Only squares need to be told.
    """
    base, pieces = parts[:, 0], parts[:, 1:]
    if not pieces.shape[1]:
        return base
    if link == "squares":
        return np.asarray(base + (pieces**2).sum(axis=1) / weights)
    if link == "max":
        return np.asarray(base + pieces.max(axis=1))
    return np.asarray(
        base + (np.abs(pieces).sum(axis=1) if link == "sum" else np.sqrt((pieces**2).sum(axis=1)))
    )


def slopes(link: str, pieces: Array, weights: Array) -> Array:
    """The derivative of `join` by each piece."""
    if link == "max":
        return np.asarray(pieces == pieces.max(axis=1, keepdims=True), float)
    if link == "squares":
        return np.asarray(2 * pieces / weights[:, None])
    if link == "sum":
        return np.sign(pieces)
    return np.asarray(pieces / (np.sqrt((pieces**2).sum(axis=1, keepdims=True)) + 1e-300))
