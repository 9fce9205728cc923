import argparse
from pathlib import Path

import pytest

from cartopt_client.evaluation import Outcome, Point
from cartopt_client.objectives.command.placeholders import Filler


def filler(**params):
    return Filler(Point(7, list(params.values()), params), Path("point"))


@pytest.mark.parametrize("value", [-3e-05, -1.2345678901234567e-11, -1e22, -5e-324, -4, -0.5])
def test_a_negative_word_is_no_option_and_loses_no_digit(value):
    parser = argparse.ArgumentParser()
    parser.add_argument("--offset", type=float)
    for word in ("{x}", "{@all}"):
        assert parser.parse_args(filler(x=value).fill_words(["--offset", word])).offset == value


def test_only_a_word_of_its_own_loses_its_exponent():
    words = filler(x=-3e-05, y=3e-05).fill_words(["--x={x}", "{y}", "sim -x {x}; echo", "{x:.1e}"])
    assert words == ["--x=-3e-05", "3e-05", "sim -x -0.00003; echo", "-3.0e-05"]


@pytest.mark.parametrize(
    ("text", "filled", "rounded"),
    [
        ("{t:8.4f}{n:3d}", "  2.7183 12", {"t": 2.7183}),
        ("{t:.2e} {t} {t:.4g}", "2.72e+00 2.718281828 2.718", {"t": 2.72}),
        ("{t:d} {n:.1f} {@id:03d}", "3 12.0 007", {"t": 3}),
        ("{@all:5.1f}", "  2.7  12.0", {"t": 2.7}),
        ("{t:>8} {t:8f} {u:8.4f} ${t:1d}", "{t:>8} {t:8f} {u:8.4f} ${t:1d}", {}),
    ],
)
def test_formats(text, filled, rounded):
    values = filler(t=2.718281828, n=12)
    assert (values.fill(text), values.rounded) == (filled, rounded)


def test_a_name_may_look_like_a_format():
    assert filler(**{"a": 1.5, "a:3d": 2.5}).fill("{a:3d}") == "2.5"


def test_the_outcome_has_the_rounded_values_and_a_value_that_is_too_wide_fails(make):
    objective = make(command="echo {wall size:6.3f}", names=["wall size"])
    outcome = objective(Point(1, [1.23456], {"wall size": 1.23456}))
    assert (outcome, outcome.ran_at) == (Outcome(1.235), {"wall size": 1.235})
    error = objective(Point(2, [99.9999], {"wall size": 99.9999})).error
    assert error.startswith("100.000 does not fit the 6 characters of {wall size:6.3f}")
