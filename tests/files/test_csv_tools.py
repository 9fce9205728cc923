"""Tables as other tools and people write them: statuses, other headings, units and comments."""

import json
import math

import pytest

from app.csv import importing
from app.studies.errors import Invalid
from tests.files.test_csv_import import read, reading

ROWS = [([1.5, 2], 0.25, ()), ([3, 4], 7, ())]


def table(text, **options):
    return read(text, ["depth", "ribs"], **options)


def notes(text, **options):
    return " ".join(reading(text, ["depth", "ribs"], **options).notes)


def outcome(column, word):
    rows = read(f"x,value,{column}\n1,0.5,{word}\n", ["x"])
    return "skipped" if not rows else "failed" if math.isnan(rows[0].value) else "done"


@pytest.mark.parametrize(
    ("column", "words", "expected"),
    [
        (
            "status",
            "failed|FAIL|Error|crashed|timed out|TIME_OUT|not converged|solver failed: 3|false",
            "failed",
        ),
        ("state", "PRUNED|TrialState.PRUNED|CANCELLED by 12|OUT_OF_MEMORY|NodeFail|non-converged", "failed"),
        ("Trial Status", "ABANDONED|EARLY_STOPPED", "failed"),
        ("state", "RUNNING|WAITING|pending|not started|not run", "skipped"),
        ("status", "done|COMPLETE|ok|TERMINATED|no errors|finished without error||open", "done"),
        ("success", "False|0|no", "failed"),
        ("success", "TRUE|1|yes", "done"),
        ("feasible", "false", "failed"),
        ("failed", "true|1", "failed"),
        ("failed", "false|0|", "done"),
        ("exit code", "1|-9|0:15", "failed"),
        ("returncode", "0|0:0", "done"),
    ],
)
def test_a_status_decides_whether_a_value_counts(column, words, expected):
    assert [word for word in words.split("|") if outcome(column, word) != expected] == []


@pytest.mark.parametrize("words", [("ok", "hmm"), ("0", "2")])
def test_a_status_that_may_mean_a_failure_is_refused_unless_its_column_is_ignored(words):
    text = "depth,ribs,value,status\n1.5,2,0.25,{}\n3,4,7,{}\n".format(*words)
    with pytest.raises(Invalid, match="does not say whether the run succeeded"):
        table(text)
    assert table(text, columns=["status="]) == ROWS


def test_a_state_that_is_no_status_is_ignored():
    text = "depth,ribs,value,state\n1.5,2,0.25,solid\n3,4,7,liquid\n"
    assert table(text) == ROWS
    assert "Ignored the column 'state'" in notes(text)
    assert read("failed,value\n1,2\n", ["failed"]) == [([1], 2, ())]


def test_a_failed_row_needs_no_numbers_but_its_point():
    text = "x,value,constraint_1,status\n1,crash,-,failed\n,,,failed\n2,5,-1,done\n"
    (failed, done), said = reading(text, ["x"], constraints=1)
    assert (math.isnan(failed.value), failed.constraints, done.value) == (True, (), 5)
    assert said == [
        "Counted as failed, because status is 'failed': line 2.",
        "Skipped as a failed run that lacks a parameter: line 3.",
    ]


@pytest.mark.parametrize("value", ["value", "value_loss", "values_0"])
def test_optunas_table(value):
    text = (
        f",number,{value},datetime_start,duration,params_number,params_state,user_attrs_x,state\n"
        f"0,0,4.5,2024-05-01 10:00:00.5,0 days 00:00:01.5,7,8,,COMPLETE\n"
        f"1,1,0.5,2024-05-01 10:00:02.5,0 days 00:00:01.5,5,6,,PRUNED\n"
        f"2,2,,2024-05-01 10:00:04.5,0 days 00:00:01.5,3,,,FAIL\n"
        f"3,3,,2024-05-01 10:00:06.5,,1,2,,RUNNING\n"
        f"4,4,,,,,,,WAITING\n"
    )
    done, pruned = read(text, ["number", "state"])
    assert (done, pruned.x, math.isnan(pruned.value)) == (([7, 8], 4.5, ()), [5, 6], True)


FORMS = {
    "Dakota": "%eval_id interface  depth  ribs  obj_fn \n1  NO_ID  1.5  2  0.25 \n2  NO_ID  3  4  7 \n",
    "Dakota, a named response": "%eval_id interface depth ribs mass\n1 NO_ID 1.5 2 0.25\n2 NO_ID 3 4 7\n",
    "Dakota, without ids": "%depth ribs response_fn_1\n1.5 2 0.25\n3 4 7\n",
    "NOMAD": "1.5 2 0.25\n3   4\t7\n",
    "NOMAD, with comments": "# best value so far\n1.5 2 0.25 # good\n# again\n3 4 7\n",
    "Ray Tune": "config/depth,config/ribs,objective\n1.5,2,0.25\n3,4,7\n",
    "units in the header": "Depth [mm],ribs (-),value / kg\n1.5,2,0.25\n3,4,7\n",
    "units between spaces": "depth [mm] ribs value (N m)\n1.5 2 0.25\ndepth [mm] ribs value (N m)\n3 4 7\n",
    "a row of units": "depth;ribs;value\nmm;1;1/s\n1,5;2;0,25\ndepth;ribs;value\nmm;1;1/s\n3;4;7\n",
    "a short row of units": "depth ribs value\n[mm] [kg]\n1.5 2 0.25\n3 4 7\n",
    "descriptions and units": "depth,ribs,value\nDepth of cut,Ribs,Mass\n%,,kg\n1.5,2,0.25\n3,4,7\n",
    "comments": 'depth,ribs,value\n1.5,2,0.25\n# the 3" pipe, "new\n#9,9,0\n// end\n3,4,7 # rerun\n',
    "a run that is commented out": "run,depth,ribs,value\n#1,9,9,0\n2,1.5,2,0.25\n3,3,4,7\n",
    "labels that look like comments": "run,depth,ribs,value\n#1,1.5,2,0.25\n# note\n#2,3,4,7\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_table_is_read_and_the_answer_says_how(form):
    assert table(FORMS[form]) == ROWS
    assert notes(FORMS[form])


def test_a_plain_table_gets_no_note():
    assert notes("Depth,ribs,value,date\n1.5,2,0.25,May\n") == ""


def test_what_only_looks_like_a_comment_is_kept():
    rows = read('value,x,note\n#N/A,1,\n2,3,"a\n# b"\n', ["x"])
    assert [row.x for row in rows] == [[1], [3]]


def test_constraints_in_dakotas_and_nomads_tables():
    dakota = "%eval_id interface depth ribs obj_fn nln_ineq_con_1\n1 NO_ID 1 2 3 -4\n"
    assert table(dakota, constraints=1) == table("1 2 3 -4\n", constraints=1) == [([1, 2], 3, (-4,))]


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_failures_in_nomads_history(direction):
    rows = table("0 0\n1 2 1e+20\n3 4 -\n5 6 7\n", direction=direction)
    assert [math.isnan(row.value) for row in rows] == [True, True, True, False]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Depth of cut,ribs,Mass [kg],value\n1.5,2,0.25,0\n3,4,7,0\n", ["depth=depth of cut", "Value=Mass"]),
        ("ribs,depth,value\n1.5,2,0.25\n3,4,7\n", ["depth=ribs", "ribs=depth"]),
        ("depth,ribs,value,value\n1.5,2,0,0.25\n3,4,0,7\n", ["value=4"]),
        ("0.25,2,1.5\n7,4,3\n", ["value=1", "ribs=2", "depth=3"]),
        ("a;b;c\n0,25;2;1,5\n7;4;3\n", ["value=1", "ribs=2", "depth=3"]),
        ("depth,ribs,value,how\n1.5,2,0.25,ok\n3,4,7,ok\n5,5,0,running\n", ["status=how"]),
    ],
)
def test_the_user_chooses_columns(text, columns):
    assert table(text, columns=columns) == ROWS


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("depth,ribs,mass\n1,2,3\n", [], "no column 'value'.*--column 'value=HEADING'"),
        ("depth,ribs,value\n1,2,3\n", ["value=mass"], "no column 'mass'"),
        ("depth,ribs,value\n1,2,3\n", ["status=how"], "no column 'how'"),
        ("depth,ribs,value\n1,2,3\n", ["dept=depth"], "must be NAME=HEADING"),
        ("depth,ribs,value\n1,2,3\n", ["ribs=depth", "depth=depth"], "may be 'depth' or 'ribs'"),
        ("depth [mm],depth [in],ribs,value\n1,2,3,4\n", [], "columns 1 and 2 are both 'depth'"),
        ("%eval_id depth ribs obj_fn_1 obj_fn_2\n1 1 2 3 4\n", [], "are both 'value'"),
        ("%eval_id depth ribs mass cost\n1 1 2 3 4\n", [], "no column 'value'"),
        ("%eval_id depth ribs obj_fn nln_ineq_con_1\n1 1 2 3 4\n", [], "constraints = 0"),
        ("ribs (-),depth (m),value (kg)\ndepth,ribs,value\n1,2,3\n", [], "line 2, column"),
        ("1 2 3 4\n", [], "found no header"),
        ("y x f\n1 2 3\n", [], "found no header"),
        ("depth,ribs,value\n4k7,2k2,3m\n1,2,3\n", [], "line 2, column 'depth'"),
        ("depth,ribs,value\nmm,,kg\n1,2,3\nin,,lb\n4,5,6\n", [], "line 4, column 'depth'"),
    ],
)
def test_a_table_that_can_be_misread_is_refused(text, columns, message):
    with pytest.raises(Invalid, match=message):
        table(text, columns=columns)


def test_a_later_piece_of_the_file_settles_an_earlier_number(monkeypatch):
    monkeypatch.setattr(importing, "CELLS_AT_ONCE", 1)
    rows = read("x;value\n1.001;1,001\n2;3\n1.500,5;0,5\n", ["x"])
    assert rows == [([1001], 1.001, ()), ([2], 3, ()), ([1500.5], 0.5, ())]


def test_columns_are_chosen_on_the_command_line_and_in_a_study_file(cartopt, tmp_path):
    (tmp_path / "runs.csv").write_text("Depth of cut,Mass,status\n1.5,4.5,done\n2.5,0,failed\n")
    (tmp_path / "more.csv").write_text("Depth of cut,Mass\nmm,kg\n3.5,2.5\n")
    (tmp_path / "rig.toml").write_text(
        'observations = { file = "runs.csv", columns = { depth = "Depth of cut", value = 2 } }\n'
        'max_evaluations = 1\nparameters = [{ name = "depth", low = 0, high = 5 }]\n'
        '[objective]\ncommand = ["echo", "10"]\n'
    )
    assert json.loads(cartopt("run", "rig.toml", "--json").stdout)["best"]["value"] == 4.5
    said = cartopt("import", "rig", "more.csv", "--column", "depth=Depth of cut", "--column", "value=Mass")
    assert said.stdout.splitlines() == [
        "1 added, 0 already known, 0 outside the bounds",
        "Skipped as a row of units, which were not converted: line 2.",
    ]
    assert "NAME=HEADING" in cartopt("import", "rig", "more.csv", "--column", "Mass", status=1).stderr
