"""A new engine goes on from the stored results, when the bounds have been widened."""

from benchmarks import widening


def test_widening_needs_fewer_evaluations_than_a_new_study(method):
    problems = [widening.problem("tune", number, 5, 3) for number in (0, 1)]
    counts = [widening.counts(problem, 3, method=method, seed=1) for problem in problems]
    assert sum(widened[-1] for _, widened in counts) < widening.TARGET * sum(new for new, _ in counts)
