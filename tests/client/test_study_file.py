import pytest

from cartopt_client import Point, SetupError
from cartopt_client.formats.study_file import PARAMETER_KEYS, STUDY_KEYS, read_study_file
from cartopt_client.objectives.loading import evaluation_of
from cartopt_core.problem import parameters

FILE = """# Größe in µm
direction = "maximize"
parameters = [{ name = "Größe", low = 1, high = 2 }]

[objective]
function = "model.py:loss"
"""


def read(folder, content, name="filter.toml"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_study_file(path)


@pytest.mark.parametrize(
    "content",
    [
        FILE,
        FILE.encode("utf-8-sig"),
        FILE.encode("utf-16"),
        FILE.encode("cp1252"),
        FILE.replace("\n", "\r\n"),
        FILE.replace("\n", "\r"),
        FILE.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE} "),
        FILE.replace(", high = 2 }", ",  # wrapped\n  high = 2,\n}"),
        FILE.replace("direction", "Direction").replace("maximize", "MAXIMIZE").replace("[obj", "[Obj"),
    ],
)
def test_a_file_as_people_save_it(tmp_path, content):
    file = read(tmp_path, content)
    assert file.name == "filter"
    assert file.fields == {"direction": "maximize", "parameters": [{"name": "Größe", "low": 1, "high": 2}]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("max_evals = 5\n" + FILE, "line 1: unknown key 'max_evals'. Did you mean max_evaluations?"),
        (FILE + "timeout = 5", "line 7: unknown key 'objective.timeout'. Did you mean timeout_seconds?"),
        (FILE + "seed = 5", "line 7: .* move it above"),
        ("command = 'a'\n" + FILE, r"line 1: .* under \[objective\]"),
        (FILE.replace("low", "min"), r"line 3: unknown key 'parameters\[0\].min'. Did you mean low?"),
        ("Direction = 'minimize'\n" + FILE, "direction is given twice"),
        (FILE.replace('"maximize"', "maximize"), 'line 2: .*"quotes"'),
        (FILE.replace('"maximize"', "“maximize”"), "line 2: .*straight quotes"),
        (FILE.replace("model.py", "C:\\models\\model.py"), "line 6: .*backslash"),
        (FILE.replace("model.py", "models\\eval.py"), "line 6: .*backslash"),
        (FILE + "protocol = 'nomad'", "protocol goes with a command"),
        ("target = 0,5\n" + FILE, "line 1: .*like 0.5"),
        (FILE + "files = [", "still open"),
        ("seed = 2026-01-02\n" + FILE, "seed: 2026-01-02 is read as a date"),
        ("target = 'low'\n" + FILE, "line 1: target must be a number"),
        ("constraints = 1.5\n" + FILE, "constraints must be a whole number"),
        ("constraints = 1e12\n" + FILE, "constraints must be a whole number from 0 to 100"),
        ("name = 5\n" + FILE, "name must be text"),
        (FILE.replace('name = "Größe", ', ""), r"parameters\[0\] needs a name"),
        ("parameters = 3\n[objective]\nfunction = 'a:b'", "parameters must be a list"),
        ("observations = 3\n" + FILE, "observations must be"),
        ("observations = 'absent.csv'\n" + FILE, "Cannot read .*absent.csv"),
        ("", r"needs an \[objective\] table"),
        (FILE + "command = 'a'", "either function"),
        (FILE + "pattern = 'a'", "pattern goes with a command"),
        (FILE + "timeout_seconds = 0", "timeout_seconds must be"),
        (FILE + "on_failure = 'ignore'", "on_failure must be"),
        (FILE + "max_failures = true", "max_failures must be"),
    ],
)
def test_a_mistake_is_named(tmp_path, content, message):
    with pytest.raises(SetupError, match=f"filter.toml: .*{message}"):
        read(tmp_path, content)


def test_a_placeholder_matches_however_its_accent_is_stored(tmp_path):
    file = read(tmp_path, FILE.replace('function = "model.py:loss"', 'command = "echo {Gro\u0308ße}"'))
    assert evaluation_of(file, file.name, file.fields).load()(Point(1, [1.5], {"Größe": 1.5})).value == 1.5


def test_any_file_name_gives_a_study_name_of_its_own(tmp_path, client):
    names = [read(tmp_path, FILE, f"{stem}.toml").name for stem in ("my study (2)", "滤波", "电路", "_" * 9)]
    assert names[0] == "my-study-2"
    assert len({client.create_study(name=name, x0=[0]).name for name in names}) == 4


def test_the_file_takes_the_same_fields_as_the_server(client, name):
    config = client.create_study(name=name, parameters=[{"name": "a", "start": 1}]).read()["config"]
    assert set(STUDY_KEYS) == {*config, "name", "observations"}
    assert set(PARAMETER_KEYS) == set(parameters.every_field())
