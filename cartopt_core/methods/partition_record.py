"""What an iteration leaves behind for the dashboard: its frame, its boxes and its training set's labels."""

import math
from typing import NamedTuple

import numpy as np

from cartopt_core.methods.cart.reflection import householder
from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.problem.points import Array
from cartopt_core.problem.search_space import SearchSpace

VERSION = 1
MAX_HIGH = 200


class Record(NamedTuple):
    """Box i is {centre + axes @ z : lower[i] <= z <= upper[i]}, in search coordinates, and is finite."""

    centre: Array
    axes: Array
    lower: Array
    upper: Array
    low: list[int]  # ids of results
    high: list[int]  # the most telling first: only MAX_HIGH are stored
    log_measure: float | None
    mirror: Array | None = None  # if `axes` is a reflection, its vector, which is stored in its place
    stretch: Array | None = None  # if each row of that reflection is multiplied by a factor, those

    def moved(self, source: SearchSpace, target: SearchSpace) -> "Record":
        """The same boxes in other search coordinates."""
        stretch, measure = source.scale / target.scale, self.log_measure
        return self._replace(
            centre=(source.origin - target.origin) / target.scale + stretch * self.centre,
            axes=stretch[:, None] * self.axes,
            log_measure=None if measure is None else measure + float(np.log(stretch).sum()),
            stretch=None if self.mirror is None else stretch,
        )


def write_record(record: Record) -> Plain:
    """A record as compact, strict JSON."""
    frame = {"axes": pack(record.axes)} if record.mirror is None else {"mirror": pack(record.mirror)}
    if record.stretch is not None:
        frame["stretch"] = pack(record.stretch)
    measure = record.log_measure
    return {
        "version": VERSION,
        "centre": pack(record.centre),
        **frame,
        "lower": pack(record.lower),
        "upper": pack(record.upper),
        "low": record.low,
        "high": record.high[:MAX_HIGH],
        "log_measure": measure if measure is not None and math.isfinite(measure) else None,
    }


def read_record(stored: Plain) -> Record:
    """The inverse of `write_record`."""
    mirror = unpack(stored["mirror"]) if "mirror" in stored else None
    axes = unpack(stored["axes"]) if mirror is None else householder(mirror)
    stretch = unpack(stored["stretch"]) if "stretch" in stored else None
    axes = axes if stretch is None else stretch[:, None] * axes
    centre, lower, upper = (np.asarray(unpack(stored[name]), float) for name in ("centre", "lower", "upper"))
    return Record(
        centre, axes, lower, upper, stored["low"], stored["high"], stored["log_measure"], mirror, stretch
    )
