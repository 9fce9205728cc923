"""A real FMU, built from the source in `heater`, as the objective."""

import importlib.util
import json
import math
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

from cartopt_client.evaluation import Needs, Point, SetupError
from cartopt_client.objectives.fmu import FmuSource
from tests.conftest import missing

SOURCE = Path(__file__).with_name("heater")


@pytest.fixture(scope="module")
def built(need, tmp_path_factory):
    if not importlib.util.find_spec("fmpy"):
        missing("FMPy")
    import fmpy

    folder = tmp_path_factory.mktemp("fmu")
    subprocess.run(
        [need("gcc"), "-shared", "-fPIC", SOURCE / "heater.c", "-lm", "-o", folder / "code"], check=True
    )
    with zipfile.ZipFile(folder / "heater.fmu", "w") as fmu:
        fmu.write(SOURCE / "modelDescription.xml", "modelDescription.xml")
        fmu.write(folder / "code", f"binaries/{fmpy.platform}/heater{fmpy.sharedLibraryExtension}")
    return folder / "heater.fmu"


@pytest.fixture
def simulate(built, tmp_path):
    def simulate(params, needed=("temperature",), inputs=None, **table):
        if inputs:
            (tmp_path / "inputs.csv").write_text(inputs)
            table["inputs"] = "inputs.csv"
        model = FmuSource.from_table({"fmu": str(built), **table}, tmp_path).load()
        return model(Point(1, [], params), Needs(False, needed))

    return simulate


def test_parameters_inputs_and_outputs_go_by_their_names(simulate):
    params = {"block.capacity": 10.0, "cover": "thick foam"}
    inputs = "Power [W];Time [s]\n3;0\n3,0;40\n"
    outcome = simulate(params, ("tau", "Temperature"), inputs, stop_time=40, output_interval=20)
    temperature = pytest.approx([20 + 6 * (1 - math.exp(-time / 20)) for time in (0, 20, 40)])
    assert outcome.outputs == {"time": [0, 20, 40], "Temperature": temperature, "tau": 20}
    assert simulate({}).outputs == {"time": [0, 5, 10], "temperature": [20, 20, 20]}


def test_a_failed_simulation_gives_the_models_message(simulate):
    assert "the capacity must be positive" in simulate({"block.capacity": 0.0}).error


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"capacity": 1.0}, {}, "no parameter 'capacity'; did you mean 'block.capacity'"),
        ({"tau": 1.0}, {}, "no parameter 'tau'"),
        ({"cover": 1.5}, {}, "cover is of type Enumeration"),
        ({"cover": "foam"}, {}, "no cover called 'foam'"),
        ({}, {"needed": ("temperatur",)}, "no variable 'temperatur'"),
        ({}, {"inputs": "time,heat\n0,1\n"}, "no input 'heat'; it has 'power'"),
        ({}, {"inputs": "time,power\n0,1\n1,\n"}, "line 3: a cell is empty"),
        ({}, {"stop_time": 0}, "stop_time: must be above 0"),
        ({}, {"fmu": str(SOURCE / "heater.c")}, "as an FMU"),
    ],
)
def test_a_mistake_in_the_set_up_is_named(simulate, params, options, message):
    with pytest.raises(SetupError, match=message):
        simulate(params, **options)


def test_a_model_is_fitted_to_measurements(built, cartopt, tmp_path):
    shutil.copy(built, tmp_path)
    rows = [f"{time},{20 + 50 / 2.5 * (1 - math.exp(-time * 2.5 / 80)):.4f}" for time in range(3, 100, 7)]
    (tmp_path / "measured.csv").write_text("time,temperature\ns,°C\n" + "\n".join(rows), encoding="cp1252")
    (tmp_path / "inputs.csv").write_text("time,power\n0,50\n100,50\n")
    (tmp_path / "heater.toml").write_text(
        """seed = 1
        max_evaluations = 40
        mode = "stream"
        fit = { data = "measured.csv", along = "time" }
        parameters = [{ name = "block.capacity", low = 40, high = 200 }, { name = "loss", low = 1, high = 5 }]
        objective = { fmu = "heater.fmu", inputs = "inputs.csv", stop_time = 100, output_interval = 1 }
        """
    )
    best = json.loads(cartopt("run", "heater.toml", "--json").stdout)["best"]
    assert best["x"] == pytest.approx([80, 2.5], rel=0.1)
