import csv
import io
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.csv.exporting import lines
from app.csv.importing import read_observations
from cartopt_client import Client, RefusedError
from cartopt_core.problem.settings import Settings

ODD_NAMES = ["=1+1", "'=1+1", "-x", 'a, "b"', "c;+d", "größe µ", "#n", "1.5"]
FINITE = st.floats(allow_nan=False, allow_infinity=False)


def study_of(names, **fields):
    return Settings.from_dict({"parameters": [{"name": name, "start": 1} for name in names], **fields})


def listed(x, value=None, constraints=None, names=ODD_NAMES, **fields):
    unset = dict.fromkeys(["error", "worker", "created_at", "started_at", "finished_at"])
    point = {"id": 1, "status": "done", "kind": "sample", "iteration": 0, "attempts": 1, **unset}
    return point | {
        "params": dict(zip(names, x, strict=True)),
        "outputs": {},
        "ran_at": None,
        "feasible": True,
        "value": value,
        "constraints": constraints,
        **fields,
    }


def bits(numbers):
    return [float(number).hex() for number in numbers]


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.lists(st.lists(FINITE | st.just(1.234), min_size=10, max_size=10), max_size=4), st.text())
def test_an_export_reads_back_bit_for_bit(rows, error):
    study = study_of(ODD_NAMES, constraints=1)
    points = [listed(row[:8], row[8], row[9:], error=error, worker=error) for row in rows]
    back = read_observations("".join(lines(study, [points])).encode(), study, 10).observations
    assert [bits([*x, value, *constraints]) for x, value, constraints, *_ in back] == list(map(bits, rows))


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_cell_is_a_formula_whichever_separator_a_spreadsheet_expects(separator):
    texts = [
        "=1+1",
        "+A1",
        "-A1",
        "@SUM(A1)",
        " =A1",
        "\t=A1",
        "\r=A1",
        "a;=A1;",
        'a;"=A1"',
        "a\n=A1",
        "a\t-A1",
    ]
    points = [listed([-1.5] * 8, -2e-9, error=text, worker=text) for text in texts]
    text = "".join(lines(study_of(ODD_NAMES), [points]))
    cells = [cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator) for cell in row]
    suspects = {cell for cell in cells if re.match(r"\s*[=+\-@]", cell)}
    assert suspects == ({"-1.5", "-2e-09"} if separator == "," else set())


def test_a_page_is_written_before_the_next_is_read():
    pages = iter([[listed([1.0], 2.0, names="x")], [listed([3.0], 4.0, names="x")]])
    chunks = lines(study_of(["x"]), pages)
    assert next(chunks).startswith("id,status,kind,iteration,x,value,feasible,error,")
    assert next(chunks).startswith("1,done,sample,0,1.0,2.0,true,")
    assert len(list(pages)) == 1


def exported(study):
    file = io.BytesIO()
    study.export_csv(file)
    return file.getvalue()


def results(study):
    finished = [point for point in study.points() if point["value"] is not None]
    return [bits([*point["x"], point["value"], *point["constraints"]]) for point in finished]


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_a_study_moves_through_its_export(server, name, direction):
    parameters = [
        {"name": "=r, 1", "low": 1e-9, "high": 1e9, "log": True},
        {"name": "größe", "low": -5, "high": 5, "integer": True},
    ]
    fields = {"parameters": parameters, "constraints": 2, "direction": direction}
    with Client(server.url) as client:
        study = client.create_study(name=name, seed=1, **fields)
        first, second, third, fourth, _leased = study.ask(5)
        study.tell(first, -0.1 - 0.2, [5e-324, -1 / 3])
        study.tell(second, 1.7976931348623157e308, [float("inf"), float("-inf")])
        study.tell(third, float("inf"))
        study.tell(fourth, None, error='=cmd()\r\n"crashed", badly')
        data = exported(study)
        rows = list(csv.DictReader(io.StringIO(data.decode(), newline="")))
        assert [row["status"] for row in rows[3:6]] == ["failed", "leased", "open"]
        assert [row["feasible"] for row in rows[:5]] == ["false"] * 4 + [""]
        assert rows[3]["error"] == '\'=cmd()\r\n"crashed", badly'

        copy = client.create_study(name=f"{name}-copy", seed=2, **fields)
        assert copy.import_csv(data)["added"] == 4
        assert results(copy) == results(study)
        for again in (copy, study):
            counts = again.import_csv(data)
            assert (counts["added"], counts["known"], counts["outside"]) == (0, 4, 0)


def test_nothing_of_a_wrong_file_is_imported(sqlite_server, name):
    with Client(sqlite_server.url) as client:
        study = client.create_study(name=name, x0=[0])
        with pytest.raises(RefusedError, match="line 3, column 'value'") as refusal:
            study.import_csv(b"x1,value\n1,2\n3,oops\n")
        assert refusal.value.status == 422
        assert results(study) == []
        assert study.import_csv("[Runs]\r\nX1;Value\r\n1;2,5\r\n".encode("utf-16"))["added"] == 1
        assert results(study) == [bits([1, 2.5])]
