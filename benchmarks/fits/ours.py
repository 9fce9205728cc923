"""The fit method, through the public `Optimizer` alone. It gets the start and any bounds, but no radius."""

import contextlib
import math

from benchmarks.digits.ours import parameters
from benchmarks.digits.run import Finished
from benchmarks.fits.problems import FitRun
from benchmarks.fits.stored import DIGITS
from cartopt_core import Optimizer


def solve(run: FitRun, workers: int = 1) -> float:
    """Like the peers it is resumed when it stops. Returns the rounds that it took to three digits."""
    fit = {"data": {"residuals": 0}, "loss": run.fit.loss}
    given = {"parameters": parameters(run.fit)} if math.isfinite(run.fit.low[0]) else {"x0": run.fit.start}
    search, ends = Optimizer(**given, fit=fit, batch_size=workers, seed=run.seed), [0]
    with contextlib.suppress(Finished):
        while True:
            if search.stop_reason:
                search.resume()
            if not len(points := search.ask()):
                break
            ends += [*range(ends[-1] + workers, ends[-1] + len(points), workers), ends[-1] + len(points)]
            search.tell([None if (r := run.residuals(x)) is None else {"residuals": r} for x in points])
    needed = run.evaluations_to(DIGITS)
    return next((rounds for rounds, end in enumerate(ends) if end >= needed), math.inf)
