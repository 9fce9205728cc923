"""The examples of the manual's four jobs, run by the commands on their pages and checked by other means."""

import importlib.util
import itertools
import json
import re
import shlex
import shutil

import numpy as np
import pytest

from tests.conftest import missing

MATERIALS = {"steel": (210e3, 7850), "aluminium": (70e3, 2700), "titanium": (114e3, 4430)}
COMMANDS = re.compile(
    r"<!-- not run: tests/files/test_example_jobs.py runs it -->\n```sh\n(.*?)```", re.DOTALL
)


@pytest.fixture
def follow(cartopt, examples, tmp_path):
    """Does what a page says, on a smaller budget and with one worker, so that a seed repeats.

    Gives the study, as `show` has it.
    """

    def follow(page, example, budget):
        text, study_file = (examples.parent / "docs" / page).read_text(), tmp_path / "examples" / example
        shutil.copytree(
            (examples / example).parent, study_file.parent, ignore=shutil.ignore_patterns(".cartopt")
        )
        assert f"```toml\n{study_file.read_text()}```" in text
        study_file.write_text(
            re.sub("max_evaluations = .*", f"max_evaluations = {budget}\nseed = 1", study_file.read_text())
        )
        for line in "".join(COMMANDS.findall(text)).splitlines():
            cartopt(*shlex.split(re.sub(r"--workers \d+", "--workers 1", line))[1:])
        return json.loads(cartopt("show", str(study_file), "--json").stdout)

    return follow


def beam(material, wall, width):
    """Mass, deflection and stress."""
    (modulus, density), bore = MATERIALS[material], width - 2 * wall
    inertia = (width**4 - bore**4) / 12
    stress = 1e6 * width / 2 / inertia + 300 / wall**2
    return np.array([density * (width**2 - bore**2) * 1e-6, 1e12 / (3 * modulus * inertia), stress])


def every_beam():
    sizes = itertools.product(MATERIALS, np.arange(1, 6.1, 0.5))
    return np.hstack([beam(material, wall, np.linspace(20, 80, 601)) for material, wall in sizes])


def test_the_lightest_beam(follow, examples, tmp_path):
    assert len((examples / "beam/beam.toml").read_text().splitlines()) <= 15
    study = follow("design.md", "beam/beam.toml", 70)
    best = study["best"]
    assert best["feasible"] and study["failures"] == 0 and best["params"]["wall"] % 0.5 == 0
    assert list(best["outputs"].values()) == pytest.approx(beam(**best["params"]))
    mass, deflection, stress = every_beam()
    assert best["value"] < 1.3 * mass[(deflection <= 5) & (stress <= 250)].min()
    kept = (tmp_path / "examples/beam/.cartopt/evaluations/beam").glob("[0-9]*")
    assert [folder.name for folder in kept] == [str(best["id"])]


def test_the_beams_trade_off(follow, cartopt):
    follow("trade-offs.md", "beam/trade-off.toml", 50)
    front = json.loads(cartopt("best", "trade-off", "--front", "--json").stdout)
    front = np.array([point["values"] for point in front])
    mass, deflection, stress = every_beam()
    for limit in (6, 12):
        lightest = mass[(deflection <= limit) & (stress <= 250)].min()
        assert lightest * 0.99 < front[front[:, 1] <= limit, 0].min() < 1.6 * lightest


def test_ngspice_is_calibrated_to_measurements(follow, need):
    need("ngspice")
    study = follow("calibration.md", "coil/coil.toml", 40)
    assert study["failures"] == 0
    assert study["best"]["params"] == pytest.approx({"r": 68, "l": 4.7e-3, "c": 220e-9}, rel=0.1)
    assert study["best"]["uncertainty"]["undetermined"] == []


def clinics_mean(interval, first_group):
    """By Lindley's recursion, over many mornings."""
    free, waiting = 0, 0
    for number, service in enumerate(np.random.default_rng(1).gamma(4, 3, (16, 20_000)), 1):
        booked = interval * max(number - first_group, 0)
        start = np.maximum(free, booked)
        free, waiting = start + service, waiting + (start - booked) / 16
    return np.mean(free + 3 * waiting)


def test_a_simpy_model_with_noise(follow):
    if not importlib.util.find_spec("simpy"):
        missing("SimPy")
    best = follow("noise.md", "clinic/clinic.toml", 150)["best"]
    truth = clinics_mean(**best["params"])
    assert truth < 1.1 * clinics_mean(13.5, 1) < clinics_mean(17.5, 3)  # The last is the start.
    assert abs(best["value"] - truth) < 5 * best["standard_error"] < 0.5 * truth
