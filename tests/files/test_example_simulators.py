"""Real simulators, through the `cartopt` command, with their results checked by other means."""

import itertools
import json
import math
import shutil
import subprocess
import tomllib

import numpy as np
import pytest

from cartopt_client.evaluation import Point
from cartopt_client.objectives.table import from_table

E24 = {
    1,
    1.1,
    1.2,
    1.3,
    1.5,
    1.6,
    1.8,
    2,
    2.2,
    2.4,
    2.7,
    3,
    3.3,
    3.6,
    3.9,
    4.3,
    4.7,
    5.1,
    5.6,
    6.2,
    6.8,
    7.5,
    8.2,
    9.1,
}


def loss_in_db(parts, frequencies, inductor_factor, capacitor_factor):
    """Kirchhoff's laws, from 1 V at the load back to the source. The parts are in nF and µH."""
    s = 2j * np.pi * frequencies
    voltage, current = 1, 1 / 50
    for name in ("c5", "l4", "c3", "l2", "c1"):
        if name.startswith("c"):
            current = current + voltage * s * parts[name] * 1e-9 * capacitor_factor
        else:
            voltage = voltage + current * (s * parts[name] * 1e-6 * inductor_factor + 0.3)
    return 20 * np.log10(abs(voltage + 50 * current) / 2)


def worst_case(parts):
    """Loss and rejection, at more frequencies and tolerances than the netlist tries."""
    factors = list(itertools.product([0.98, 0.99, 1, 1.01, 1.02], repeat=2))
    loss = max(loss_in_db(parts, np.linspace(0, 1e6, 5001), *each).max() for each in factors)
    rejection = min(loss_in_db(parts, np.geomspace(2e6, 1e9, 500), *each).min() for each in factors)
    return loss, rejection


def seed(study_file):
    study_file.write_text("seed = 1\n" + study_file.read_text())


def test_ngspice_finds_standard_parts_that_meet_the_filters_specification(need, cartopt, examples, tmp_path):
    need("ngspice")
    shutil.copytree(examples / "filter", tmp_path / "filter")
    seed(tmp_path / "filter/filter.toml")
    parameters = tomllib.loads((tmp_path / "filter/filter.toml").read_text())["parameters"]
    assert worst_case({each["name"]: each["start"] for each in parameters})[1] < 20

    study = json.loads(cartopt("run", "filter/filter.toml", "--workers", "2", "--json").stdout)
    best = study["best"]
    assert (study["stop_reason"], study["failures"]) == ("target", 0)
    assert {part if part < 10 else part / 10 for part in best["x"]} <= E24
    loss, rejection = worst_case(best["params"])
    assert loss <= 1.501 and rejection >= 40
    assert (best["value"], best["outputs"]["rejection"]) == pytest.approx((loss, rejection), abs=0.002)


def test_a_nomad_black_box_in_fortran_runs_unchanged(need, cartopt, sqlite_server, examples, tmp_path):
    shutil.copytree(examples / "nomad", tmp_path, dirs_exist_ok=True)
    seed(tmp_path / "can.toml")
    subprocess.run([need("gfortran"), "can.f90", "-o", "can"], cwd=tmp_path, check=True)
    cartopt("worker", "can.toml", "--workers", "2", "--server", sqlite_server.url)
    best = json.loads(cartopt("show", "can", "--json", "--server", sqlite_server.url).stdout)["best"]
    r, h = best["x"]
    assert best["feasible"]
    assert best["constraints"] == [pytest.approx(1000 - math.pi * r * r * h, abs=1e-11), h - 9]
    # Both constraints are active at the optimum.
    radius = math.sqrt(1000 / (9 * math.pi))
    assert best["value"] == pytest.approx(2 * math.pi * radius * (radius + 9), rel=1e-3)


FORMATS = """
double precision :: x
character(40) :: word, form
call get_command_argument(1, form)
call get_command_argument(2, word)
read (word, *) x
print *, 1
if (form == '*') print *, x*x
if (form /= '*') print form, x*x
end
"""


def test_numbers_as_fortran_prints_them(need, tmp_path):
    (tmp_path / "square.f90").write_text(FORMATS)
    subprocess.run([need("gfortran"), "square.f90", "-o", "square"], cwd=tmp_path, check=True)

    def square(form, x):
        command = from_table({"command": ["./square", form, "{x}"]}, tmp_path, "square", ["x"], None)
        return command(Point(1, [x], {"x": x}))

    for form, x in itertools.product(["*", "(D26.17)", "(ES26.17)"], [1 / 3, 1e-60 / 3, 1e70 / 3, 1e200]):
        assert square(form, x).value == x * x
    assert square("(F4.3)", 0.5).value == 0.25
    assert "too wide for its Fortran format" in square("(F6.2)", 1e3).error
