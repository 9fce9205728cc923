"""Labels and seeds in placeholders, exit statuses, kept folders, and Dakota's analysis drivers."""

import math

import pytest

from cartopt_client.evaluation import Needs, Outcome, Point, SetupError

MASS = Needs(False, ("mass",))
LABELS = ["mild steel", 'it\'s "x"', "=1+1", "$(echo no) `echo no`; * \\", "{t}", "-3e-05", "007"]


def at(id=1, seed=None, **params):
    return Point(id, [2 if isinstance(value, str) else value for value in params.values()], params, seed=seed)


@pytest.mark.parametrize(
    "command",
    [
        "./sim {m}",
        ["sh", "-c", "./sim {m}"],
        ["env", "A=1", "bash", "-ec", "./sim '{m}'"],
        ["sh", "-c", './sim "{m}"'],
        ["sh", "-c", './sim "$(printf %s {m})"'],
    ],
)
def test_a_label_stays_one_word_of_text(make, folder, command):
    (folder / "deck").write_text("{m}|{@all}")
    script = 'printf "%s\\n" "$#" "$1" > seen; echo 1'
    objective = make(script, command=command, names=["m", "t"], files=["sim"], templates=["deck"], keep="all")
    for label in LABELS:
        run = objective(at(m=label, t=0.5)).folder
        assert (run / "seen").read_text() == f"1\n{label}\n"
        assert (run / "deck").read_text() == f"{label}|2 0.5"


def test_a_label_takes_no_format_and_a_seed_needs_noise(make):
    with pytest.raises(SetupError, match="texts, which take no format"):
        make(command="echo {m:3d}", names=["m"])(at(m="a"))
    objective = make(command="echo {@seed}", names=[])
    assert objective(at(seed=2**31 - 1)).value == 2**31 - 1
    with pytest.raises(SetupError, match="noise = true"):
        objective(at())


def test_success_codes(make):
    objective = make("echo 1; exit $1", names=["a"], success_codes=[3, 4])
    assert objective(at(a=3)) == Outcome(1)
    assert "exited with status 0" in objective(at(a=0)).error


@pytest.mark.parametrize(
    ("keep", "needs", "left"),
    [
        (None, MASS, "23"),
        (None, Needs(), "2"),
        ("best", Needs(), "23"),
        ("failed", MASS, "2"),
        ("all", MASS, "1234"),
    ],
)
def test_whose_folders_stay(make, keep, needs, left):
    objective = make("echo mass = 1; echo 1; exit $1", names=["a"], **({"keep": keep} if keep else {}))
    for id, status, best in [(1, 0, 1), (2, 1, 1), (3, 0, 3), (4, 0, 3)]:
        objective(at(id, a=status), needs)
        objective.folders.settle([id], {"best": {"id": best}, "evaluations": id})
    # Another worker's answer, from before 3 became the best, arrives late.
    objective.folders.settle([], {"best": {"id": 1}, "evaluations": 2})
    assert "".join(sorted(path.name for path in objective.folders.path.glob("[0-9]*"))) == left
    assert objective.folders.of(3) == (objective.folders.path / "3" if "3" in left else None)


PARAMETERS = """\
                                          4 variables
                     -1.500000000000000e+00 x
                     3.0000000000000004e-01 y
                                          3 n
                                      steel m
                                          2 functions
                                          1 ASV_1:mass
                                          1 ASV_2:stress
                                          2 derivative_variables
                                          1 DVV_1:x
                                          2 DVV_2:y
                                          0 analysis_components
                                          7 eval_id
                                          0 metadata
"""


def test_a_dakota_driver_gets_its_two_files_and_its_status_is_ignored(make):
    script = 'echo "8.9 mass" > "$2"; echo "2.12D2" >> "$2"; exit 9'
    table = {"command": "./sim", "protocol": "dakota", "responses": ["mass", "stress"], "names": "xynm"}
    point = at(7, x=-1.5, y=0.1 + 0.2, n=3, m="steel")
    outcome = make(script, **table)(point, MASS)
    assert outcome == Outcome(outputs={"mass": 8.9, "stress": 212})
    assert (outcome.folder / "params.in").read_text() == PARAMETERS
    lines = (make(script, aprepro=True, **table)(point, MASS).folder / "params.in").read_text().splitlines()
    assert [lines[0].strip(), " ".join(lines[4].split())] == [
        "{ DAKOTA_VARS     =                      4 }",
        '{ m = "steel" }',
    ]
    with pytest.raises(SetupError, match="responses: the study needs 'cost'"):
        make(script, **table)(point, Needs(False, ("cost",)))


@pytest.mark.parametrize(
    ("results", "expected"),
    [
        ("1.5 f -2 c", Outcome(1.5, (-2,))),
        ("inf\\nnan", Outcome(math.inf, (math.inf,))),
        (" FAILED 1 2", "reports a failure"),
        ("1 f", "expected 2 number(s) (the value, then the constraints) but found 1"),
        ("1 2 3", "but found 3"),
        ("1,5 2 3", "'1,5' is neither a number nor"),
        ("f 1 c 2", "'f' is neither a number nor"),
    ],
)
def test_a_dakota_drivers_results(make, results, expected):
    outcome = make(
        f'printf "{results}" > "$2"', command="./sim", protocol="dakota", names="a", constraints=1
    )(at(a=1))
    assert expected in outcome.error if isinstance(expected, str) else outcome == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"keep": "some"}, "keep: 'some' is not known"),
        ({"success_codes": ["0"]}, "success_codes: give a list"),
        ({"responses": ["f"]}, 'responses: goes with protocol = "dakota"'),
        ({"protocol": "dakota", "output": "r.txt"}, "output: the protocol says"),
        ({"protocol": "dakota", "names": ["wall size"]}, "have no spaces"),
        ({"patterns": "(x)"}, "give each output a pattern"),
        ({"patterns": {"mass": "x"}}, "patterns.mass: put parentheses"),
        ({"output": ["a", 3]}, "output: give a file"),
    ],
)
def test_a_wrong_key_is_refused_before_a_run(make, table, message):
    with pytest.raises(SetupError, match=message):
        make("echo 1", **table)
