"""One population after another: where each begins, how wide, and when it is left.

The first covers the whole cube. Later ones vary in size, as the restarts of BIPOP do (Hansen, "Benchmarking a
BI-population CMA-ES on the BBOB-2009 function testbed", 2009). Most begin at the best result, some times
wider than the population that found it was at its end. The others begin in a new place.
"""

import math
from dataclasses import dataclass

import numpy as np

from cartopt_core.methods.adaptive.frame import triangular_axes
from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.problem.points import Array
from cartopt_core.search.exploration import starts
from cartopt_core.search.exploration.archive import START, Archive
from cartopt_core.search.exploration.population import Population
from cartopt_core.search.exploration.standing import Standing
from cartopt_core.search.exploration.tuning import Tuning


@dataclass
class Populations:
    archive: Archive
    tuning: Tuning
    current: Population | None = None
    opened: int = 0
    axes: Array | None = None  # the last ones of the latest population that had the best result

    def can_go_on(self, remaining: int) -> bool:
        n, tuning = self.archive.cube.n, self.tuning
        least = tuning.least_generations[bool(self.opened)] * tuning.generation * (n + 2)
        return bool(self.current) or (n > 1 and remaining >= least)

    def leads(self, standing: Standing) -> bool:
        return self.current is not None and standing.gap(self.current.progress.rank) <= 0

    def propose(self, standing: Standing, count: int, rng: np.random.Generator) -> Array:
        """Points of the cube."""
        self.current = self.current or self._open(standing, rng)
        return self.current.propose(self.archive.cube, count, rng)

    def review(self, standing: Standing, bar: float) -> None:
        """A population that is left hands its best result to a descent, if that is below `bar`."""
        if not (population := self.current):
            return
        violation, value = rank = population.progress.rank
        hoped = population.level - (violation or value)  # about as much as it can still gain
        least = max(standing.least_gain, 0 if violation else self.tuning.population_gain * standing.gap(rank))
        if population.is_smooth or population.idle > self.tuning.population_patience or 0 <= hoped <= least:
            self.archive.mark(population.progress.top.ids[: int(value < bar)], START)
            self.axes = population.frame.axes if self.leads(standing) else self.axes
            self.current = None

    def _open(self, standing: Standing, rng: np.random.Generator) -> Population:
        cube, tuning = self.archive.cube, self.tuning
        origin, axes = cube.inward(standing.best.points)[0], tuning.first_width * np.eye(cube.n)
        self.opened += 1
        if self.opened == 1:
            origin[cube.ordered] = 0.5
        elif rng.random() < tuning.elsewhere:
            origin = cube.inward(starts.low_and_unvisited(self.archive, 1, rng))[0]
            axes *= tuning.narrowest ** rng.random()
        elif self.axes is None:
            axes *= tuning.narrowest ** rng.random()
        else:  # it keeps half of the shape, because some of that belongs to one small basin
            directions, lengths, _ = np.linalg.svd(self.axes)
            lengths = np.maximum(lengths, 1e-6 * lengths[0])
            lengths = np.sqrt(lengths * np.exp(np.log(lengths).mean()))
            widening = math.exp(rng.uniform(*np.log(tuning.widening)))
            axes = triangular_axes(directions * lengths * min(widening, tuning.first_width / lengths[0]))
        return Population.at(cube, origin, axes, standing.best[:0])

    def snapshot(self) -> Plain:
        return {
            "current": self.current and self.current.snapshot(),
            "opened": self.opened,
            "axes": None if self.axes is None else pack(self.axes),
        }

    def restore(self, snapshot: Plain) -> None:
        self.current = snapshot["current"] and Population.from_snapshot(snapshot["current"])
        self.opened, self.axes = snapshot["opened"], snapshot["axes"] and unpack(snapshot["axes"])
