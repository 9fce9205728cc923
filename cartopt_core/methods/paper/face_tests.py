"""Section 5.2: one evaluation on a problematic face shows whether the function still falls beyond it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.cart.partition import Partition
from cartopt_core.methods.paper.level_set import LevelSet
from cartopt_core.methods.paper.sampling import sample_boxes
from cartopt_core.methods.result_table import Indices, ResultTable
from cartopt_core.problem.points import Array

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
        reflected = sample_boxes(level_set.bounds[box], rng)
        reflected[np.arange(len(self)), axis] = level_set.bounds[box, side, axis]
        return level_set.outward(reflected)

    def answers(self, results: ResultTable) -> NDArray[np.intp]:
        """The rows that answer a test."""
        return np.flatnonzero((results.slots >= 0) & (results.slots < len(self)))

    def descents(self, results: ResultTable) -> NDArray[np.intp]:
        """The rows that beat their rival. A tie does not: on a plateau it would drive α to its limit."""
        rivals = self.rivals.tolist()
        rows = [row for row in self.answers(results) if results.rank(row) < tuple(rivals[results.slots[row]])]
        return np.array(rows, np.intp)


def tests_for(level_set: LevelSet, boxes: Partition, reflected: Array, training: ResultTable) -> FaceTests:
    """A test for every problematic face."""
    faces = np.argwhere(level_set.problematic)
    box, side, axis = faces.T
    members = np.concatenate(boxes.members)
    in_box = np.repeat(np.arange(len(level_set.counts)), level_set.counts)[:, None] == box
    rows = members[
        (in_box & (reflected[members[:, None], axis] == level_set.hull[box, side, axis])).argmax(axis=0)
    ]
    return FaceTests(faces, np.column_stack([training.violations[rows], training.values[rows]]))


def follow_descents(level_set: LevelSet, tests: FaceTests, results: ResultTable) -> FaceTests:
    """The paper's order: points of descent join their boxes, and only their faces stay problematic."""
    descents = results[tests.descents(results)]
    faces = tests.faces[descents.slots]
    box, reflected = faces[:, 0], level_set.inward(descents.points)
    np.minimum.at(level_set.hull[:, 0], box, reflected)
    np.maximum.at(level_set.hull[:, 1], box, reflected)
    np.add.at(level_set.counts, box, 1)
    level_set.problematic[:] = False
    level_set.problematic[tuple(faces.T)] = True
    return FaceTests(faces, np.column_stack([descents.violations, descents.values]))
