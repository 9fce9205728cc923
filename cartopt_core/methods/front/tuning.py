"""The method's constants. Lengths are in those of `Variables`, and n is the number of variables."""

from dataclasses import dataclass

from cartopt_core.methods.surrogates.classification import BoundaryPrior
from cartopt_core.methods.surrogates.regression import Prior


@dataclass(frozen=True)
class FrontTuning:
    # The first design has so many times n + 1 points, but at most this share of the budget
    design: float = 2.0
    design_share: float = 0.25

    # The radius: how far each variable may move from the front
    first_radius: float = 1.0
    least_radius: float = 1e-7
    neighbours: int = 4  # a group's radius reaches to so many results, at least
    most_radius: float = 1e8  # where there are no bounds
    halving: float = 0.5  # times n + 2: results that miss the front, and halve the radius
    doubling: float = 4.0  # times that: results that join the front, and double it

    # The models
    prior: Prior = Prior(
        means=(0, 0, -1, -1, -1, -3, -12, -8, 0.5, -0.5, 1, -1),
        deviations=(3, 3, 3, 3, 3, 4, 6, 5, 1.5, 1, 0.5, 1.5),
    )
    boundary_prior: BoundaryPrior = BoundaryPrior()
    floor_results: int = 3  # if so many share the least value of an output, it is taken as a floor
    results: int = 120  # that a model is fitted to,
    results_per_variable: int = 12
    most_results: int = 200  # but at least 1.5 n
    spacing_power: float = 0.7  # a result counts as nearer by this power of its spacing
    resolution: float = 5e-4  # of the radius, or of a shorter front: results with less spacing are left out
    learning_interval: float = 0.05  # the models learn when the results have grown by this share,
    least_interval: int = 3  # and by so many
    most_interval: int = 30
    steps: int = 8  # evaluations of a likelihood, each time
    most_learning: int = 4  # constraints that learn at one time
    most_constraints: int = 20  # that have a model at one time
    most_learning_variables: int = 60

    # The next points
    group: int = 4  # points from the models about one centre
    most_groups: int = 16  # in one turn. The groups grow beyond that
    centre_power: float = 1.0  # a centre's chance goes by this power of the side of its contribution
    parents: int = 20  # points of the front near the centre, from which candidates are made,
    parent_share: float = 0.3  # or this share of the front
    candidates: int = 120
    optimism: float = 0.7  # in deviations of a model
    margin: float = 2.0  # likewise, by which a refined point stays inside a constraint
    last_share: float = 0.3  # of the budget, over which optimism and those two chances fade out
    wide_chance: float = 0.15  # of a group that looks far from the front,
    wide_starts: int = 2  # and the random candidates that it refines
    end_chance: float = 0.25  # of a group that tries to make the front longer
    short_front: int = 6  # times the objectives: with no more points, every group does
    reference: float = 0.1  # the reference point is this share of the front's range beyond it
    iterations: int = 12  # of SLSQP
    most_refined: int = 30  # variables that move in one refinement
