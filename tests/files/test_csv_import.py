import math
from collections import namedtuple

import pytest

from app.csv.importing import read_observations
from app.studies.errors import Invalid, TooLarge
from cartopt_core.problem.settings import Settings

Run = namedtuple("Run", "x value constraints")

CLEAN = "r1,größe,value\n1500.5,2,0.25\n47000,-0.5,1.234\n"
ROWS = [([1500.5, 2], 0.25, ()), ([47000, -0.5], 1.234, ())]


def reading(data, names=("r1", "größe"), limit=100, columns=(), **fields):
    fields.setdefault("parameters", [{"name": name, "start": 1} for name in names])
    return read_observations(
        data.encode() if isinstance(data, str) else data, Settings.from_dict(fields), limit, columns
    )


def read(*args, **options):
    return [Run(list(row.x), row.value, row.constraints) for row in reading(*args, **options).observations]


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'r1,größe,value\n"1500,5",2,"0,25"\n47000,"-0,5","1,234"\n',
    "thousands commas": 'r1,größe,value\n"1,500.5",2,0.25\n"47,000",-0.5,1.234\n',
    "thousands points": "r1;größe;value\n1.500,5;2;0,25\n47.000;-0,5;1,234\n",
    "thousands spaces": "r1;größe;value\n1\xa0500,5;2;0,25\n47\u202f000;-0,5;1,234\n",
    "aligned with spaces": "# r1  größe  value\n  1500.5     2  0.25\n  4.7D+04 -.5  1.234 \n",
    "NumPy's header": "# " + CLEAN,
    "case, order and spaces": "Value , GRÖSSE, R1\n0.25, 2, 1500.5\n1.234, -0.5, 47000\n",
    "decomposed letters": CLEAN.replace("ö", "o\u0308"),
    "title": 'Runs of the 3" pipe; "value" is loss\nr1,,\n,,\n' + CLEAN,
    "a title that names the columns": "Measured value against r1 and größe\n" + CLEAN,
    "full-width digits": CLEAN.replace("1500.5", "１５００．５"),
    "Markdown block": f"```csv\n{CLEAN}```\n",
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "more columns": ',r1,"a\nb",größe,value,note\n0,1500.5,"a, ""b""\nc",2,0.25,ok\n1,47000,,-0.5,1.234\n',
    "a separator after each row": "r1,größe,value\n1500.5,2,0.25,\n47000,-0.5,1.234,\n",
    "two files joined": "r1,größe,value\n1500.5,2,0.25\nr1,größe,value\n47000,-0.5,1.234\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_gives_the_same_rows(form):
    assert read(SAVED[form]) == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "the file is empty"),
        ("1,2,3\n", "line 1: found no header.* 'r1', 'größe', 'value'"),
        ("Title\nr1;größe;loss\n1;2;3\n", "line 2: the header has no column 'value', only .*'loss'"),
        ("r1,größe,value,value\n1,2,3,4\n", "line 1: columns 3 and 4 are both 'value'"),
        ("r1,größe,Value,value\n1,2,3,4\n", "line 1: columns 3 and 4 are both 'value'"),
        (
            "r1,größe,value,constraint_1\n1,2,3,4\n",
            "line 1: .*'constraint_1', but the study has constraints = 0",
        ),
        (CLEAN + "1,5,2,3\n", "line 4: 4 cells, but the header has 3"),
        ("r1,größe,value,note\n1,2,3,\n1,5,2,3,\n", "line 3: 5 cells, but line 2 has 4"),
        ("r1 größe value note\n1 3 4\n", "line 2: 3 cells, but the header has 4"),
        (CLEAN + "1,2,\n", "line 4, column 'value': the cell is empty; write NaN"),
        (CLEAN + "1,2,#DIV/0!\n", "line 4, column 'value': '#DIV/0!' is not a number"),
        (CLEAN + "4k7,2,3\n", "line 4, column 'r1': '4k7' is not a number"),
        (CLEAN + "NaN,2,3\n", "line 4, column 'r1': 'NaN' is not a finite number"),
        (CLEAN + "1,2,-inf\n", "line 4, column 'value': -Infinity"),
        (CLEAN + '"47,000",2,3\n', "line 4, column 'r1': '47,000' may be a fraction or 47000"),
        ("r1;größe;value\n47.000;0,5;3\n", "line 2, column 'r1': '47.000' may be"),
        ("r1\tgröße\tvalue\n1,234\t2\t3\n", "line 2, column 'r1': '1,234' may be"),
        ('r1,größe,value,note\n1,2,3,"open\n4,5,6,x\n', "line 2: a quotation mark is not closed"),
        ('r1,größe,value,note\n1,2,3,"a\nb"\n4,x,6,\n', "line 4, column 'größe'"),
        ("run,r1,größe,value\nA,1,2,3\nAverage,1,2,3\n", "line 3: 'Average' looks like a summary"),
        ("r1,größe,value,note\n1,2,3,a\n4,5,6.1", "line 3: the file seems cut short"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_wrong_or_ambiguous_file_is_refused_with_its_line(text, message):
    with pytest.raises(Invalid, match=message):
        read(text)


def test_runs_that_failed_or_have_not_run():
    rows = read("x,value,Status\n1,#N/A,\n2,Inf,\n3,,FAILED\n4,,open\n5,,leased\n6,7,open\n", ["x"])
    assert [(row.x, math.isfinite(row.value)) for row in rows] == [
        ([1], False),
        ([2], False),
        ([3], False),
        ([6], True),
    ]


def test_constraints():
    rows = read("constraint_2,x,value,Constraint_1\n-1,1,5,2\nNaN,2,6,0\n,3,inf,\n", ["x"], constraints=2)
    assert rows == [([1], 5, (2, -1)), ([2], 6, (0, math.inf)), ([3], math.inf, ())]
    with pytest.raises(Invalid, match="line 2, column 'constraint_1': the cell is empty"):
        read("x,value,constraint_1\n1,5,\n", ["x"], constraints=1)


def test_a_fixed_parameter_needs_no_column():
    parameters = [{"name": "k", "low": 3, "high": 3}, {"name": "x", "start": 0}]
    assert read("x,value\n1,2\n", parameters=parameters) == [([3, 1], 2, ())]
    assert read("x,value,k\n1,2,4\n", parameters=parameters) == [([4, 1], 2, ())]


def test_limits():
    assert read(CLEAN, limit=2) == ROWS
    with pytest.raises(TooLarge, match=r"line 3: .* at most 1 "):
        read(CLEAN, limit=1)
    with pytest.raises(TooLarge, match="line 4: longer than"):
        read(CLEAN + "," * 1_000_000)
    with pytest.raises(TooLarge, match="lines"):
        read(CLEAN + "\n" * 3_000_000)
