"""Outputs, labels, seeds and `ran_at` in CSV files, both ways."""

import csv
import io
import json
import math

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.csv.exporting import lines
from app.csv.importing import read_observations
from app.studies.errors import Invalid
from cartopt_client import Client, RefusedError
from cartopt_core.problem.settings import Settings
from tests.files.test_csv_export import exported, listed
from tests.files.test_csv_import import reading

LABELS = [
    "mild steel",
    " mild steel",
    'a, "b"',
    "=1+1",
    "'=1+1",
    "a;=b",
    "a;'=b",
    "#3",
    "total",
    "007",
    "NaN",
]
PARAMETERS = [{"name": "material", "choices": LABELS}, {"name": "wall", "low": 1, "high": 6, "step": 0.1}]
BEAM = {"parameters": PARAMETERS, "minimize": "mass", "require": ["stress <= 250"]}
TEXTS = st.text("'\"=+[]1.,;#\t\r\n na", max_size=6)


def beam(text, **options):
    return [(list(row.x), row.value, row.outputs) for row in reading(text, **BEAM | options).observations]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("material,wall,mass,stress,cost,value\nmild steel,2.5,8.9,212,5,0\n", []),
        ("Stress [MPa];MASS;wall;material;feasible\nMPa;kg;mm;\n212;8,9;2,5;mild steel;no\n", []),
        ("material,wall,mass,outputs.mass,Outputs.Stress\nmild steel,2.5,0,8.9,212\n", []),
        (
            "params_material,params_wall,values_mass,user_attrs_stress,state\n"
            "mild steel,2.5,8.9,212,COMPLETE\n",
            [],
        ),
        ("material,wall,Weight,stress\nmild steel,2.5,8.9,212\n", ["mass=Weight"]),
        ("mild steel,2.5,8.9,212\n", ["material=1", "wall=2", "mass=3", "outputs.stress=4"]),
    ],
)
def test_a_bare_column_counts_only_if_the_goal_names_it(text, columns):
    assert beam(text, columns=columns) == [([0, 2.5], None, {"mass": 8.9, "stress": 212})]


def test_further_outputs_series_and_failures():
    text = (
        "material,wall,mass,stress,outputs.note,Price,status\n"
        '#3,1,2,"[1.5, null]",=thin,4,\n'
        "TOTAL,2,3,[4 5],,,\n"
        "007,3,5,,crash,,failed\n"
    )
    first, second, failed = beam(text, columns=["outputs.cost=Price"])
    assert math.isnan(first[2]["stress"].pop()) and math.isnan(failed[1])
    assert first == ([7, 1], None, {"mass": 2, "stress": [1.5], "note": "=thin", "cost": 4})
    assert second == ([8, 2], None, {"mass": 3, "stress": [4, 5]})
    assert failed[2] == {"mass": 5, "note": "crash"}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("wood,1,2,3", "line 2, column 'material': 'wood' is not one of the choices"),
        ("MILD STEEL,1,2,3", "is not one of the choices"),
        ("007,1,,3", "line 2, column 'mass': the cell is empty"),
        ("007,1,2kg,3", "line 2, column 'mass': '2kg' is not a number"),
        ('007,1,2,"[1, ..., 9]"', "line 2, column 'stress'"),
    ],
)
def test_a_wrong_cell_is_refused_with_its_line(row, message):
    with pytest.raises(Invalid, match=message):
        beam(f"material,wall,mass,stress\n{row}\n")


def test_a_missing_column_is_named():
    with pytest.raises(Invalid, match=r"no column 'stress'.*--column 'stress=HEADING'"):
        beam("material,wall,mass\n007,1,2\n")


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(TEXTS | st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(LABELS))
def test_any_output_and_label_read_back(output, label):
    study = Settings.from_dict({"parameters": PARAMETERS})
    point = listed([label, 1.5], 2.0, names=study.space.names, outputs={"=o": output})
    [back] = read_observations("".join(lines(study, [[point]], ["=o"])).encode(), study, 1).observations
    assert (LABELS[int(back.x[0])], back.outputs) == (label, {"=o": output})


def test_a_result_that_comes_after_the_header_is_left_for_the_next_export():
    study = Settings.from_dict({"x0": [1]})
    text = "".join(lines(study, [[listed([1.0], 2.0, names=["x1"], outputs={"late": 1.0})]]))
    assert read_observations(text.encode(), study, 1).observations == []


def results(study):
    keys = ("params", "value", "values", "constraints", "feasible", "outputs", "ran_at", "seed")
    points = [point for point in study.points() if point["status"] in ("done", "failed")]
    return [json.dumps([point.get(key) for key in keys], sort_keys=True) for point in points]


@pytest.mark.parametrize(
    "goal", [{}, {"noise": True}, {"maximize": "error"}], ids=["plain", "noise", "front"]
)
def test_an_export_imports_to_the_same_study(sqlite_server, name, goal):
    odd = [{"name": each, "low": 0, "high": 1} for each in ("seed", "outputs.mass")]
    fields = BEAM | goal | {"parameters": PARAMETERS + odd, "max_evaluations": 50, "batch_size": 8, "seed": 1}
    outputs = {
        "mass": 0.1 + 0.2,
        "stress": [1 / 3, 300],
        "error": 5,
        "status": "007",
        "gap": [1, None, "Infinity"],
    }
    results_ = [
        {"outputs": outputs | {"wave": [1 / 7] * 30_000}},
        {"outputs": outputs | {"stress": 7}, "ran_at": {"seed": 0.25, "material": "007"}},
        {"outputs": outputs | {"mass": None}},
        {"outputs": {"stress": 3}, "value": None},
        {"outputs": outputs | {"mass": -5}},
    ]
    with Client(sqlite_server.url) as client:
        study = client.create_study(name=name, **fields)
        points = study.ask(6)
        told = [{"id": point.id} | result for point, result in zip(points, results_, strict=False)]
        route = f"{client.url}/v1/studies/{name}"
        httpx.post(f"{route}/tell", json={"results": told}, trust_env=False).raise_for_status()
        httpx.post(f"{route}/withdraw", json={"ids": [points[4].id]}, trust_env=False).raise_for_status()
        data = exported(study)
        copy = client.create_study(name=f"{name}-copy", **fields | {"seed": 2})
        counts = copy.import_csv(data)
        assert counts["added"] == 4 and "Skipped as withdrawn: line 6." in counts["notes"]
        assert results(copy) == results(study)
        assert [each.import_csv(data)["added"] for each in (copy, study)] == [0, 0]
    row = next(csv.DictReader(io.StringIO(data.decode(), newline="")))
    assert (row["outputs.stress"], row["{outputs.mass}"]) == (f"[{1 / 3},300.0]", repr(0.1 + 0.2))
    assert ("{seed}" in row, row.get("value_2")) == ("noise" in goal, "5.0" if "maximize" in goal else None)


def test_repeats_are_kept_under_noise_and_a_wrong_series_names_its_line(sqlite_server, name):
    with Client(sqlite_server.url) as client:
        study = client.create_study(name=name, x0=[0], minimize="cost", noise=True, max_evaluations=20)
        assert study.import_csv(b"x1,cost,seed\n1,5,11\n1,5,12\n1,7,\n")["added"] == 3
        assert [point["seed"] for point in study.points("done")] == [11, 12, None]
        with pytest.raises(RefusedError, match=r"line 3: outputs.cost: is a series"):
            study.import_csv(b"x1,cost\n2,1\n3,[1 2]\n")
