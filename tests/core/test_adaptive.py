"""What the adaptive method does beyond the behaviour that both methods share."""

import json
import math
from statistics import median

import numpy as np
import pytest

from benchmarks import paper_problems
from benchmarks.comparison import hard_problems, smooth_problems
from benchmarks.comparison.problem import Problem
from benchmarks.comparison.run import Finished, Run
from cartopt_core import Optimizer
from cartopt_core.methods.partition_record import read_record
from cartopt_core.problem.settings import Settings
from cartopt_core.search.engine import Engine
from cartopt_core.study.results import Result

PROBLEMS = {
    p.name: p for p in [*paper_problems.PROBLEMS, *hard_problems.problems(), *smooth_problems.problems()]
}


def search(f, x0=None, method="adaptive", **settings):
    optimizer = Optimizer(x0, method=method, **settings)
    while not optimizer.stop_reason:
        optimizer.tell([f(x) for x in optimizer.ask()])
    return optimizer


def turns(f, count, reload=False, **fields):
    """The engine after each turn, with what it proposed. `f` gives a value and then any constraints."""
    settings = Settings.from_dict({"method": "adaptive", "seed": 1, **fields})
    engine, results = Engine(settings), []
    for turn in range(count):
        if reload:
            engine = Engine.from_snapshot(
                settings, json.loads(json.dumps(engine.snapshot(), allow_nan=False))
            )
        points = np.array([proposal.x for proposal in engine.turn(results, lambda keys: {})])
        answers = [np.atleast_1d(f(x)).tolist() for x in points]
        results = [Result(100 * turn + i, points[i], v, tuple(c)) for i, (v, *c) in enumerate(answers)]
        yield engine, points


def kinks(x):
    return float(np.abs(x - 0.3).sum())


@pytest.mark.parametrize(
    ("name", "ceiling"),
    [
        ("Rosenbrock", 400),
        ("CB3", 320),
        ("Schittkowski 291", 100),
        ("R2", 1200),
        ("Cliff", 1400),
        ("Rings", 700),
        ("Scattered crashes", 800),
        ("Smooth Wood", 500),
    ],
)
def test_it_reaches_the_minimum_within_a_ceiling(name, ceiling):
    """Each ceiling is well above what it usually needs. A further seed is tried only after a miss."""
    problem = PROBLEMS[name]
    settings = {"target": problem.minimum + 1e-7, "max_evaluations": ceiling + 1}
    runs = (search(problem.f, problem.x0, seed=seed, **settings) for seed in (1, 2, 3))
    assert any(run.evaluations <= ceiling for run in runs)


def test_a_budget_of_200_goes_much_further_than_with_the_papers_method():
    problem = PROBLEMS["Rosen-Suzuki"]

    def error(method):
        runs = [search(problem.f, problem.x0, method, seed=seed, max_evaluations=200) for seed in range(3)]
        return median(run.best_value - problem.minimum for run in runs)

    assert error("adaptive") < error("cartopt") / 5


def test_a_restart_that_misses_a_narrow_best_point_looks_closer():
    def funnel(x):  # beside a broad bowl that draws every wide search
        return min(x @ x, 100 * np.abs(x - 1.5).sum() - 1)

    optimizer = Optimizer([0.0, 1.0], method="adaptive", seed=1)
    while not optimizer.stop_reason:
        optimizer.tell([funnel(x) for x in optimizer.ask()])
    optimizer.observe([[1.503, 1.498]], [funnel(np.array([1.503, 1.498]))])
    optimizer.resume()
    while not optimizer.stop_reason:
        optimizer.tell([funnel(x) for x in optimizer.ask()])
    assert (optimizer.stop_reason, optimizer.best_value) == ("converged", pytest.approx(-1, abs=1e-6))


def test_imported_results_lead_the_model_straight_to_the_minimum():
    points = np.random.default_rng(0).uniform(-2, 2, (3000, 3))
    optimizer = Optimizer([1.0, 1.0, 1.0], method="adaptive", seed=1, target=1e-7)
    optimizer.observe(points, ((points - 0.3) ** 2).sum(axis=1))
    while not optimizer.stop_reason:
        optimizer.tell(((optimizer.ask() - 0.3) ** 2).sum(axis=1))
    assert optimizer.evaluations <= 41


MIXED = [{"name": "k", "low": -5, "high": 5, "integer": True}, {"name": "a", "low": 0.5, "high": 3}]


@pytest.mark.parametrize(
    ("f", "fields"),
    [
        (PROBLEMS["B2"].f, {"x0": [1, 1]}),
        (PROBLEMS["Wedge of walls"].f, {"x0": PROBLEMS["Wedge of walls"].x0}),
        (kinks, {"parameters": MIXED}),
        (lambda x: [x.sum(), x @ x - 1], {"x0": [3, 3, 3], "constraints": 1}),
        (kinks, {"x0": [1] * 70, "batch_size": 4}),
        (kinks, {"parameters": [{"name": "m", "choices": ["a", "b", "c"]}, MIXED[1]], "batch_size": 7}),
    ],
    ids=["jump", "walls", "mixed", "constrained", "large", "choices"],
)
def test_saving_at_every_turn_changes_no_bit(f, fields):
    both = zip(turns(f, 16, **fields), turns(f, 16, reload=True, **fields), strict=True)
    for (_, kept), (_, reloaded) in both:
        assert kept.tobytes() == reloaded.tobytes()


def keys(stored):
    """The keys of a snapshot as paths, without those inside arrays and tables of results."""
    if isinstance(stored, list):
        return set().union(*map(keys, stored))
    if not isinstance(stored, dict) or {"data", "ids"} & stored.keys():
        return set()
    return set(stored) | {f"{key}.{inner}" for key, part in stored.items() for inner in keys(part)}


def test_the_stored_keys_stay():
    """Users hold snapshots with these keys. Add to them, but change none."""
    found = set().union(*(keys(engine.snapshot()["method"]) for engine, _ in turns(kinks, 14, x0=[1, 1])))
    frame, guide = "centre axes shape_path size_path", "visited values model probes numbers"
    model, surface = "level spread error frame surfaces", "link curved forms"
    expected = {
        "": "memory unconfirmed region shortcut evolution labels batches",
        "labels.": "ordered point steps",
        "region.": "centre frame radius hyperparameters modelled idle age",
        "region.frame.": frame,
        "region.hyperparameters.": "metric numbers",
        "shortcut.": "guide unseen",
        "evolution.": "frame best generation guide progress boxes forecast trust",
        "evolution.frame.": frame,
        "evolution.generation.": "points results handed_out",
        "evolution.progress.": "marks lowest idle seen",
        "evolution.boxes.": "mirror lower upper is_low",
        "evolution.guide.probes.": "points stage_of centres axes spreads near_wall",
    }
    for owner in ("shortcut.guide.", "evolution.guide."):
        expected |= {owner: guide, f"{owner}model.": model}
        expected |= {f"{owner}model.frame.": frame, f"{owner}model.surfaces.": surface}
    assert found == {path + key for path, names in expected.items() for key in names.split()}


def test_the_snapshot_stops_growing():
    noise = np.random.default_rng(0)
    sizes = [len(json.dumps(e.snapshot())) for e, _ in turns(lambda x: noise.random(), 45, x0=[1, 1])]
    assert max(sizes[30:]) < 1.2 * max(sizes[:20])


def test_the_state_and_the_record_show_the_same_frame_and_boxes():
    *_, (engine, _) = turns(PROBLEMS["Cusps"].f, 6, x0=PROBLEMS["Cusps"].x0)
    state, record = engine.state(), read_record(engine.record())
    assert "householder" not in state
    assert state["frame"] == {"centre": record.centre.tolist(), "axes": record.axes.tolist()}
    assert [box["lower"] for box in state["level_set"]["boxes"]] == record.lower.tolist()
    volume = (record.upper - record.lower).prod(axis=1).sum() * abs(np.linalg.det(record.axes))
    assert state["level_set"]["log_measure"] == record.log_measure == pytest.approx(math.log(volume))

    def boxed(rows):
        Z = np.linalg.solve(record.axes, (rows - record.centre).T).T[:, None]
        return ((record.lower <= Z) & (record.upper >= Z)).all(axis=2).any(axis=1)

    training, low = np.array(state["training_set"]["points"]), np.array(state["training_set"]["low"])
    assert len(record.low) == low.sum()
    assert boxed(training[low]).any() and not boxed(training[~low]).any()


def test_many_variables_are_recorded_less_often():
    recorded = [engine.record() is not None for engine, _ in turns(kinks, 12, x0=[1] * 70)]
    assert np.flatnonzero(recorded).tolist() == [1, 6, 11]


def test_the_benchmark_counts_rounds_of_twenty_and_ends_at_the_target():
    run = Run(Problem("line", lambda x: abs(x[0]), np.ones(1), 0), seed=1)
    run.batch(np.ones((41, 1)))
    with pytest.raises(Finished) as finished:
        run.batch(np.array([[1], [1e-8], [0]]))
    assert finished.value.args[0][:3] == ("solved", 43, 4)


@pytest.mark.parametrize("seed", [1, 2])
def test_kinks_that_depend_on_integers_converge(seed):
    problem = PROBLEMS["Mixed kinks"]
    parameters = [
        {"name": f"x{i}", "start": 0, "low": -8, "high": 8, "radius": 2, "integer": i < 3} for i in range(6)
    ]
    optimizer = search(problem.f, parameters=parameters, seed=seed, max_evaluations=2500)
    assert (optimizer.stop_reason, optimizer.best_value) == ("converged", pytest.approx(0, abs=1e-7))
