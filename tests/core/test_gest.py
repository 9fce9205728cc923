import copy
import json
import math
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gest_api.vocs import VOCS, ContinuousVariable, DiscreteVariable

from cartopt_core.gest import CartoptGenerator

pytestmark = pytest.mark.filterwarnings("error")


def generator(settings=(), **vocs):
    vocs = {"variables": {"a": [-2, 2], "b": [-2, 2]}, "objectives": {"f": "MINIMIZE"}} | vocs
    return CartoptGenerator(VOCS(**vocs), **{"seed": 1, "method": "cartopt", **dict(settings)})


def bowl(point):
    return {"f": (point["a"] - 1) ** 2 + (point["b"] - 1) ** 2}


def run(it, simulate, batches, size=20):
    results = []
    for _ in range(batches):
        points = it.suggest(size)
        assert len(points) == size
        results += [point | simulate(point) for point in points]
        it.ingest(results[-size:][::-1])
    return results


def test_every_kind_of_variable(method):
    def simulate(p):
        assert p["metal"] in ("steel", "tin") and p["mixed"] in (None, (1, 2)) and p["gravity"] == 9.8
        assert [type(p[name]) for name in ("count", "size", "flag")] == [int, int, bool]
        assert p["pair"].shape == (2,) and p["size"] in (1, 5, 20)
        return {"value": -((p["id"] - 1) ** 2) - (p["metal"] != "tin"), "picture": np.eye(2)}

    variables = {
        "id": ContinuousVariable(domain=[-math.inf, math.inf], default_value=0.5),  # a reserved name
        "ID": [0, 1],
        "count": ContinuousVariable(domain=[1, 9], dtype=int),
        "pair": ContinuousVariable(domain=[0, 1], dtype=(float, (2,))),
        "size": DiscreteVariable(values={1, 5, 20}, default_value=20),
        "metal": {"steel", "tin"},
        "flag": {True, False},
        "mixed": {None, (1, 2)},
    }
    more = {"objectives": {"value": "MAXIMIZE"}, "constants": {"gravity": 9.8}, "observables": ["picture"]}
    it = generator({"method": method}, variables=variables, **more)
    results = run(it, simulate, 6)
    assert (results[0]["id"], results[0]["size"]) == (0.5, 20)
    assert [result["_id"] for result in results] == list(range(120))
    assert it.best["value"] == max(result["value"] for result in results) > -0.1


@pytest.mark.parametrize(
    ("constraint", "total"),
    [(["LESS_THAN", 1], 1), (["GREATER_THAN", 3], 3), (["BOUNDS", -math.inf, -1], -1)],
)
def test_constraints(constraint, total):
    it = generator(constraints={"total": constraint})
    run(it, lambda p: bowl(p) | {"total": p["a"] + p["b"]}, 15)
    assert it.vocs.constraints["total"].check(it.best["total"])
    assert it.best["total"] == pytest.approx(total, abs=0.1)


def test_requirements_between_variables():
    results = run(generator({"require": "a + 1 <= b"}), bowl, 3)
    assert all(result["a"] + 1 <= result["b"] for result in results)


def test_several_objectives_and_more_points_than_were_planned():
    it = generator(
        {"method": "adaptive", "max_evaluations": 40}, objectives={"f": "MINIMIZE", "g": "MAXIMIZE"}
    )
    results = run(it, lambda p: bowl(p) | {"g": -p["a"]}, 3)
    unbeaten = [r for r in results if not any(s["f"] < r["f"] and s["g"] >= r["g"] for s in results)]
    assert len(unbeaten) > 1 and {r["_id"] for r in it.front} == {r["_id"] for r in unbeaten}
    assert it.best in it.front


@pytest.mark.parametrize("failure", [{"f": math.nan}, {"f": None}, {"xopt_error": True}, {"_status": 3}])
def test_failures_are_avoided(failure):
    it = generator(constraints={"c": ["LESS_THAN", 1]})
    results = run(it, lambda p: failure if p["a"] < 0 else bowl(p) | {"c": 0}, 8)
    assert it.best["f"] < 0.05 and all("c" in result for result in results[-10:])


def test_results_from_elsewhere():
    it = generator()
    with pytest.warns(RuntimeWarning, match=r"results\[1\] is left out.*outside its bounds"):
        it.ingest([{"a": 1, "b": 1.5, "f": 0.25, "_id": None}, {"a": 9, "b": 0, "f": -1}])
    assert it.best["f"] == 0.25
    rounded, moved = it.suggest(5)[-2:]
    it.ingest([rounded | {"a": np.float32(rounded["a"]), "f": 0.1}, moved | {"a": 1, "b": 1, "f": 0}])
    it.ingest([rounded | {"f": -5}])  # the first result stands
    assert (it.best["a"], it.best["f"]) == (1, 0)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"a": 0, "b": 0, "f": 0, "_id": 1}, r"results\[1\]: _id: 1 is not from"),
        ({"a": 0, "f": 0}, r"results\[1\]: b: is missing"),
        ({"a": 0, "b": 0}, r"results\[1\]: f: is missing"),
        ({"a": 0, "b": 0, "f": "low"}, r"\[1\]: outputs.f.*needs a number"),
    ],
)
def test_a_wrong_result_changes_nothing(wrong, message):
    it = generator()
    right = it.suggest(1)[0] | {"f": 1}
    with pytest.raises(ValueError, match=message):
        it.ingest([right, wrong])
    assert it.best is None
    it.ingest([right])
    assert it.best == right


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"objectives": {}}, "objectives: give one"),
        ({"objectives": {"f": "EXPLORE"}}, "objectives.f: must be MINIMIZE"),
        ({"variables": {"a": "CONTEXTUAL"}}, "variables.a: must be continuous or discrete"),
        ({"variables": {"a": [0, math.inf]}}, "variables.a: give a finite domain"),
        ({"settings": {"minimize": "g"}}, "the VOCS gives it"),
        ({"settings": {"target": 0}}, "the caller decides"),
    ],
)
def test_what_it_cannot_do_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        generator(**keywords)


def test_it_goes_on_after_converging_until_no_point_is_left():
    converging = generator({"tolerance": 1e-2, "batch_size": 4}, variables={"a": [0, 1]})
    assert len({r["a"] for r in run(converging, lambda p: {"f": (p["a"] - 0.3) ** 2}, 40, 7)}) == 280
    small = generator(variables={"a": {1, 2, 3}})
    with pytest.raises(ValueError, match="3 untried points left, not 4"):
        small.suggest(4)
    assert sorted(point["a"] for point in small.suggest()) == [1, 2, 3]


def test_a_copy_goes_on_alike():
    it = generator({"require": "a < b"})
    run(it, bowl, 2)
    assert copy.deepcopy(it).suggest() == pickle.loads(pickle.dumps(it)).suggest() == it.suggest()


ENSEMBLE = """
import json, math
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from cartopt_core.gest import CartoptGenerator

def beam(point):
    density, stiffness = {"steel": (8, 4), "tin": (3, 2)}[point["metal"]]
    mass = math.nan if 3.4 < point["wall"] < 5 else density * point["wall"]  # as at the start
    return {"mass": mass, "sag": point["load"] / (stiffness * point["wall"])}

if __name__ == "__main__":
    vocs = VOCS(
        variables={"metal": {"steel", "tin"}, "wall": [1, 6]},
        objectives={"mass": "MINIMIZE"},
        constraints={"sag": ["LESS_THAN", 2]},
        constants={"load": 10},
    )
    ensemble = Ensemble(
        libE_specs=LibeSpecs(comms="threads", nworkers=3, gen_on_manager=True, disable_resource_manager=True),
        sim_specs=SimSpecs(simulator=beam, vocs=vocs),
        gen_specs=GenSpecs(generator=CartoptGenerator(vocs, seed=1), vocs=vocs, batch_size=10),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=100),
    )
    history = ensemble.run()[0]
    print(json.dumps(history[history["sim_ended"]][["mass", "sag", "_id"]].tolist()))
"""


def test_libensemble_drives_it(tmp_path):
    (tmp_path / "ensemble.py").write_text(ENSEMBLE)
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    rows = json.loads(subprocess.check_output([sys.executable, "ensemble.py"], cwd=tmp_path, env=environment))
    assert len({id for _, _, id in rows}) == len(rows) >= 100
    assert any(math.isnan(mass) for mass, _, _ in rows)
    assert np.nanmin([mass for mass, sag, _ in rows if sag < 2]) == pytest.approx(7.5, abs=0.1)
