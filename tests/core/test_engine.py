"""The engine as the service drives it."""

import json
import math
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from cartopt_core.methods.partition_record import read_record
from cartopt_core.problem.points import key
from cartopt_core.problem.settings import Settings
from cartopt_core.search import blas
from cartopt_core.search.engine import Engine
from cartopt_core.study.results import Demand, Result
from tests.core.driving import box, kink


class Driver:
    """Loads, turns and stores an engine, and remembers its points."""

    def __init__(self, first_id=0, **fields):
        self.settings = Settings.from_dict({"seed": 1} | fields)
        self.engine, self.known, self.next_id = Engine(self.settings), {}, first_id
        self.batch = self.turn([])

    def recall(self, keys):
        return {k: self.known[k] for k in keys if k in self.known}

    def turn(self, results):
        self.engine = Engine.from_snapshot(self.settings, json.loads(self.stored()))
        self.known |= {key(result.x): result for result in results}
        self.batch = self.engine.turn(results, self.recall)
        assert not self.recall([key(proposal.x) for proposal in self.batch])
        self.known |= {key(proposal.x): None for proposal in self.batch}
        return self.batch

    def stored(self):
        return json.dumps(self.engine.snapshot(), allow_nan=False)

    def results(self, proposals, f=kink):
        self.next_id += len(proposals)
        return [
            Result(self.next_id + i, p.x, f(p.x), (), p.drawn)
            for i, p in enumerate(proposals, -len(proposals))
        ]

    def run(self, turns, f=kink):
        return [self.turn(self.results(self.batch, f)) for _ in range(turns)]


def test_merged_asks_are_2n_points_and_then_n_to_the_end():
    driver = Driver(x0=[1, 1], tolerance=1e-3)
    assert [proposal.kind for proposal in driver.batch] == ["start"] + ["initial"] * 39
    batches = []
    while not driver.engine.stop_reason:
        batches += driver.run(1)
    assert {len(batch) for batch in batches[:-1]} == {20}
    assert {proposal.kind for batch in batches for proposal in batch} == {"face_test", "sample", "initial"}
    assert driver.engine.iteration == len(batches)


def test_points_do_not_depend_on_ids(method):
    one, other = (Driver(first_id, parameters=box(3), method=method).run(6)[-1] for first_id in (0, 2**52))
    assert np.array_equal([p.x for p in one], [p.x for p in other])


def test_a_draw_is_new_repeatable_and_changes_nothing(method):
    driver = Driver(parameters=box(2, 0, 30, integer=True), method=method)
    driver.run(2)
    before = driver.stored()
    first, again, other = (
        [key(p.x) for p in driver.engine.draw(Demand(5), driver.recall, salt)] for salt in (1, 1, 2)
    )
    assert first == again != other
    assert len(set(first)) == len(first) > 0 and not driver.recall(first)
    assert driver.stored() == before


def test_batches_answered_in_part_late_or_not_at_all(method):
    driver, late = Driver(x0=[1, 1], method=method), []
    for turn in range(60):
        results, share = driver.results(driver.batch), [0, 7, 20][turn % 3]
        driver.turn(late + results[:share])
        late = results[share:]
    assert min(result.value for result in driver.known.values() if result) < 1e-2


def test_a_value_that_comes_after_its_point_was_given_up():
    driver = Driver(x0=[1, 1])
    start = driver.batch[0].x
    driver.run(2, lambda x: math.inf if (x == 1).all() else kink(x))
    driver.turn([Result(0, start, -5.0), *driver.results(driver.batch)])
    training = driver.engine.state()["training_set"]
    assert [v for x, v in zip(training["points"], training["values"], strict=True) if x == [1, 1]] == [-5]


def test_the_state_describes_the_open_batch():
    driver = Driver(
        parameters=[*box(2, 10, 30), {"name": "fixed", "low": 1, "high": 1}], direction="maximize"
    )
    assert driver.engine.state()["level_set"] is None
    driver.run(1, lambda x: 100 - kink(x - 20))
    first = driver.engine.state()
    assert first["level_set"]["previous_log_measure"] == pytest.approx(math.log(4**2))
    driver.run(1, lambda x: 100 - kink(x - 20))
    state = driver.engine.state()
    assert state["level_set"]["previous_log_measure"] == first["level_set"]["log_measure"]
    assert (state["variables"], state["iteration"]) == (["p0", "p1"], 2)

    points, values, low = (np.array(state["training_set"][name]) for name in ("points", "values", "low"))
    assert values == pytest.approx([80.7 - kink(x - 20) for x in state["origin"] + state["scale"] * points])
    assert low.sum() == 16 and values[low].min() > values[~low].max()
    boxes = np.array([[b["lower"], b["upper"]] for b in state["level_set"]["boxes"]])
    assert np.ptp(boxes, axis=1).prod(axis=1).sum() == pytest.approx(
        math.exp(state["level_set"]["log_measure"])
    )
    for proposal in driver.batch:
        drawn = (
            (proposal.x[:2] - state["origin"]) / state["scale"] if proposal.drawn is None else proposal.drawn
        )
        z = state["householder"] @ drawn
        assert ((boxes[:, 0] - 1e-9 <= z) & (z <= boxes[:, 1] + 1e-9)).all(axis=1).any()


def test_the_record_s_boxes_hold_its_low_points():
    driver = Driver(first_id=500, x0=[1, 1, 1])
    assert driver.engine.record() is None
    driver.run(4)
    record = read_record(json.loads(json.dumps(driver.engine.record(), allow_nan=False)))
    by_id = {result.id: result.x for result in driver.known.values() if result}
    assert (len(record.low), len(record.high)) == (16, 64)
    for i in record.low:
        z = np.linalg.solve(record.axes, by_id[i] - record.centre)
        assert ((record.lower <= z) & (z <= record.upper)).all(axis=1).any()


def test_the_snapshot_does_not_grow_with_age_or_imports(method):
    driver = Driver(x0=[1, 1, 1], method=method)
    sizes = []
    for _ in range(12):  # A restart empties the snapshot, so it is the largest that counts.
        driver.run(1)
        sizes.append(len(driver.stored()))
    X = np.random.default_rng(0).normal(size=(5000, 3))
    driver.turn(driver.results(driver.batch) + [Result(10**6 + i, x, kink(x)) for i, x in enumerate(X)])
    for _ in range(20):
        assert len(driver.stored()) < 1.5 * max(sizes)
        driver.run(1)


def test_a_snapshot_from_a_later_release_is_refused():
    driver = Driver(x0=[1])
    with pytest.raises(ValueError, match="upgrade"):
        Engine.from_snapshot(driver.settings, driver.engine.snapshot() | {"version": 99})


def test_blas_has_one_thread_until_the_last_turn_ends():
    ours = {library.filepath for library in blas._libraries()}

    def threads():
        return {info["num_threads"] for info in threadpool_info() if info["filepath"] in ours}

    entered, may_leave = threading.Event(), threading.Event()

    def other_turn():
        with blas.one_thread():
            entered.set()
            may_leave.wait()

    with threadpool_limits(2):
        other = threading.Thread(target=other_turn)
        with blas.one_thread():
            other.start()
            entered.wait()
        during = threads()
        may_leave.set()
        other.join()
        assert (during, threads()) == ({1}, {2})
