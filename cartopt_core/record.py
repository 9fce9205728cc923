"""What an iteration leaves behind for the dashboard: its frame, its boxes and its training set's labels."""

import math
from typing import NamedTuple

import numpy as np

from cartopt_core.packing import Plain, pack, unpack
from cartopt_core.reflection import householder
from cartopt_core.results import Array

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


def write_record(record: Record) -> Plain:
    """A record as compact, strict JSON."""
    frame = {"axes": pack(record.axes)} if record.mirror is None else {"mirror": pack(record.mirror)}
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
    centre, lower, upper = (np.asarray(unpack(stored[name]), float) for name in ("centre", "lower", "upper"))
    return Record(centre, axes, lower, upper, stored["low"], stored["high"], stored["log_measure"], mirror)
