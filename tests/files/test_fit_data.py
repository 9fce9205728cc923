"""A fit's measurements, from CSV files as people and instruments save them."""

import pytest

from cartopt_client.evaluation import SetupError
from cartopt_client.formats.study_file import read_study_file

CLEAN = "time,v,i\n0,1.5,7\n0.5,,8\n1,1500,9.25\n"
DATA = {"time": [0, 0.5, 1], "v": [1.5, None, 1500], "i": [7, 8, 9.25]}


@pytest.fixture
def study(tmp_path):
    def study(text, fit='data = "m.csv"\nalong = "time"'):
        (tmp_path / "m.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        (tmp_path / "s.toml").write_text(f'x0 = [1]\n[fit]\n{fit}\n[objective]\ncommand = "true"\n')
        return read_study_file(tmp_path / "s.toml")

    return study


SAVED = {
    "clean": CLEAN,
    "Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'time,v,i\n0,"1,5",7\n"0,5",-,8\n1,"1.500,0","9,25"\n',
    "spaces, and the header as a comment": "# Rig 3\n# time v i\n0 1.5 7\n.5 NaN 8 # lost\n1 1.5D3 9.25\n",
    "units in the header": CLEAN.replace("time,v,i", "Time(s),v [mV],i / A"),
    "a row of units": CLEAN.replace("i\n", "i\ns,V,µA\n", 1).encode("cp1252"),
    "descriptions and units": CLEAN.replace("i\n", "i\nSince the start,Output,Supply\n[s],1,-\n", 1),
    "an instrument's settings": "Model,X1,\nRate,1000,\nChannel,1,2\n\n" + CLEAN + "End of data\n",
    "an index and notes": ",time,v,i,Note,Date\n0,0,1.5,7,,1.2.2024\n1,0.5,#N/A,8,lost,\n2,1,1500,9.25\n",
    "two files joined": CLEAN.replace("0.5,", "\n,,\ntime,v,i\n0.5,"),
    "Markdown": "| time | v | i |\n|---|---|---|\n| 0 | 1.5 | 7 |\n| 0.5 | | 8 |\n| 1 | 1500 | 9.25 |\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_gives_the_same_data(study, form):
    assert study(SAVED[form]).fields["fit"] == {"data": DATA, "along": "time"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "m.csv: the file is empty"),
        ("0,1\n2,3\n", "found no line of names"),
        (CLEAN + "2,oops,3\n", "line 5, column 'v': 'oops' is not a number"),
        (CLEAN + "2,4 mV,3\n", "line 5, column 'v'"),
        ("time,v,i\n0,(1.5),2\n1,(2),3\n", "line 2, column 'v'"),
        (CLEAN + "2,inf,3\n", "line 5, column 'v': the number is not finite"),
        (CLEAN + ",1,3\n", "line 5, column 'time': is empty, but v has a value"),
        (CLEAN + "00:02,1,3\n", "line 5, column 'time'"),
        (CLEAN + "2,1,5,3\n", "line 5: 4 cell"),
        (CLEAN + '2,"1,234",3\n', "line 5, column 'v': '1,234' may be a fraction or 1234"),
        (CLEAN + "Mean,1,3\n", "line 5: 'Mean' looks like a summary"),
        (CLEAN + "sensor replaced\n2,1,3\n", "line 5, column 'time'"),
        (CLEAN + "2,1.2", "line 5: the file seems cut short"),
        ("time v i\n0 1 2\n1 3\n2 4 5\n", "line 3: 2 cell"),
        ("time,v [V],v [mV]\n0,1,2\n", "line 1: columns 2 and 3 are both 'v'"),
        ("t,v\n0,1\n", "no column 'time', only 't', 'v'"),
    ],
)
def test_a_wrong_file_is_refused_with_its_line(study, text, message):
    with pytest.raises(SetupError, match=message):
        study(text)


def test_columns_are_chosen_and_one_may_be_the_sigma(study):
    fit = (
        'data = { file = "m.csv", columns = { "v(out)" = "V" } }\nalong = "time"\nsigma = { "v(out)" = "i" }'
    )
    assert study(CLEAN, fit).fields["fit"] == {
        "data": {"v(out)": DATA["v"], "time": DATA["time"]},
        "along": "time",
        "sigma": {"v(out)": DATA["i"]},
    }
    by_number = 'data = { file = "m.csv", columns = { a = 2 } }'
    assert study("0,1.5\n1,2.5\n", by_number).fields["fit"] == {"data": {"a": [1.5, 2.5]}}


def test_several_experiments_in_several_files(study, tmp_path):
    (tmp_path / "n.csv").write_text("time,v\n3,4\n5,6\n")
    fit = 'data = ["m.csv", { file = "n.csv", columns = { t2 = "time", v2 = "v" } }]'
    assert study(CLEAN, fit).fields["fit"]["data"] == DATA | {"t2": [3, 5], "v2": [4, 6]}
    with pytest.raises(SetupError, match=r"n.csv has another 'time'"):
        study(CLEAN, 'data = ["m.csv", "n.csv"]')


def test_what_was_read_and_assumed_is_said(study):
    assert study("time [ms],v(out),note\n0,1,a\n1,2,b\n", 'data = "m.csv"').notes == (
        "m.csv: 2 rows of time, v(out).",
        "m.csv: Ignored the column 'note', which holds no numbers.",
        "m.csv: No unit was converted in 'time [ms]'.",
        'The rows are compared in their order. To compare at equal time, set along = "time".',
    )


def test_data_in_the_study_file_stay_as_they_are(study):
    assert study("", "data = { file = [1, 2] }\nLoss = 'Worst'").fields["fit"] == {
        "data": {"file": [1, 2]},
        "loss": "worst",
    }
    with pytest.raises(SetupError, match=r"none\.csv: No such file"):
        study("", 'data = "none.csv"')
