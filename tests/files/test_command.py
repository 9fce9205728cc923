import json
import os
import pickle
import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from cartopt_client.evaluation import Outcome, Point, SetupError
from cartopt_client.objectives.command import process
from cartopt_client.worker.reaper import is_alive
from tests.processes import wait_until

PARAMS = {"r1": 0.1 + 0.2, "stages": 3}
POINT = Point(7, list(PARAMS.values()), PARAMS)


def kept(folder):
    return sorted(path.name for path in folder.glob(".cartopt/evaluations/demo/*"))


def test_words_are_split_first_and_filled_in_with_every_digit(make, folder):
    (folder / "show.py").write_text(
        "import json, pathlib, sys\n"
        "seen = [*sys.argv[2:], pathlib.Path(sys.argv[1]).read_text()]\n"
        "pathlib.Path(__file__).with_name('seen').write_text(json.dumps(seen))\n"
        "print(1)"
    )
    params = {"r1": 0.1 + 0.2, "stages": 3, "it's $(odd); x": -1e-300}
    command = sys.executable + " show.py {@file} --r={r1} '{stages} > {@id}' {it's $(odd); x} $HOME * {@all}"
    objective = pickle.loads(pickle.dumps(make(command=command, names=params)))
    assert objective(Point(7, list(params.values()), params)) == Outcome(1.0)
    values = ["0.30000000000000004", "3", "-1e-300"]
    tiny = "-0." + "0" * 299 + "1"
    seen = [
        "--r=0.30000000000000004",
        "3 > 7",
        tiny,
        "$HOME",
        "*",
        *values[:2],
        tiny,
        " ".join(values) + "\n",
    ]
    assert json.loads((folder / "seen").read_text()) == seen
    assert kept(folder) == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_template_is_the_same_however_it_was_saved(make, folder, encoding, line_end):
    (folder / "in").mkdir()
    text = "R {r1} µ {{stages}}\n{other} {r1*2} ${r1} {\n"
    (folder / "in/a.cir").write_bytes(text.replace("\n", line_end).encode(encoding))
    objective = make('cp "$1" "$(dirname "$0")/seen"; echo 1', command="sim in/a.cir", templates=["in/a.cir"])
    assert objective(POINT) == Outcome(1.0)
    assert (folder / "seen").read_bytes().decode() == "R 0.30000000000000004 µ {3}\n{other} {r1*2} ${r1} {\n"


def test_a_script_saved_on_windows_is_named_as_the_cause_and_works_as_a_template(make, folder):
    (folder / "run.sh").write_bytes(b"#!/bin/sh\r\necho {r1}\r\n")
    (folder / "run.sh").chmod(0o755)
    with pytest.raises(SetupError, match="Windows line ends"):
        make(command="./run.sh")(POINT)
    assert make(command="./run.sh", templates="run.sh")(POINT) == Outcome(PARAMS["r1"])


def test_files_are_copied_and_the_originals_left_alone(make, folder):
    (folder / "mesh").mkdir()
    (folder / "mesh/a").write_text("{r1}")
    (folder / "state").write_text("5\n")
    script = 'test "$(cat mesh/a)" = {r1} && cat "$1" && echo 6 > "$1"'
    objective = make(script, command="./sim state {@all}", files=["mesh", "state"])
    assert [objective(POINT), objective(POINT)] == [Outcome(5.0)] * 2


def test_a_failed_evaluation_keeps_its_folder_and_says_why(make, folder):
    objective = make("echo 1; echo left > trace; echo no licence >&2; exit 3")
    outcome = objective(POINT)
    assert outcome.value is None
    assert outcome.error.startswith("The command exited with status 3.\ncommand: ")
    assert outcome.error.endswith("error output:\nno licence")
    assert f"folder: {folder}/.cartopt/evaluations/demo/7\n" in outcome.error
    assert (folder / ".cartopt/evaluations/demo/7/trace").read_text() == "left\n"
    assert "SIGSEGV" in make("kill -SEGV $$")(POINT).error
    assert kept(folder) == ["7", "7-2"]


@pytest.mark.parametrize("table", [{}, {"cwd": "."}, {"files": ["result.txt"]}])
def test_an_old_output_file_is_never_read(make, folder, table):
    (folder / "result.txt").write_text("99\n")
    table = {"command": "./sim result.txt {@all}", "output": "result.txt", **table}
    assert make("echo 1", **table)(POINT).error.startswith("The command wrote no result.txt.")
    assert make('echo 1; echo "$3" > "$1"', **table)(POINT) == Outcome(3.0)


def test_evaluations_that_share_their_files_take_turns(make, folder):
    (folder / "work").mkdir()
    (folder / "in.txt").write_text("{r1}\n{stages}\n")
    objective = make("sleep 0.05; cp in.txt out.txt", cwd="work", templates=["in.txt"], output="out.txt")
    points = [Point(n, [1.0, n], {"r1": 1.0, "stages": n}) for n in range(4)]
    with ThreadPoolExecutor(4) as threads:
        assert [outcome.value for outcome in threads.map(objective, points)] == [0, 1, 2, 3]


def test_a_nomad_black_box_may_write_a_file_and_name_no_interpreter(make, folder):
    (folder / "bb.exe").write_text('read a b < "$1"; echo chatter 1; echo "-1 $b 1 $a 9" > "$1.output"\n')
    (folder / "bb.exe").chmod(0o755)
    outputs = ["PB", "EB", "CNT_EVAL", "OBJ", "-"]
    objective = make(command="bb.exe {@file}", output="{@file}.output", outputs=outputs)
    assert objective.protocol.constraints == 2
    assert objective(POINT) == Outcome(PARAMS["r1"], (-1, 3))


def test_the_study_may_say_how_many_constraints_follow_the_value(make):
    assert make("echo 1 2 3", constraints=2)(POINT) == Outcome(1, (2, 3))
    assert "expected 1 number but found 3" in make("echo 1 2 3")(POINT).error


FAMILY = """
trap '' TERM
sleep 60 & echo $! > "$1"
(sleep 60 & echo $! >> "$1")
"$2" -c 'import os, time; os.setsid(); time.sleep(60)' & echo $! >> "$1"
"""


def assert_all_end(pid_file, count):
    pids = [int(pid) for pid in pid_file.read_text().split()]
    assert len(pids) == count
    wait_until(lambda: not any(map(is_alive, pids)), seconds=20)


def test_a_time_out_ends_every_descendant(make, folder):
    command = ["./sim", str(folder / "pids"), sys.executable, "{@all}"]
    outcome = make(FAMILY + "wait", command=command, timeout_seconds=1.5)(POINT)
    assert outcome.error.startswith("The command timed out after 1.5 s.")
    assert_all_end(folder / "pids", 3)


def test_an_interruption_ends_every_descendant_and_keeps_no_folder(make, folder):
    command = ["./sim", str(folder / "pids"), sys.executable, "{@all}"]
    objective = make(FAMILY + "sleep 0.3; kill -USR1 $PPID; wait", command=command)
    previous = signal.signal(signal.SIGUSR1, lambda *_: sys.exit(1))
    try:
        with pytest.raises(SystemExit):
            objective(POINT)
    finally:
        signal.signal(signal.SIGUSR1, previous)
    assert_all_end(folder / "pids", 3)
    assert kept(folder) == []


def test_a_child_left_running_neither_holds_up_the_result_nor_stays(make, folder):
    objective = make('sleep 600 & echo $! > "$(dirname "$0")/pids"; cat; echo 2')
    assert objective(POINT) == Outcome(2.0)
    assert_all_end(folder / "pids", 1)


def test_output_without_end_is_cut_off(make, folder, monkeypatch):
    monkeypatch.setattr(process, "MAX_OUTPUT_BYTES", 5 * 2**20)
    outcome = make("head -c 8000000 /dev/urandom >&2; sleep 60")(POINT)
    assert outcome.error.startswith("The command was ended for printing more than")
    assert len(outcome.error) < 4000 and "\0" not in outcome.error
    assert (folder / ".cartopt/evaluations/demo/7/cartopt-err.txt").stat().st_size < 2_200_000


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"command": "./smi {@all}"}, "there is no program ./smi in"),
        ({"command": "./in.txt {@all}"}, "in.txt is not executable"),
        ({"command": ["./sim --fast", "{@all}"]}, "each word is an item"),
        ({"command": "N=1 ./sim {@all}"}, "begin the command with env"),
        ({"command": ""}, "objective.command: give a string"),
        ({"command": "./sim '{r1}"}, "quotation mark is not closed"),
        ({"command": "./sim {@all} >log"}, "> needs a shell"),
        ({"command": "./sim {@all} | tail"}, "| needs a shell"),
        ({"command": "./sim {r1} --n={stage}"}, "{stage} is not a parameter; did you mean {stages}?"),
        ({"command": "./sim {@params}"}, "there are {r1}, {stages}, {@all}"),
        ({"command": "./sim", "templates": ["in.txt"]}, "in.txt, line 2: {Stages} is not filled in"),
        ({"templates": ["absent.txt"]}, "objective.templates: there is no file"),
        ({"templates": ["."]}, "Is a directory"),
        ({"templates": ["in.txt"], "cwd": "."}, "would overwrite the original"),
        ({"files": [3]}, "objective.files: give a file's name"),
        ({"cwd": "absent"}, "objective.cwd: there is no folder"),
        ({"output": "{id}.txt"}, "did you mean {@id}?"),
        ({"pattern": "loss = ("}, "not a regular expression"),
        ({"pattern": r"loss = \S+"}, "put parentheses around the value"),
        ({"pattern": "\bloss (.*)"}, "single quotes"),
        ({"outputs": "OBJ OBJ"}, "exactly one must be the value"),
        ({"outputs": ["OBJ", "EQPB"]}, "'EQPB' is not known"),
        ({"outputs": "OBJ PB", "constraints": 2}, "the study says constraints = 2"),
        ({"protocol": "other"}, "'other' is not known"),
        ({"protocol": "nomad", "pattern": "(.*)"}, "remove one of the two"),
        ({"scale_factors": "false"}, "give true or false"),
        ({"command": "./sim {r1:8f} {stages}"}, "A format is like {r1:8.4f}"),
        ({"command": "./sim {r1} {stage:3d}"}, "did you mean {stages}?"),
        ({"timeout_seconds": "60"}, "timeout_seconds must be"),
        ({"timeout_seconds": 0}, "timeout_seconds must be"),
    ],
)
def test_a_mistake_is_found_before_anything_runs(make, folder, table, message):
    (folder / "in.txt").write_text("{r1}\n{Stages}\n")
    with pytest.raises(SetupError, match=re.escape(message)):
        make("echo 1", **table)


def test_a_parameter_that_is_never_used_is_pointed_out(make, caplog):
    make("echo 1", command="./sim {r1}")
    assert "never given {stages}" in caplog.text


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="only Linux has /dev/full")
@pytest.mark.parametrize(("ending", "folders"), [("exit 1", []), ("printf 12", ["7"])])
def test_a_disk_that_fills_up_is_not_the_points_fault_and_gives_no_value(make, folder, ending, folders):
    with pytest.raises(SetupError, match="disk became full"):
        make(f"ln -s /dev/full cartopt-command.txt; {ending}")(POINT)
    assert kept(folder) == folders


def test_a_program_or_file_that_has_gone_is_not_the_points_fault(make, folder):
    (folder / "data").touch()
    without_file, without_program = make("echo 1", files=["data"]), make()
    (folder / "data").unlink()
    (folder / "sim").unlink()
    for objective in (without_file, without_program):
        with pytest.raises(SetupError, match="No such file"):
            objective(POINT)
    assert kept(folder) == []
