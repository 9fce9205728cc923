"""What the function of `least_squares` returned: checked, weighted by a robust loss, and kept for its slopes.

SciPy's robust cost is ½ Σ C² ρ(r² / C²), where C is `f_scale`. That is plain least squares on the weighted
residuals sign(r) C √ρ(r² / C²), which are as smooth as r. As in SciPy, the result's Jacobian has each row
of r's multiplied by √(ρ′ + 2 ρ″ r² / C²), or by 0 if that is not real.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem.fields import POSITIVE, one_of
from cartopt_core.problem.outputs import MOST_NUMBERS
from cartopt_core.problem.points import Array, key

# ρ(z), and its first and second derivatives
ROBUST: dict[str, Callable[[Array], Any]] = {
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5),
    "huber": lambda z: np.where(z <= 1, (z, z**0, 0 * z), (2 * np.sqrt(z) - 1, z**-0.5, -0.5 * z**-1.5)),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2),
}
KINKED = ("absolute", "worst")
KEPT_A_VARIABLE, KEPT = 6, 40  # runs


class Residuals:
    def __init__(self, loss: Any, f_scale: Any, sizes: Array) -> None:
        """`sizes` are those of the variables."""
        name = None if callable(loss) else one_of("linear", "squares", *ROBUST, *KINKED).check("loss", loss)
        self.fit_loss: str = name if name in KINKED else "squares"
        self._rho = ROBUST.get(name) if name else loss
        self._scale, self._sizes = POSITIVE.check("f_scale", f_scale), sizes
        self._runs: dict[bytes, tuple[Array, Array]] = {}  # a point and its residuals
        self._count = 0

    def outputs(self, x: Array, returned: Any) -> dict[str, Array] | None:
        """None if the run has failed."""
        if returned is None:
            return None
        if np.iscomplexobj(returned):
            raise ValueError("fun: must return real numbers; give the real and the imaginary parts")
        try:
            residuals = np.array(returned, float, ndmin=1)
        except (TypeError, ValueError):
            raise ValueError(f"fun: must return a flat list of numbers, not {returned!r:.40}") from None
        if not np.isfinite(residuals).all():
            return None
        if residuals.ndim > 1 or not 1 <= len(residuals) <= MOST_NUMBERS:
            raise ValueError(
                f"fun: must return a flat list of 1 to {MOST_NUMBERS:,} numbers, not shape {residuals.shape}"
            )
        self._count = self._count or len(residuals)
        if len(residuals) != self._count:
            raise ValueError(f"fun: returned {len(residuals):,} residuals, and before that {self._count:,}")
        self._runs[key(x)] = x, residuals
        return {"residuals": self._weighted(residuals)}

    def keep_near(self, x: Array | None) -> None:
        if x is not None:
            runs = sorted(self._runs.items(), key=lambda run: np.abs((run[1][0] - x) / self._sizes).max())
            self._runs = dict(runs[: KEPT + KEPT_A_VARIABLE * len(x)])

    def at(self, x: Array | None) -> Array:
        """As the function returned them."""
        return np.full(self._count, np.nan) if x is None else self._runs[key(x)][1].copy()

    def slopes(self, x: Array | None, is_free: NDArray[np.bool_]) -> tuple[Array, Array]:
        """The Jacobian and the cost's gradient, from runs near `x`. NaN if unknown."""
        from cartopt_core.methods.fit.regression import Regression, likeliest_noise  # imports much of SciPy

        jacobian, centre = np.full((self._count, len(is_free)), np.nan), self.at(x)
        if x is not None and len(others := [run for run in self._runs.values() if (run[0] != x).any()]):
            sizes = np.maximum(np.abs(x), 1e-2 * self._sizes)[is_free]
            offsets = np.array([(point - x)[is_free] for point, _ in others]) / sizes
            changes = np.array([residuals - centre for _, residuals in others]).T
            if np.linalg.matrix_rank(offsets) == len(sizes):
                with np.errstate(all="ignore"):
                    regression = Regression(offsets, 1.0, likeliest_noise(offsets, 1.0, changes))
                jacobian[:, is_free] = changes @ regression.slope_weights.T / sizes
        if x is None:
            return jacobian, np.full(len(is_free), np.nan)
        if self._rho:
            z, (_, first, second) = (centre / self._scale) ** 2, self._robust(centre)
            factors = np.sqrt(np.maximum(first + 2 * second * z, 0))
            return factors[:, None] * jacobian, (first * centre) @ jacobian
        if self.fit_loss == "worst":
            centre = centre * (np.abs(centre) == np.abs(centre).max())
        return jacobian, (centre if self.fit_loss == "squares" else np.sign(centre)) @ jacobian

    def _weighted(self, residuals: Array) -> Array:
        if not self._rho:
            return residuals
        return np.asarray(np.sign(residuals) * self._scale * np.sqrt(self._robust(residuals)[0]))

    def _robust(self, residuals: Array) -> Array:
        assert self._rho
        with np.errstate(all="ignore"):
            rows = np.asarray(self._rho((residuals / self._scale) ** 2), float)
        if rows.shape != (3, len(residuals)) or (rows[0] < 0).any():
            raise ValueError(
                f"loss: must return shape (3, {len(residuals)}): values of at least 0, and their first and"
                " second derivatives"
            )
        return rows
