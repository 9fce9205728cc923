"""Who takes part, with how many seeds, and with how much CPU time for a run."""

import math
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cartopt_core
from benchmarks.comparison import ours, peers
from benchmarks.comparison.run import Run

# Our own outcomes are kept under a checksum of the code, so that a change runs them again.
CODE = zlib.crc32(b"".join(p.read_bytes() for p in sorted(Path(cartopt_core.__file__).parent.rglob("*.py"))))


class Solver(NamedTuple):
    name: str
    solve: Callable[[Run], None]
    seeds: int = 5
    seconds: float = math.inf
    is_ours: bool = False

    @property
    def folder(self) -> str:
        """Names the time limit, because a run that was cut holds for that limit alone."""
        limit = f" {self.seconds:g} s" if self.seconds < math.inf else ""
        code = f" {CODE:08x}" if self.is_ours else ""
        return self.name + limit + code


ADAPTIVE = Solver("adaptive", ours.solve_and_stop, seeds=1, is_ours=True)
IN_FOURS = Solver("adaptive, batches of 4", partial(ours.solve, batch_size=4), seeds=3, is_ours=True)
PEERS = [
    Solver("pycma", peers.pycma),
    Solver("pycma-20", peers.pycma_20),
    Solver("lq-CMA-ES", peers.lq_cma, seconds=30),
    Solver("NOMAD", peers.nomad, seeds=1, seconds=60),
    Solver("Nelder-Mead", peers.nelder_mead),
    Solver("CRS", peers.controlled_random_search),
    Solver("PRS", peers.pure_random_search),
    Solver("cartopt", partial(ours.solve, method="cartopt"), seeds=1, is_ours=True),
]

ABLATION_VARIABLES = 8  # the ablation leaves out larger problems
ABLATIONS = [
    Solver(f"no {part}", partial(ours.without, parts=(part,)), seeds=1, is_ours=True)
    for part in ("trust region", "surface", "interpolant", "low boxes")
]
