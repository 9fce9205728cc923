import math
import re
import tracemalloc

import pytest

from cartopt_client.objectives.command.logs import BLOCK
from cartopt_client.objectives.command.output import LastLine, LastMatch


@pytest.fixture
def read(tmp_path):
    def read(output, pattern=None, roles=("value",)):
        path = tmp_path / "out"
        path.write_bytes(output.encode() if isinstance(output, str) else output)
        outcome = (LastMatch(roles, re.compile(pattern, re.MULTILINE)) if pattern else LastLine(roles)).read(
            path
        )
        return [outcome.value, *outcome.constraints]

    return read


@pytest.mark.parametrize(
    "output",
    [
        "0.25",
        "1\n2 3\n  2.5D-01 \n3 warnings\n\n",
        "step 1\r0.25\r",
        '"mass"\n"1.5"\n"0.25"\n',
        "*" * 40 + "\n.250\n" + "*" * 40 + "\n-----\n",
        "\x1b[32m0.25\x1b[0m\n",
        "0.25\r\n".encode("utf-8-sig"),
        "4,7 µF\r\n0.25\r\n".encode("utf-16"),
        "4,7 µF\r\n0.25\r\n".encode("utf-16-le"),
        "4,7 µF\r\n0.25\r\n\x1a".encode("cp1252"),
        bytes(range(256)) * 100 + b"\n0.25\n",
    ],
    ids=range(11),
)
def test_the_last_line_of_numbers_is_the_value(read, output):
    assert read(output) == [0.25]


def test_roles_say_what_each_number_is(read):
    roles = ("constraint", "ignore", "value", "constraint")
    assert read("-1, 7\t2.5 -nan(ind)\n", roles=roles) == [2.5, -1, math.inf]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
def test_a_pattern_takes_its_last_match(read, encoding):
    output = "потери = 9 dB\r\nпотери = -1.5e-05 dB\r\n42\r\n".encode(encoding)
    assert read(output, r"^потери = (\S+) dB$") == [-1.5e-05]


def test_a_pattern_may_have_several_groups_and_lines(read):
    roles = ("value", "constraint", "constraint")
    assert read("mass 3\nstress -1 -2\n", r"mass (\S+)\nstress (.*)", roles) == [3, -1, -2]


@pytest.mark.parametrize(
    ("output", "pattern", "message"),
    [
        ("loss = 3\n", None, "no line is all numbers"),
        ("1 2 3\n", None, "expected 1 number but found 3 in '1 2 3'; objective.outputs"),
        ("1,5\n", None, "decimal comma"),
        ("1\n  ********\n", None, "too wide for its Fortran format"),
        ("1\n(0.25)\n", None, "'(0.25)' is not a number"),
        ("1\n0.25-\n", None, "'0.25-' is not a number"),
        ('1\n"1,234.5"\n', None, "is not a number"),
        ("1_0\n", None, "no line is all numbers"),
        ("3\n", r"loss = (\S+)", "nothing matches"),
        ("loss = 3\nloss = failed\n", r"loss = (\S+)", "'failed' is not a number"),
        ("loss = 1.5e-05\n", r"loss = ([\d.]+)", "takes only '1.5' of the number in 'loss = 1.5e-05'"),
        ("loss = 1.5D+02\n", r"loss = ([-+\d.eE]+)", "takes only '1.5'"),
        ("loss = 1.5e-05\n", r"loss = ([\d.]+).*", "takes only '1.5'"),
        ("loss = 1.5e-05\n", r"loss.*(-\d+)", "takes only '-05'"),
        ("loss(\N{MINUS SIGN}1.5)\n", r"([\d.]+)", "takes only '1.5'"),
        ("loss = .5\n", r"(\d+)", "takes only '5'"),
        ("10\b\b20\n", None, "no line is all numbers"),
        ("loss = 1,5\n", r"loss = ([\d.]+)", "takes only '1'"),
        ("loss = -12.5\n", r"loss.*(\d+\.\d+)", "takes only '2.5'"),
        ("loss = -12.5\n", r"loss.*?([\d.]+)", "takes only '12.5'"),
    ],
)
def test_no_guess_is_made(read, output, pattern, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(output, pattern)


@pytest.mark.parametrize("before", [BLOCK - 12, BLOCK - 6, BLOCK - 2])
def test_a_result_on_the_edge_of_a_block_is_whole(read, before):
    output = "x" * (before - 1) + "\nloss\n123456.75\nend"
    assert read(output) == read(output, r"loss\n(\S+)") == [123456.75]


def test_huge_output_takes_little_memory(tmp_path):
    path = tmp_path / "out"
    path.write_bytes(b"noise\n" * 10**6 + b"0.5\n" + b"x" * 40 * 10**6 + b" 7\nbye\n")
    tracemalloc.start()
    try:
        assert LastLine(("value",)).read(path).value == 0.5
        assert tracemalloc.get_traced_memory()[1] < 25 * 10**6
    finally:
        tracemalloc.stop()
