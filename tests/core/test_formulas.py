"""The grammar of formulas, and that no text makes the parser or the interpreter misbehave."""

import ast
import math
import random
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from cartopt_core import Optimizer, SettingsError
from cartopt_core.problem import formula, interpreter
from cartopt_core.problem.formula import FormulaError, parse_comparisons, parse_formula
from cartopt_core.problem.interpreter import compute, linear_form
from tests.core.driving import box

pytestmark = pytest.mark.filterwarnings("error")

VALUES = {"a": 2, "b": 3, "s": [1, -5, 7], "t": [4, 4], "v(out)": 9, "wall mm": 0.5, "σ": 4, "max": 6}


def value_of(text, values=VALUES):
    arrays = {name: np.array(value, float, ndmin=1) for name, value in values.items()}
    return compute(parse_formula(text), arrays).tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + a * b", [7]),
        ("(1 + a) * b", [9]),
        ("a - b - 1", [-2]),
        ("12 / a / b", [2]),
        ("-a^2", [-4]),
        ("a^b^2", [512]),
        ("a ** -1", [0.5]),
        ("a * -b + +a", [-4]),
        ("1.e1 + .5 + 2E-1 + 007", [17.7]),
        ("abs(-a) + sqrt(σ) + log10(1000) + log(exp(b))", [10]),
        ("{v(out)} * { wall mm }", [4.5]),
        ("max(max, a)", [6]),
        ("a −\n b × 2 ", [-4]),
        ("min(s) + max(s) + sum(s) + mean(s)", [6]),
        ("max(abs(s - 7))", [12]),
        ("min(a, b, 1) + sum(a, b, 1) + mean(a, b, 1)", [9]),
        ("max(s, 0)", [1, 0, 7]),
        ("s - mean(s)", [0, -6, 6]),
        ("a / 0", [math.inf]),
        ("9^9^9^9", [math.inf]),
        ("sqrt(-a)", [math.nan]),
        ("min(1, (-a)^0.5)", [math.nan]),
        ("(" * 32 + "a" + ")" * 32, [2]),
        ("+".join("a" * 1000), [2000]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_a_formula_means(text, expected):
    assert value_of(text) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it ends where"),
        ("a +", "it ends where"),
        ("(a", "a closing bracket"),
        ("2 a", r"write \* to multiply"),
        ("1_0", "an operator"),
        ("sin(a)", "sin is not a function"),
        ("sqrt(a, b)", "one argument"),
        ("min()", "a number, a name"),
        ("a <= 1", "goes in `require`"),
        ("1e999", "too large"),
        ("{ }", "is no name"),
        ("{a\0}", "is no name"),
        ("a.real", "an operator"),
        ("__import__('os').getpid()", "not a function"),
        ("(" * 33 + "a" + ")" * 33, "nested more than 32"),
        ("-" * 1999 + "a", "nested more than 32"),
        ("a^" * 999 + "a", "nested more than 32"),
        ("a" + " " * 2000, "the limit is 2,000"),
        ("s + t", "'s' has 3, 't' has 2"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_wrong_formula_is_explained(text, message):
    with pytest.raises(FormulaError, match=message):
        value_of(text)


@pytest.mark.parametrize(
    ("require", "message"),
    [
        ("mass", "compares nothing"),
        ("p0 = 1", "Compare with"),
        ("p0 != 1", "Compare with"),
        ("0 < p0 > 1", "one way"),
        ("1 < 2", "names no output"),
        ("mass == 1", "== is for linear"),
        ("p0 * p1 == 1", "== is for linear"),
        ("metal < 1", "are texts"),
        (["<".join(["m"] * 1000)] * 2, "comparisons"),
        (["+".join(["p0"] * 600) + " < 1"] * 100, "too long"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_wrong_requirement_is_refused_at_once(require, message):
    with pytest.raises(SettingsError, match=rf"^require.*{message}"):
        Optimizer(parameters=[*box(2), {"name": "metal", "choices": ["a", "b"]}], require=require)


@pytest.mark.parametrize(
    ("require", "lift", "excesses"),
    [
        ("0.5 <= lift <= 1", 0.75, (-0.25, -0.25)),
        ("1 ≥ lift ≥ 0.5", 2, (1, -1.5)),
        ("lift <= 1", [0, 3, 2], (2,)),
        ("lift <= p0", 1, (0,)),
        ("lift < p0", 1, (math.ulp(0),)),
        ("lift <= 1", [0, None], (math.inf,)),
    ],
)
def test_by_how_much_a_requirement_is_exceeded(require, lift, excesses):
    optimizer = Optimizer(parameters=box(1), minimize="p0", require=require)
    optimizer.observe([[1]], [{"lift": lift}])
    assert optimizer.best_constraints == excesses


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("2 * (a - 1) - b / 4", [-2, 2, -0.25]),
        ("mean(a, b) * 2^2 + sum(-a)", [0, 1, 2]),
        *[(text, None) for text in ["a * b", "1 / a", "a / 0", "a^2", "abs(a)", "max(a, b)", "0 * (a * b)"]],
    ],
)
def test_linear_formulas_are_recognized(text, form):
    found = linear_form(parse_formula(text), ["a", "b"])
    assert (None if found is None else found.tolist()) == form


# Fuzzing

PIECES = [
    *"abst+-*/^(),<>={}.eE019 _[]'\"\\%;:\n\0\ud800²٣é≤",
    *("**", "<=", "==", "1e308", "min(", "mean(", "sqrt(", "{v(out)}", "lambda", "__class__", "exec("),
]


def random_formula(rng, depth):
    """It is valid Python too."""
    if not depth or rng.random() < 0.2:
        return rng.choice(["a", "b", "2.0", "0.5", "1e1"])
    left, right = random_formula(rng, depth - 1), random_formula(rng, depth - 1)
    shapes = ["{} + {}", "{} - {}", "{} * {}", "{} / {}", "{} ** {}", "-{}", "({})", "abs({})", "max({}, {})"]
    return rng.choice(shapes).format(left, right)


def test_random_formulas_mean_what_they_mean_in_python():
    rng, compared, values = random.Random(1), 0, {"a": np.float64(1.5), "b": np.float64(0.7)}
    for _ in range(500):
        text = random_formula(rng, 4)
        try:
            with np.errstate(all="raise"):
                expected = eval(text, {}, values)
        except (ArithmeticError, TypeError):
            continue
        if not np.iscomplexobj(expected) and abs(expected) < 1e100:
            compared += 1
            assert value_of(text.replace("**", "^"), values) == pytest.approx([expected], 1e-6, 1e-6), text
    assert compared > 400


def test_any_text_is_computed_or_refused():
    rng, computed = random.Random(2), 0
    for _ in range(4000):
        text = random_formula(rng, 2) + rng.choice(["", " <= s"])
        for _ in range(rng.randrange(4)):
            at = rng.randrange(len(text) + 1)
            piece = rng.choice(PIECES) * rng.choice([1, 1, 1, 1, 40, 900])
            text = text[:at] + piece + text[at + rng.randrange(2) :]
        try:
            formulas = [c.excess for c in parse_comparisons(text)] if "<" in text else [parse_formula(text)]
            for each in formulas:
                values = {name: np.array(VALUES.get(name, 1), float, ndmin=1) for name in each.names}
                assert len(each.steps) <= 2 * len(text) and 1 <= len(compute(each, values)) <= 3
                linear_form(each, each.names)
                computed += 1
        except FormulaError as error:
            assert len(str(error).encode()) < 2200
    assert 1000 < computed < 3000


def test_many_arguments_take_little_memory():
    series, wide = np.ones(100_000), parse_formula(f"max({','.join(['-s'] * 600)})")
    tracemalloc.start()
    compute(wide, {"s": series})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * series.nbytes


def test_long_formulas_on_long_series_are_refused():
    optimizer = Optimizer([0], minimize="x1", require=["^".join("s" * 30) + "+s" * 900 + "<1"] * 100)
    with pytest.raises(ValueError, match="take too long"):
        optimizer.observe([[0]], [{"s": np.ones(100_000)}])


def test_nothing_that_reads_a_formula_can_execute_it():
    for module in formula, interpreter:
        tree = ast.parse(Path(module.__file__).read_bytes())
        names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        assert not names & {"eval", "exec", "compile", "getattr", "__import__"}
