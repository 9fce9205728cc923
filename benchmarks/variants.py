"""The adaptive method with parts turned off, for the ablations. Each variant is a `Tuning`."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from unittest import mock

from cartopt_core.methods.adaptive import AdaptiveMethod
from cartopt_core.methods.adaptive.tuning import TUNING

# For each part, its stage and the constants that turn it off.
PARTS = {
    "trust region": ("region", {"most_variables": 0}),
    "boundary model": ("region", {"learn_failures": False}),
    "thresholds": ("region", {"use_thresholds": False}),
    "surface": ("evolution", {"use_surface": False}),
    "interpolant": ("evolution", {"use_interpolant": False}),
    "low boxes": ("evolution", {"boxed_share": 0}),
}


def without(parts: Iterable[str]) -> AbstractContextManager[object]:
    """Within it, a new study gets that variant. No setting does this, because no user should."""
    tuning = TUNING
    for stage, constants in map(PARTS.__getitem__, parts):
        tuning = replace(tuning, **{stage: replace(getattr(tuning, stage), **constants)})
    return mock.patch("cartopt_core.search.state.method_for", partial(AdaptiveMethod, tuning=tuning))
