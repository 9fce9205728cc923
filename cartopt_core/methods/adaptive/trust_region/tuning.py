"""The trust region's constants. Lengths are in those of `Variables`, and n is the number of variables."""

from dataclasses import dataclass

from cartopt_core.methods.adaptive.trust_region.penalties import PenaltyRule
from cartopt_core.methods.surrogates.classification import BoundaryPrior
from cartopt_core.methods.surrogates.regression import Prior


@dataclass(frozen=True)
class RegionTuning:
    most_variables: int = 60  # with more, a run begins with the evolution strategy

    # The radius
    first_radius: float = 1.0  # times √n
    growth: float = 2.0  # after a gain, the radius is up to this many times the step that gained
    halving: float = 4.0  # times n + 2: results without a gain that halve the radius
    infeasible_weight: float = 4.0  # an infeasible result counts so many times, once the centre is feasible
    most_shrinking: float = 0.3  # in one turn
    after_failure: float = 0.5  # the factor for each failed point of the first design,
    most_after_failures: float = 0.09  # down to this in one turn

    # The models
    prior: Prior = Prior(most_results=12)
    warp_after: int = 3  # times n + 2: results, from which on the objective is warped,
    warped_prior: Prior = Prior(deviations=(*Prior().deviations[:-2], 0.5, 1.0), most_results=12)
    # A constraint always is: near its zero, a plane often fits its logarithm.
    constraint_prior: Prior = Prior(deviations=(*Prior().deviations[:-2], 0.5, 1.5))
    boundary_prior: BoundaryPrior = BoundaryPrior()
    penalties: PenaltyRule = PenaltyRule()
    learn_failures: bool = True  # the ablation benchmark turns these two off
    use_thresholds: bool = True
    results: int = 20  # that a model is fitted to,
    results_per_variable: int = 10
    most_results: int = 200
    steps: float = 4  # evaluations of the objective's likelihood, times the root of the new results
    most_steps: int = 30
    constraint_effort: float = 0.75  # a constraint's share of those
    most_learning: int = 6  # constraints that learn in one turn

    # The next points
    candidates: int = 100
    candidates_per_point: int = 4
    other_labels: int = 3  # further centres, with other labels than the best result's
    nearest: float = 0.03  # the least scatter of a candidate, as a share of the step
    boldness: tuple[float, ...] = (1, 2, 3, 2)  # factors on the objective's uncertainty, in turn
    samples: int = 200  # of each model, for the expected gain
    most_margin: float = 3.0  # in deviations of a constraint's model

    # The end
    patience: float = 4.0  # times n + 2: results without a gain,
    least_rounds: int = 2  # and at least so many for each worker
    most_age: float = 1000  # times n + 2: results in all
    frame_results: int = 10  # the evolution's first frame reaches to so many of the nearest results, plus n,
    frame_width: float = 1.0  # times this
