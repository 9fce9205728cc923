"""Common seeds. The points of a block share one, so what the seed adds to all of them drops out.

A block is a repeat of a candidate and then some opposite pairs. It may be spread over several batches.
"""

from dataclasses import dataclass

import numpy as np

from cartopt_core.methods.noise.answer import Answer
from cartopt_core.methods.noise.race import Race
from cartopt_core.methods.packing import Layout
from cartopt_core.methods.protocol import Batch, Context
from cartopt_core.problem.points import Array
from cartopt_core.study.results import SEEDS, Kind

PAIRS = 4
SIZE = 2 * PAIRS + 1


def new_seed(context: Context) -> int:
    return int(context.rng.integers(SEEDS))


def joined(batches: list[Batch], context: Context) -> Batch:
    seeds = [seed for each in batches for seed in each.seeds or [new_seed(context) for _ in each.kinds]]
    points = np.vstack([each.points for each in batches])
    return Batch(points, [kind for each in batches for kind in each.kinds], seeds)


@dataclass
class Blocks:
    used: Array  # the positions that have had the open block's seed
    seed: int = 0
    drawn: int = 0  # points, in all blocks

    def draw(self, context: Context, race: Race, answer: Answer, noise: Array, count: int) -> Batch:
        batches, end = [], self.drawn + count
        while self.drawn < end:
            number, place = divmod(self.drawn, SIZE)
            if place:
                # The 1 keeps these numbers apart from those of a simulator that uses NumPy too.
                points = race.sample(context, np.random.default_rng([self.seed, 1]), PAIRS, number)
                points = points[place - 1 :][: end - self.drawn]
                kinds: list[Kind] = ["sample"] * len(points)
                batches.append(Batch(points, kinds, self._seeds(context, points)))
            else:
                self.seed, candidate = new_seed(context), answer.to_repeat(noise, number)
                self.used = candidate.asked[None]
                batches.append(candidate.repeat(context, self.seed))
            self.drawn += len(batches[-1].points)
        return joined(batches, context)

    def _seeds(self, context: Context, points: Array) -> list[int]:
        """A point that comes twice, as integers do, needs a seed of its own."""
        seeds = []
        for x in context.space.to_positions(points)[0]:
            seeds.append(
                new_seed(context) if np.isclose(self.used, x, 1e-12, 0).all(axis=1).any() else self.seed
            )
            self.used = np.vstack([self.used, x])
        return seeds


BLOCKS = Layout(Blocks, used="used", seed="seed", drawn="drawn")
