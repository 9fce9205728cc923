import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cartopt_core.problem.fields import SettingsError
from cartopt_core.problem.settings import Settings


def one(**fields):
    return {"parameters": [{"name": "a", **fields}]}


def space(**fields):
    return Settings.from_dict(fields).search_space


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "x0: give either"),
        ({"x0": [0], **one(start=0)}, "x0: give either"),
        ({"x0": []}, "x0: has 0"),
        ({"x0": [0] * 201}, "x0: has 201"),
        ({"x0": [0, math.nan]}, "x0[1]: must be a finite"),
        ({"x0": [True]}, "x0[0]: must be a finite"),
        ({"x0": [10**5000]}, "x0[0]: must be a finite"),
        ({"x0": "12"}, "x0[0]: must be a finite"),
        ({"x0": [0], "batchsize": 5}, "batchsize: unknown field; did you mean batch_size?"),
        ({"x0": [0], "batch_size": 3}, "batch_size: the paper's method needs at least 4"),
        ({"x0": [0], "batch_size": 4.5}, "batch_size: must be a whole"),
        ({"x0": [0] * 200, "batch_size": 51}, "batch_size: variables times batch size"),
        ({"x0": [0], "low_fraction": 0.05}, "low_fraction: 0.05 of a batch"),
        ({"x0": [0], "radius": 0}, "radius: must be above 0"),
        ({"x0": [0] * 3, "radius": [1, 2]}, "radius: has 2"),
        ({"x0": [0], "min_radius": 3}, "min_radius: must be below"),
        ({"x0": [0], "direction": "up"}, "direction: must be 'minimize' or 'maximize'"),
        ({"x0": [0], "seed": -1}, "seed:"),
        ({"x0": [0], "max_evaluations": 0}, "max_evaluations:"),
        ({"x0": [0], "constraints": 101}, "constraints:"),
        ({"x0": [0], "stop_probability": 1}, "stop_probability:"),
        (one(low=0), "parameters[0].start: 'a' needs a start"),
        (one(low=2, high=1), "parameters[0].low: 2.0 is above high"),
        (one(low=0, high=1, start=2), "parameters[0].start: 2.0 is outside"),
        (one(low=0, high=1, log=True), "parameters[0].low: must be above 0"),
        (one(start=0.5, integer=True), "parameters[0].start: must be a whole"),
        (one(low=0.2, high=0.8, integer=True), "parameters[0].low: there is no integer"),
        (one(start=1, step=1), "parameters[0].step: 'a' needs both"),
        (one(low=0, high=1, step=0), "parameters[0].step: must be above 0"),
        (one(low=0, high=1, step=1e-13), "parameters[0].step: 1e-13 is too fine"),
        (one(low=1, high=9, step=1, log=True), "parameters[0].log: steps are equal"),
        (
            one(low=0, high=1, step=0.1, start=0.25),
            "parameters[0].start: 0.25 is between two steps; give 0.2 or 0.3",
        ),
        (one(choices=[]), "parameters[0].choices: has 0"),
        (one(choices=["a", 1]), "parameters[0].choices: give only texts or only numbers"),
        (one(choices=[1, 2, 1.0]), "parameters[0].choices[2]: 1.0 is listed twice"),
        (one(choices=[True, False]), "parameters[0].choices[0]: must be a number or a text"),
        (one(choices=["a"], start="b"), "parameters[0].start: 'b' is not one of"),
        (one(choices=[1, 2], low=0), "parameters[0].low: does not go with choices"),
        (one(start=1, log="yes"), "parameters[0].log: must be true or false"),
        (one(start=1, hihg=2), "parameters[0].hihg: unknown field; did you mean high?"),
        *[
            (one(start=0, name=n), "parameters[0].name:")
            for n in ["", "a{", "@a", "a\0", " a", "Value", "\ud800"]
        ],
        (one(start=0, name="constraint_2"), "parameters[0].name:"),
        ({"parameters": [{"name": n, "start": 0} for n in "rR"]}, "parameters[1].name: 'R' is already"),
    ],
)
def test_a_wrong_setting_is_named(fields, message):
    with pytest.raises(SettingsError) as refusal:
        Settings.from_dict(fields)
    assert str(refusal.value).startswith(message)


def test_equal_settings_give_equal_strict_json():
    plain = Settings.from_dict({"x0": np.array([1, 2]), "radius": [2, 2], "seed": 3.0, "method": None})
    assert plain == Settings.from_dict({"x0": [1.0, 2.0], "seed": 3, "direction": "Minimize"})
    for checked in plain, Settings.from_dict(one(start=1, low=-math.inf, high=5)):
        assert Settings.from_dict(json.loads(json.dumps(checked.to_dict(), allow_nan=False))) == checked


def test_an_ordinary_x0_is_searched_in_its_own_units():
    ordinary, tiny = space(x0=[5, 6], radius=3), space(x0=[5, 6], radius=[1e-9, 8])
    assert (ordinary.origin.tolist(), ordinary.scale.tolist(), ordinary.radius) == ([0, 0], [1, 1], 3)
    assert (tiny.origin.tolist(), (tiny.scale * tiny.radius).tolist()) == ([5, 6], [1e-9, 8])


@pytest.mark.parametrize(
    ("fields", "covered"),
    [
        ({"low": 0, "high": 10, "start": 1}, [0, 10]),
        ({"low": 0, "high": 10, "start": 1, "radius": 3}, [0, 4]),
        ({"low": 0, "start": 10}, [8, 12]),
        ({"start": 100, "log": True, "radius": 1}, [10, 1000]),
        ({"low": 0.5, "high": 7.5, "integer": True}, [1, 7]),
    ],
)
def test_what_the_start_box_covers(fields, covered):
    it = space(**one(**fields))
    assert it.to_positions(it.start + it.radius * np.array([[-1], [1]]))[0].ravel() == pytest.approx(covered)


def test_every_integer_has_an_equal_share_of_the_box():
    it = space(**one(low=1, high=3, integer=True))
    X, _ = it.to_positions(np.linspace(it.lower, it.upper, 3000))
    assert np.unique(X, return_counts=True)[1].tolist() == [1000, 1000, 1000]


NUMBERS = st.none() | st.sampled_from([0, 1, -3, 1e-300, 1e300, -1e300, 2**53 - 1]) | st.floats(-1e9, 1e9)
FIELDS = dict.fromkeys(["start", "low", "high", "radius"], NUMBERS) | dict.fromkeys(
    ["log", "integer"], st.booleans()
)


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.fixed_dictionaries(FIELDS))
@pytest.mark.filterwarnings("error")
def test_any_accepted_parameter_gives_only_allowed_points(fields):
    try:
        it = space(**one(**fields))
    except SettingsError:
        return
    X, _ = it.to_positions(it.start + np.array([[0], [-1e30], [-2], [-1e-9], [0.7], [2], [1e30]]))
    assert Settings.from_dict(one(**fields)).space.contains(X).all()
    assert fields["start"] in (None, X[0, 0])
    assert np.isfinite(it.to_search(X[:1])).all()
