"""The copy runs, and the user's files are never written to."""

import errno
import subprocess

import pytest

from cartopt_client.evaluation import Outcome, Point, SetupError
from cartopt_client.objectives.command import process, words

POINT = Point(7, [0.5], {"u": 0.5})
SCRIPT = '#!/bin/sh\ncd "${1:-${0%/*}}" && cp system/inlet log && cp log result && cat log\n'


def write_case(case):
    (case / "system").mkdir(parents=True)
    (case / "system/inlet").write_text("{u}\n")
    (case / "Allrun").write_text(SCRIPT)
    (case / "Allrun").chmod(0o755)
    return case


def contents(case):
    return {path: path.read_bytes() for path in case.rglob("*") if path.is_file()}


@pytest.fixture
def case(folder):
    return write_case(folder / "case")


@pytest.fixture
def run(make):
    def run(command, **table):
        table = {"files": ["case"], "templates": ["case/system/inlet"], **table}
        return make(command=command, names=["u"], **table)(POINT)

    return run


@pytest.mark.parametrize(
    "command",
    [
        "case/Allrun",
        "sh ./case/Allrun",
        "env A=1 sh case/../case/Allrun",
        "'CASE/Allrun'",
        "sh 'CASE/Allrun'",
        "sh case/Allrun 'CASE/'",
        "sh case/Allrun linked-case",
        "linked-case/Allrun",
        "./linked-script",
        """sh -c 'cd "CASE" && ./Allrun'""",
        """env 'D=CASE' sh -c '"$D/Allrun"'""",
    ],
)
def test_any_path_into_a_copied_folder_leads_to_the_copy(run, folder, case, command):
    (folder / "linked-case").symlink_to("case")
    (folder / "linked-script").symlink_to("case/Allrun")
    before = contents(case)
    assert run(command.replace("CASE", str(case))) == Outcome(0.5)
    assert contents(case) == before


def test_the_whole_folder_may_be_copied_and_other_words_stay(run, case):
    script = 'test "$1 $2" = "s/a//b/ ./x" && case/Allrun'
    assert run(["sh", "-c", script, "sh", "s/a//b/", "./x"], files=["."]) == Outcome(0.5)
    assert run("case/Allrun", files=["."]) == Outcome(0.5)
    assert not (case / "log").exists()


def test_a_folder_from_outside_gets_its_templates(run, folder):
    case = write_case(folder.parent / "outside")
    before = contents(case)
    table = {"files": ["../outside"], "templates": ["../outside/system/inlet"]}
    assert run("../outside/Allrun", **table) == Outcome(0.5)
    assert run("../outside/Allrun", output="../outside/result", **table) == Outcome(0.5)
    assert contents(case) == before


def test_an_output_in_a_copied_folder_is_the_copys(run, case):
    (case / "result").write_text("99\n")
    assert run("case/Allrun", output=str(case / "result")) == Outcome(0.5)
    assert (case / "result").read_text() == "99\n"


@pytest.mark.parametrize("cwd", [{}, {"cwd": "work"}])
def test_links_in_a_copied_folder_do_not_lead_to_originals(run, folder, case, cwd):
    (folder / "work").mkdir()
    (folder / "common").write_text("kept")
    (case / "system/inlet").rename(case / "deck")
    (case / "system/inlet").symlink_to(case / "deck")
    (case / "log").symlink_to("../common")
    (case / "result").symlink_to(folder / "absent")
    (case / "again").symlink_to(".")
    for _ in range(2):
        assert run("case/Allrun", templates=["case/deck"], **cwd) == Outcome(0.5)
    assert (folder / "common").read_text() == "kept"
    assert (case / "deck").read_text() == "{u}\n"
    assert not (folder / "absent").exists()


def test_a_template_may_be_listed_through_a_link(run, folder, case):
    (folder / "inlet").symlink_to("case/system/inlet")
    assert run("case/Allrun", templates=["inlet"]) == Outcome(0.5)
    assert (case / "system/inlet").read_text() == "{u}\n"


def test_a_link_in_cwd_is_not_written_through(run, folder, case):
    (folder / "work/case").mkdir(parents=True)
    (folder / "work/case/system").symlink_to(case / "system")
    before = contents(case)
    assert run("echo {u}", cwd="work", templates=[]) == Outcome(0.5)
    assert contents(case) == before


def test_cwd_in_a_copied_folder_is_refused(run, case):
    with pytest.raises(SetupError, match="cwd is in the original of case"):
        run("./Allrun", cwd="case")


def test_a_script_that_leads_to_an_original_is_pointed_out(run, folder, case, caplog):
    run("case/Allrun")
    assert not caplog.text
    run("case/Allrun", files=[])
    assert "Allrun seems to look for inlet in its own folder" in caplog.text
    (folder / "go.sh").write_text(f'cat "{case}/system/inlet"')
    run("sh go.sh")
    assert f"go.sh names {case}/system/inlet, which is the original" in caplog.text


@pytest.mark.parametrize(
    ("script", "name"),
    [
        ("./solver", "solver"),
        ("cat 'my mesh.dat'", "my mesh.dat"),
        ('cat "$PWD/solver"; exit 0', "solver"),
        ("echo 'lib.sh: Datei nicht gefunden' >&2", "lib.sh"),
        ("echo the solver diverged; cat absent", None),
    ],
)
def test_a_file_that_was_left_behind_gets_a_hint(make, folder, script, name):
    for each in ("solver", "my mesh.dat", "lib.sh"):
        (folder / each).touch()
    reason = make(script, names=["u"])(POINT).error.partition("\n")[0]
    assert f"It names {name}, which" in reason if name else "objective.files" not in reason


class TestOnWindows:
    @pytest.fixture(autouse=True)
    def windows(self, monkeypatch):
        monkeypatch.setattr(process, "WINDOWS", True)

    @pytest.mark.parametrize("program", ["simulate.exe", "simulate.bat"])
    def test_a_program_is_found_without_its_ending(self, make, folder, program):
        (folder / "simulate").touch(0o755)
        (folder / program).touch()
        assert make(command="./simulate {@all}").words[0] == str(folder / program)
        assert make(command="simulate {@all}", files=[program]).words[0] == f"{words.RUN_FOLDER}/{program}"

    def test_a_script_needs_its_interpreter(self, make, folder):
        (folder / "sim.py").touch(0o755)
        with pytest.raises(SetupError, match=r"put its interpreter first, as in python sim\.py"):
            make(command="sim.py {@all}")

    def test_sh_is_not_tried(self, make, folder, monkeypatch):
        def refuse(words, **_):
            assert "/bin/sh" not in words
            raise OSError(errno.ENOEXEC, "not a valid Win32 application")

        (folder / "sim.exe").write_text("text")
        monkeypatch.setattr(subprocess, "Popen", refuse)
        with pytest.raises(SetupError, match=r"sim\.exe: not a valid Win32 application"):
            make(command="sim {u}", names=["u"])(POINT)
