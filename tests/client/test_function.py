import math
import pickle
import sys

import numpy as np
import pytest

from cartopt_client import Point, SetupError
from cartopt_client.evaluation import Needs, Outcome
from cartopt_client.objectives.function import Function, FunctionSource
from cartopt_client.worker.pool import pickled
from cartopt_client.worker.results import fault
from cartopt_client.worker.study_version import StudyVersion

POINT = Point(1, [0.5, 3], {"width": 0.5, "stages": 3})


@pytest.mark.parametrize(
    ("returned", "outcome"),
    [
        (2, Outcome(2.0)),
        (np.float32(0.5), Outcome(0.5)),
        (np.array([[0.5]]), Outcome(0.5)),
        (math.inf, Outcome(math.inf)),
        ((1.0, -2), Outcome(1.0, (-2.0,))),
        ((1.0, np.array([-2, 3])), Outcome(1.0, (-2.0, 3.0))),
    ],
)
def test_what_a_function_may_return(returned, outcome):
    assert Function(lambda x: returned, named=False)(POINT) == outcome


@pytest.mark.parametrize("returned", [None, True, np.True_, "1", 1j, np.ones(2), (1, 2, 3), 10**400])
def test_anything_else_is_a_failure(returned):
    assert "not a number" in Function(lambda x: returned, named=False)(POINT).error


def test_named_parameters_are_keywords_and_integers_stay_integers():
    assert Function(lambda stages, width: len(range(stages)) * width, named=True)(POINT) == Outcome(1.5)


def test_a_name_that_python_respells_still_arrives():
    point = Point(1, [0.5], {"\N{MICRO SIGN}": 0.5})
    assert Function(eval("lambda \N{MICRO SIGN}: \N{MICRO SIGN}"), named=True)(point) == Outcome(0.5)
    assert Function(lambda **given: given["\N{MICRO SIGN}"], named=True)(point) == Outcome(0.5)


def test_an_annotation_that_is_imported_only_for_type_checking(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    # From Python 3.14 an annotation needs no quotes, since it is evaluated only when something asks for it.
    annotation = "Length" if sys.version_info >= (3, 14) else "'Length'"
    (tmp_path / "typed_model.py").write_text(
        "from typing import TYPE_CHECKING\n"
        "if TYPE_CHECKING:\n    from units import Length\n"
        f"def loss(width: {annotation}, stages: int) -> {annotation}:\n    return width * stages\n"
    )
    objective = FunctionSource.find("typed_model.py:loss", tmp_path, named=True).load()
    assert objective(POINT) == Outcome(1.5)
    del sys.modules["typed_model"]  # Now it is pickled by value, as a function of a notebook is.
    assert pickle.loads(pickled(objective))(POINT) == Outcome(1.5)


def test_a_wrong_signature_is_a_set_up_error_but_an_inner_type_error_is_not():
    with pytest.raises(SetupError, match="keyword arguments width, stages"):
        Function(lambda x: 0, named=True)(POINT)
    error = Function(lambda x: len(1), named=False)(POINT).error
    assert error.startswith("TypeError")
    assert "test_function.py" in error
    assert "cartopt_client" not in error


@pytest.mark.parametrize(
    ("reference", "text", "message"),
    [
        ("user_model.py", "", "must look like"),
        ("absent.py:loss", "", "cannot read .*absent.py"),
        ("user_model.py:loss", "def los(x): ...", "no function named loss"),
        ("user_model.py:loss", "import absent", "No module named 'absent'"),
        ("user_model.py:loss", "\ndef loss(:", "SyntaxError.*line 2"),
    ],
)
def test_a_function_that_cannot_be_loaded(tmp_path, monkeypatch, reference, text, message):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "user_model.py").write_text(text)
    with pytest.raises(SetupError, match=message):
        FunctionSource.find(reference, tmp_path, named=False).load()


@pytest.mark.parametrize(
    ("outcome", "direction", "message"),
    [
        (Outcome(-math.inf), "minimize", "minus infinity"),
        (Outcome(-math.inf), "maximize", None),
        (Outcome(math.nan), "minimize", None),
        (Outcome(1.0), "minimize", "constraints = 1"),
        (Outcome(1.0, (1.0, 2.0)), "minimize", "gave 2 constraint"),
        (Outcome(1.0, (math.nan,)), "minimize", None),
    ],
)
def test_what_the_server_would_refuse_is_a_failure(outcome, direction, message):
    found = fault(outcome, StudyVersion(0, {"direction": direction, "constraints": 1}, ()))
    assert message in found if message else found is None


GOAL = Needs(value=False, outputs=("mass",))


@pytest.mark.parametrize(
    ("returned", "needs", "outcome"),
    [
        ({"mass": np.float32(2), "v": np.arange(2)}, GOAL, Outcome(outputs={"mass": 2, "v": [0, 1]})),
        ({"Mass": 2, "ok": np.True_, "m": "a"}, GOAL, Outcome(outputs={"mass": 2, "ok": "true", "m": "a"})),
        ({"mass": 2, "value": 3}, GOAL, Outcome(outputs={"mass": 2, "value": 3})),
        ({"mass": 2, "value": 3}, Needs(), Outcome(3, outputs={"mass": 2})),
        (({"mass": 2}, [-1]), GOAL, Outcome(None, (-1,), outputs={"mass": 2})),
    ],
)
def test_a_dict_holds_outputs(returned, needs, outcome):
    assert Function(lambda x: returned, named=False)(POINT, needs) == outcome


def test_an_output_that_cannot_be_stored_is_named_and_the_others_are_kept():
    outcome = Function(lambda x: {"field": np.ones((2, 2)), "mass": 2}, named=False)(POINT, GOAL)
    assert "'field'" in outcome.error
    assert outcome.outputs == {"mass": 2}


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (Outcome(outputs={"mass": 1.0}), None),
        (Outcome(math.inf), None),
        (Outcome(outputs={"mas": 1.0}), "Is it 'mas'?"),
        (Outcome(outputs={"cost": 1.0}), "no output 'mass', which the study needs. It gave 'cost'."),
        (Outcome(outputs={"mass": "heavy"}), "needs a number for the output 'mass'"),
        (Outcome(1.0), "as a dict"),
    ],
)
def test_a_needed_output_that_is_missing_is_a_failure(outcome, message):
    config = {"direction": "minimize", "constraints": 0, "minimize": "mass"}
    found = fault(outcome, StudyVersion(0, config, ("mass",)))
    assert message in found if message else found is None


def test_only_a_function_that_names_seed_gets_one_and_a_parameter_of_that_name_wins():
    point = Point(1, [0.5], {"a": 0.5}, seed=7)
    assert Function(lambda a, seed: seed, named=True)(point).value == 7
    assert Function(lambda x, *, seed=0: seed, named=False)(point).value == 7
    assert Function(lambda **given: len(given), named=True)(point).value == 1
    assert Function(lambda seed: seed, named=True)(Point(1, [2], {"seed": 2}, seed=7)).value == 2
    with pytest.raises(SetupError, match="noise = true"):
        Function(lambda a, seed: 0, named=True)(Point(1, [0.5], {"a": 0.5}))


def test_an_added_parameter_goes_only_to_a_function_that_takes_it():
    needs = Needs(added=("stages",))
    assert Function(lambda width: width, named=True)(POINT, needs) == Outcome(0.5, unused=("stages",))
    assert Function(lambda width, stages=1: stages, named=True)(POINT, needs) == Outcome(3)
    assert Function(lambda **given: len(given), named=True)(POINT, needs) == Outcome(2)
