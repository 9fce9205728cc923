"""Runs the peers, and adds to results/peers.csv each run that is not yet there."""

import contextlib
import warnings
from importlib.metadata import version

from threadpoolctl import threadpool_limits

from benchmarks.digits.run import Finished
from benchmarks.fits import peers, stored
from benchmarks.fits.problems import MOST_VARIABLES, SUITES, FitRun, problems

KINKED = ("absolute", "worst")
OTHERS = ("crashes", *KINKED)
PEERS = {  # the function, its package, its suites, and the most variables: a slow one gets a part
    "DFO-LS": (peers.dfo_ls, "DFO-LS", tuple(SUITES), MOST_VARIABLES),
    "DFO-LS, a poor result for a crash": (
        peers.dfo_ls_with_poor_results,
        "DFO-LS",
        ("crashes",),
        MOST_VARIABLES,
    ),
    "DFO-LS, a retry after a crash": (peers.dfo_ls_with_retries, "DFO-LS", ("crashes",), MOST_VARIABLES),
    "SLSQP on differences": (peers.slsqp_on_bounds, "scipy", KINKED, MOST_VARIABLES),
    "Nelder-Mead": (peers.nelder_mead, "scipy", OTHERS, MOST_VARIABLES),
    "pycma": (peers.pycma, "cma", OTHERS, MOST_VARIABLES),
    "DFO-LS on powers": (peers.dfo_ls_on_powers, "DFO-LS", KINKED, MOST_VARIABLES),
    "COBYQA": (peers.cobyqa, "scipy", OTHERS, MOST_VARIABLES),
    "NOMAD": (peers.nomad, "PyNomadBBO", OTHERS, 4),
}


def main() -> None:
    for name, (solve, package, suites, most_variables) in PEERS.items():
        for suite in suites:
            done = stored.read(suite).get(name, {})
            for problem in problems(suite):
                if problem.name not in done and problem.n <= most_variables:
                    with contextlib.suppress(Finished):
                        solve(run := FitRun(problem, seed=0))
                    stored.append(suite, name, f"{package} {version(package)}", run)
            print(f"{suite}: {name}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main()
