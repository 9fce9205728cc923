"""Reading a result as the keys of the [objective] table say."""

import math

import pytest

from cartopt_client.evaluation import Outcome, Point


@pytest.fixture
def read(make, folder):
    def read(output, **table):
        (folder / "printed").write_text(output)
        return make(command="cat printed", names=[], **table)(Point(1, [], {}))

    return read


def warnings(outcome):
    return " ".join(note.text for note in outcome.notes if note.is_warning)


def reason(outcome):
    return outcome.error.partition("\n")[0]


NUMERIC = r"t = ([-+.\deE]+)"


@pytest.mark.parametrize("pattern", [NUMERIC, NUMERIC + ".*", r"t = (\S+)", None])
@pytest.mark.parametrize(("text", "value"), [("600p", 6e-10), ("1.5MEG", 1.5e6), ("-4.7µ", -4.7e-6)])
def test_a_scale_factor_is_refused_or_read_but_never_dropped(read, pattern, text, value):
    output, table = (f"t = {text}\n", {"pattern": pattern}) if pattern else (f"1\n{text}\n", {})
    assert "scale_factors" in reason(read(output, **table))
    assert read(output, scale_factors=True, **table) == Outcome(value)


@pytest.mark.parametrize(
    ("text", "value"),
    [("3M", 3e-3), ("10uF", 1e-5), ("5V", 5), ("2A", 2), ("2a", 2e-18), ("2e3k", 2e6), ("inf", math.inf)],
)
def test_scale_factors_are_those_of_spice(read, text, value):
    assert read(text, scale_factors=True) == Outcome(value)


@pytest.mark.parametrize("text", ["12ms", "12m", "12,345.6", "12 345.6", "12:30"])
def test_a_number_that_may_go_on_gets_a_warning(read, text):
    outcome = read(f"t = {text}\n", pattern=NUMERIC)
    assert outcome.value == 12 and text in warnings(outcome)


def test_a_unit_that_the_pattern_spells_out_is_no_scale_factor(read):
    outcome = read("t = 300K\n", pattern=NUMERIC + "K")
    assert (outcome.value, warnings(outcome)) == (300, "")


@pytest.mark.parametrize(
    ("pattern", "table", "constraints"),
    [
        (r"(?P<constraint>\S+) (?P<value>\S+)", {}, (-1,)),
        (r"(?P<constraint>\S+) (?P<value>\S+)", {"outputs": ["value", "constraint"]}, (-1,)),
        (r"(?P<constraint2>\S+) (?P<Value>\S+) (?P<constraint1>\S+)", {}, (3, -1)),
        (r"(\S+) (?P<value>\d(\.\d)?) (\S+)", {"constraints": 2}, (-1, 3)),
        (r"(?P<time>\S+) (?P<value>\S+)", {}, ()),
        (r" (?P<mass>\S+) (?P<stress>\S+)", {"constraints": 1}, (3,)),
    ],
)
def test_the_names_of_groups_count(read, pattern, table, constraints):
    assert read("-1 2.5 3\n", pattern=pattern, **table) == Outcome(2.5, constraints)


def test_a_named_group_that_took_nothing_is_a_failure(read):
    assert "expected 2 numbers" in read("g -1\n", pattern=r"g (?P<constraint>\S+)(?: (?P<value>\S+))?").error


def test_the_line_is_shown_and_later_numbers_get_a_warning(read):
    outcome = read("nodes:\n1250\nmass = 12.5\n")
    assert "1250.0, from the line '1250'" in outcome.notes[0].text
    assert "'mass = 12.5'" in warnings(outcome)
    assert warnings(read("mass = 12.5\n1250\nwrote mesh2\n")) == ""


def test_a_worker_shows_each_note_once(cartopt, tmp_path):
    (tmp_path / "sim.sh").write_text('echo "$1"; echo "took 3 s"')
    (tmp_path / "s.toml").write_text(
        'x0 = [1]\nmax_evaluations = 6\n[objective]\ncommand = "sh sim.sh {x1}"\n'
    )
    shown = cartopt("run", "s.toml", "--workers", "2").stderr
    assert (shown.count("First result"), shown.count("took 3 s")) == (1, 1)


def test_an_error_has_no_terminal_escapes(make):
    script = r"printf '\033]0;title\007\033[?25l\033[1;38:5:9mbad\033(B\033[m mesh' | tee /dev/stderr"
    error = make(script, names=["a"])(Point(1, [1], {"a": 1})).error
    assert "the last line is 'bad mesh'" in error and error.endswith("error output:\nbad mesh")


@pytest.mark.parametrize(
    ("output", "outputs", "outcome"),
    [
        ("0.25\n12.7\n", "OBJ", Outcome(0.25)),
        ("ok,done 0.25 -1\r\n", "EXTRA_O OBJ-R pb-r", Outcome(0.25, (-1,))),
        ("0.25 2\n", "OBJ EB-R RPB", Outcome(0.25, (2, -1))),
        ("0.25 2 3\n", "OBJ EB RPB", Outcome(0.25, (2, 3))),
        ("0.25 - -1e20\n", "OBJ PB PB", Outcome(0.25, (math.inf, -1e20))),
    ],
)
def test_nomads_protocol(read, output, outputs, outcome):
    assert read(output, outputs=outputs, protocol="nomad") == outcome


@pytest.mark.parametrize(
    ("output", "message"),
    [("\n1 2\n", "first line is empty"), ("1,2\n", "has 1 word"), ("NaN 2\n", "gave no value")],
)
def test_what_nomad_does_not_take(read, output, message):
    assert message in reason(read(output, outputs="OBJ PB", protocol="nomad"))


@pytest.mark.parametrize("protocol", [{}, {"protocol": "nomad"}])
@pytest.mark.parametrize("output", ["1e+20 1e+20", "1.00000002E+20 -1", "3 1e+20", "ERROR 14"])
def test_a_black_box_that_reports_a_failure(read, protocol, output):
    said = reason(read(output + "\n", outputs="OBJ PB", **protocol))
    assert ("ERROR 14" if "ERROR" in output else "1e+20") in said and "pattern" not in said


def test_without_nomads_words_1e20_is_a_value(read):
    assert read("1e+20 0\n", outputs=["value", "-"]) == Outcome(1e20)


def test_without_the_protocol_a_difference_from_nomad_is_pointed_out(read):
    outcome = read("0.25\n12.7\n", outputs="OBJ")
    assert outcome.value == 12.7 and "get 0.25" in warnings(outcome)
    assert warnings(read("0.25\ndone\n", outputs="OBJ")) == ""
    assert 'protocol = "nomad"' in reason(read("0.25 ok\n", outputs="OBJ EXTRA_O"))


def test_the_protocol_gives_the_point_file_to_a_bare_command(make):
    assert make(command="cat", names=["a"], protocol="nomad")(Point(1, [2.5], {"a": 2.5})) == Outcome(2.5)
