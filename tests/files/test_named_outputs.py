"""Named outputs as lines, JSON and tables: read as they are meant, or refused with the cause."""

import json
import math

import pytest

from cartopt_client.evaluation import Needs, Point, Source

BOTH = {"mass": 8.9, "stress": 212}
SERIES = {"time": [0, 0.5, 1, 1.5], "v": [3, 2.5, -1, 1500]}


def warnings(outcome):
    return " ".join(note.text for note in outcome.notes if note.is_warning)


@pytest.mark.parametrize(
    "text",
    [
        "mass = 8.9\nstress = 212",
        "mass = 8.9, stress = 212\n",
        "mass=8.9,stress=212;\n",
        "mass=8.9 stress=212\n",
        "mass: 8.9 kg stress: 212 N / mm^2\n",
        "material = steel, mass = 8.9 kg (limit = 10) | stress = 212 +/- 3  # ok\n",
        " MASS  =   .89D+01\n Stress [MPa] .... : 2.12E+02\n",
        "mass = 8,9\r\nstress = 212\xa0MPa\r\n".encode("utf-16"),
        "mass = 1\nmass = *****\nstress = 3\n\x1b[32mmass\x1b[0m = 8.9\rstress = 212\nmass: done\n",
        "mass = 8.9\nstress = 212\n# mass = 1\nmass <= 3\nstress == 5\nStress:\nat 12:30:01 mass is fine\n",
        '{"mass": 8.9, "stress": 212}',
        '{"mass": 1}\n{"mass": [8.9], "stress": "212"}\nbye\n',
        'solving\n{\n  "mass": 8.9,\n  "stress":\n    212\n}\n{\nfinished\n',
        '[{"Mass": 8.9, "stress": 212}]',
        "{'mass': np.float64(8.9), 'stress': 212}\n",
        "mass,stress\n8.9,212\n",
        "mass stress\n1 2\nmass stress\n8.9 212\n",
        "material;Mass [kg];stress\nsteel;8,9;212\n",
        "| mass | stress |\n|---|---|\n| 8.9 | 212 |\n",
        "step mass stress\n1 9.5 100\n2 9.1 200\nmass = 8.9, stress = 212\n",
    ],
)
def test_numbers(printed, text):
    outcome = printed(text)
    assert (outcome.error, outcome.value) == (None, None)
    assert {name: outcome.outputs[name] for name in BOTH} == BOTH


@pytest.mark.parametrize(
    "text",
    [
        "time,v\n0,3\n0.5,2.5\n1,-1\n1.5,1500\n",
        'Run 7\n"Time (s)";"V (V)"\ns;V\n0;3\n0,5;2,5\n\n1;-1\n1,5;1.500,0\nTotal;1504,5\n',
        "# time v\n0 3\n0.5 2.5\n# restart here\n1 -1\n1.5 1.5D3\nElapsed 3.2\n3 warnings\n",
        "time [s]  v [V]\n0 3\n0.5 2.5\nsmall step\n1 -1\n1.5 1500\n",
        "Index time v\n-----\n0\t0\t3\t\n1\t.5\t2.5\t\n\f\nIndex time v\n-----\n2\t1\t-1\t\n3\t1.5\t1500\t\n",
        "time v\n0 9\n5 9\ntime v\n0 3\n0.5 2.5\n1 -1\n1.5 1500\nfreq gain\n1 2\n10 3\n",
        ",time,v,note\n0,0,3,\n1,0.5,2.5,late\n2,1,-1,\n3,1.5,1500,\n",
        "time = [0, 0.5, 1, 1.5] s\nv: [3. 2.5 -1. 1500.]\n",
        json.dumps(SERIES, indent=1),
        json.dumps([{"time": t, "v": v} for t, v in zip(*SERIES.values(), strict=True)], indent=1),
    ],
)
def test_series(printed, text):
    outcome = printed(text, SERIES)
    assert (outcome.error, {name: outcome.outputs[name] for name in SERIES}) == (None, SERIES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mass = 600p", "in line 2: '600p' is not a number; if 'p' is a scale factor"),
        ("mass = *******", "too wide for its Fortran format"),
        ("mass = 1 234.5", "not one number"),
        ("mass = 8.9 x 10^3", "not one number"),
        ("mass = 8.9 E+03", "not one number"),
        ("mass = 1, 2", "not one number"),
        ("mass = 1,234", "may be a fraction or 1234"),
        ("mass = 8,9, stress = 0.5", "'8,9' is unclear"),
        ("mass = 50%", "'50%' is not a number"),
        ("mass = 1/3", "'1/3' is not a number"),
        ("mass = (8.9)", "is not a number"),
        ("mass = failed", "'failed' is not a number"),
        ("mass =", "'' is not a number"),
        ("mass = [1, 2,\n 3]", "does not end with ]"),
        ('{"mass": "heavy"}', "'heavy' is not a number"),
        ('{"mass": [[1, 2], [3, 4]]}', "flat list"),
        ('{\n"mass": 8.', "cut short"),
        ('{"mass": 8,9}', "JSON is not valid at line 2"),
        ("t,mass\n0,1\n1,5,2\n2,3", "line 4 does not have a number for each"),
        ("t mass\n0 1\n1 error\n2 3", "line 4 does not have a number for each"),
        ("t mass\n0 1\n... ...\n9 3", "line 4 does not have a number for each"),
        ("t,mass\n0,1\n1,oops", "line 4, column 'mass': 'oops' is not a number"),
        ("t,mass,mass\n0,1,2", "two columns have that name"),
    ],
)
def test_an_earlier_number_never_stands_in_for_one_that_cannot_be_read(printed, text, message):
    outcome = printed(f"mass = 1, stress = 2, cost = 3\n{text}\n")
    assert "'mass' cannot be read" in outcome.error and message in outcome.error
    assert outcome.outputs["cost"] == 3 and not isinstance(outcome.outputs.get("mass"), float | list)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "'mass' is missing"),
        ("initial mass = 3", "there is 'initial mass'; to use that, write {initial mass}"),
        ('{"limits": {"mass": 3}}', "there is 'limits.mass'"),
        ("Warning: mass = 0", "'Warning: mass = 0' in line 1 is not like"),
        ("mass: 3 elements exceed the limit", "objective.patterns"),
        ("Solving for mass\n1 2 3", "is missing"),
        ("mass (min) = 1\nmass (max) = 2", "it may be 'mass (min)' or 'mass (max)'"),
    ],
)
def test_a_missing_output_is_named(printed, text, message):
    assert message in printed(text, ["mass"]).error


def test_names_that_differ_only_in_case_stay_apart(printed):
    assert printed("M = 1\nm = 2\n", ["M", "m"]).outputs == {"M": 1, "m": 2}
    assert "'T' is missing" in printed("t = 2\n", ["T"]).error  # t is a parameter


def test_all_that_is_printed_is_kept_with_its_line(printed):
    text = "Starting solver\n1 2\nstep 7 error = 3\n"
    text += 'length [mm] = 4\n{"regime": "=slow", "ok": true}\nmass = nan\n'
    outcome = printed(text, ["mass"])
    assert math.isnan(outcome.outputs.pop("mass"))
    assert outcome.outputs == {"length": 4, "regime": "=slow", "ok": "true"}
    assert outcome.sources[0] == Source("length", "", 4, "length [mm] = 4")
    assert "mass = nan from the line 'mass = nan'" in outcome.notes[0].text


def test_doubts_get_a_warning(printed, make):
    assert "later line 'Final: mass = 8.9'" in warnings(printed("mass = 1\nFinal: mass = 8.9\n", ["mass"]))
    assert "Line 5 is not read" in warnings(printed("t,mass\n1,1\n0,2\nagain\n7,3\n", ["mass"]))
    assert "read as a table" in warnings(printed('[{"mass": 1}, {"mass": 2}]', ["mass"]))
    objective = make(command="echo delay = 1 {unit}", names=["unit"])
    first, second = (
        objective(Point(1, [0], {"unit": unit}), Needs(False, ("delay",))) for unit in ("ps", "ns")
    )
    assert not warnings(first) and "in 'ps', and now in 'ns'" in warnings(second)


def test_what_a_result_cannot_hold_is_left_out_unless_it_is_needed(printed):
    text = "".join(f"n{i} = {i}\n" for i in range(1200)) + json.dumps({"wave": [0] * 100_000, "mass": 1})
    outcome = printed(text, ["mass"])
    assert (len(outcome.outputs), outcome.outputs["mass"]) == (1000, 1)
    assert "not stored" in warnings(outcome)
    assert "over 100,000 numbers" in printed(text, ["mass", "wave"]).error


@pytest.mark.timeout(60)
@pytest.mark.parametrize(
    "line", [" " * 10**6 + "1", '{"a":"' + '\\"' * 10**6, "x [" * 10**5 + "\n1 2"], ids=range(3)
)
def test_a_long_line_does_not_hold_the_reader_up(printed, line):
    assert printed(f"{line}\nmass = 1\n", ["mass"]).outputs == {"mass": 1}


def test_scale_factors(printed):
    assert printed("mass = 600p, stress = 1.5meg", scale_factors=True).outputs == {
        "mass": 6e-10,
        "stress": 1.5e6,
    }


def test_patterns_and_named_groups(printed):
    text = "mass = 1\nThe mass is 8,9 kg\npeaks 1 2.5\nregime laminar\nstress = 212\n"
    patterns = {"mass": r"mass is (\S+)", "peaks": "peaks (.*)", "regime": r"regime (\w+)", "other": "x(y)"}
    assert printed(text, patterns=patterns).outputs == BOTH | {"peaks": [1, 2.5], "regime": "laminar"}
    assert "nothing matches" in printed("mass = 1, stress = 2", patterns=patterns).error
    assert "takes only '1.5'" in printed("mass is 1.5e3", ["mass"], patterns={"mass": r"is ([\d.]+)"}).error
    assert printed("got 212 8.9", pattern=r"got (?P<stress>\S+) (?P<mass>\S+)").outputs == BOTH


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("stress = 212\n8.9\n", {}),
        ("value = 8.9\nstress = 212\n7\n", {}),
        ("got 212 8.9", {"pattern": r"got (?P<stress>\S+) (\S+)"}),
        ("got 212 8.9", {"pattern": r"got (?P<stress>\S+) (?P<value>\S+)"}),
    ],
)
def test_a_value_beside_the_outputs_that_a_requirement_needs(printed, text, table):
    outcome = printed(text, ["stress"], value=True, **table)
    assert (outcome.error, outcome.value, outcome.outputs["stress"]) == (None, 8.9, 212)


def test_a_study_without_named_outputs_reads_only_those_with_a_pattern(printed):
    assert printed("nodes = 5\n0.25\n", [], value=True).outputs == {}
    outcome = printed("nodes = 5\n0.25\n", [], value=True, patterns={"n": r"nodes = (\d+)"})
    assert (outcome.value, outcome.outputs) == (0.25, {"n": 5})
    assert [(source.name, source.line) for source in outcome.sources] == [("value", 2), ("n", 1)]


def test_a_list_of_output_files(make):
    script = "echo mass = 8.9; echo stress = 1 > a.txt; printf 'stress\\n3\\n4\\n' > b.csv"
    point, needs = Point(1, [1], {"a": 1}), Needs(False, ("mass", "stress"))
    outcome = make(script, names=["a"], output=["-", "a.txt", "b.csv"])(point, needs)
    assert outcome.outputs == {"mass": 8.9, "stress": [3, 4]}
    assert [(source.file, source.line) for source in outcome.sources] == [("", 1), ("b.csv", 1)]
    outcome = make(script, names=["a"], output=["a.txt", "c.txt"])(point, needs)
    assert (outcome.outputs, outcome.error.partition("\n")[0]) == (
        {"stress": 1},
        "The command wrote no c.txt.",
    )
