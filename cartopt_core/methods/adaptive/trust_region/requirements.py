"""The known requirements as functions of search coordinates, so that a step can follow them."""

import numpy as np

from cartopt_core.methods.protocol import Context
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

DIFFERENCE = 1e-7  # in the variables' lengths, for derivatives


class Requirements:
    """Each condition is at most 0 where it holds, or is 0 if it is an equality. There may be none."""

    def __init__(self, context: Context, variables: Variables) -> None:
        self._space, self._variables, region = context.space, variables, context.space.region
        parts = self._parts(context.start[None])
        kinds = [requirement.is_equality for requirement in region.requirements] if region else []
        self.is_equality = np.repeat(np.array(kinds, bool), [part.shape[1] for part in parts] or 0)

    def __len__(self) -> int:
        return len(self.is_equality)

    def values(self, points: Array) -> Array:
        """A column for each condition."""
        return np.hstack([np.empty((len(points), 0)), *self._parts(points)])

    def linearized(self, point: Array) -> tuple[Array, Array]:
        """The values, and a row of derivatives for each, by differences towards the inside of the bounds."""
        variables = self._variables
        steps = DIFFERENCE * variables.lengths
        steps = np.where(point + steps > variables.upper, -steps, steps)
        values = np.nan_to_num(self.values(np.vstack([point, point + np.diag(steps)])), posinf=0, neginf=0)
        return values[0], (values[1:] - values[0]).T / steps * variables.ordered

    def _parts(self, points: Array) -> list[Array]:
        if not (region := self._space.region):
            return []
        X = np.tile(self._space.x0, (len(points), 1))
        X[:, self._space.free] = self._variables.positions(points)
        X = region.coordinates(X)
        return [requirement.excesses(X) for requirement in region.requirements]
