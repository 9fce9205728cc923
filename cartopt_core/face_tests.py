"""Section 5.2: one evaluation on a problematic face shows whether the function still falls beyond it."""

from dataclasses import dataclass

import numpy as np

from cartopt_core.level_set import LevelSet
from cartopt_core.partition import Partition
from cartopt_core.results import Array
from cartopt_core.samples import Indices, Samples

FIRST_POWER, LAST_POWER = -1, 10  # α is a power of three, from 1/3 to 3¹⁰


@dataclass
class FaceTests:
    """Faces under test. Test i is row i of its batch."""

    faces: Indices  # box, side and axis of each
    rivals: Array  # violation and value of the box's low point nearest that face

    def __len__(self) -> int:
        return len(self.faces)

    def some(self, rows: Indices) -> "FaceTests":
        return FaceTests(self.faces[rows], self.rivals[rows])

    def draw(self, level_set: LevelSet, rng: np.random.Generator) -> Array:
        """A uniform point on each face."""
        box, side, axis = self.faces.T
        reflected = rng.uniform(level_set.bounds[box, 0], level_set.bounds[box, 1])
        reflected[np.arange(len(self)), axis] = level_set.bounds[box, side, axis]
        return level_set.outward(reflected)

    def answers(self, results: Samples) -> Samples:
        return results[(results.slots >= 0) & (results.slots < len(self))]

    def descents(self, results: Samples) -> Samples:
        """The answers that beat their rival. A tie does not: on a plateau it would drive α to its limit."""
        answers = self.answers(results)
        violations, values = self.rivals[answers.slots].T
        better_value = (answers.violations == violations) & (answers.values < values)
        return answers[(answers.violations < violations) | better_value]


def tests_for(level_set: LevelSet, boxes: Partition, reflected: Array, training: Samples) -> FaceTests:
    """A test for every problematic face."""
    faces = np.argwhere(level_set.problematic)
    nearest = [
        rows[[reflected[rows].argmin(axis=0), reflected[rows].argmax(axis=0)]] for rows in boxes.members
    ]
    rows = np.array(nearest)[tuple(faces.T)]
    return FaceTests(faces, np.column_stack([training.violations[rows], training.values[rows]]))


def follow_descents(level_set: LevelSet, tests: FaceTests, results: Samples) -> FaceTests:
    """The paper's order: points of descent join their boxes, and only their faces stay problematic."""
    descents = tests.descents(results)
    faces = tests.faces[descents.slots]
    box, reflected = faces[:, 0], level_set.inward(descents.points)
    np.minimum.at(level_set.hull[:, 0], box, reflected)
    np.maximum.at(level_set.hull[:, 1], box, reflected)
    np.add.at(level_set.counts, box, 1)
    level_set.problematic[:] = False
    level_set.problematic[tuple(faces.T)] = True
    return FaceTests(faces, np.column_stack([descents.violations, descents.values]))
