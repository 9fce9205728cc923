"""Searching under `noise`: the answer, its estimate, and all that a study may have beside."""

import json

import numpy as np
import pytest
from scipy.special import ndtri

from cartopt_core import Optimizer
from cartopt_core.methods.noise.answer import Answer
from cartopt_core.methods.noise.candidates import Candidate
from cartopt_core.methods.noise.interval import half_widths
from cartopt_core.problem.settings import Settings
from cartopt_core.search.engine import Engine
from cartopt_core.study.results import Demand, Result
from tests.core.driving import box

PLANE = box(2, -5, 5)


def bowl(x):
    return float(np.sum((x - 1) ** 2))


def noisy(f=bowl, deviation=0.3):
    return lambda x, rng: f(x) + rng.normal(0, deviation)


def go_on(optimizer, f, until=np.inf):
    """Run in batches. The noise has nothing to do with the seeds. Returns each point with its seed."""
    rng, runs = np.random.default_rng([optimizer.seed, optimizer.evaluations]), []
    while optimizer.evaluations < until and len(points := optimizer.ask()):
        runs += zip(map(tuple, points), optimizer.seeds, strict=True)
        optimizer.tell([f(x, rng) for x in points])
    assert len(set(runs)) == len(runs), "a point had one seed twice"
    return runs


def started(**settings):
    return Optimizer(**{"parameters": PLANE, "noise": True, "seed": 1, "max_evaluations": 240} | settings)


def solved(f, **settings):
    go_on(optimizer := started(**settings), f)
    return optimizer


def test_the_answer_is_far_better_than_the_noise_and_is_estimated_from_its_own_runs():
    told = []

    def f(x, rng):
        told.append((tuple(x), bowl(x) + rng.normal()))
        return {"cost": told[-1][1], "double": 2 * told[-1][1], "label": "a"}

    optimizer = solved(f, minimize="cost")
    assert (optimizer.stop_reason, optimizer.evaluations) == ("max_evaluations", 240)
    assert bowl(optimizer.best_x) < 0.05
    own = [value for x, value in told if x == tuple(optimizer.best_x)]
    assert len(own) >= 20 and optimizer.best_value == pytest.approx(np.mean(own))
    assert optimizer.best_outputs == pytest.approx({"cost": np.mean(own), "double": 2 * np.mean(own)})
    half = np.ptp(optimizer.best_interval) / 2
    assert 2 < half / (np.std(own, ddof=1) / np.sqrt(len(own))) < 2.1


def test_the_estimate_is_free_of_the_luck_of_selection():
    """All points are equally good, so any selection by the values would show."""
    studies = [
        solved(noisy(lambda x: 0, 1), seed=s, max_evaluations=60, parameters=box(1)) for s in range(40)
    ]
    assert abs(np.mean([each.best_value for each in studies])) < 0.25  # the luckiest runs have -2.3
    assert sum(each.best_interval[0] < 0 < each.best_interval[1] for each in studies) >= 33


@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_is_longer_on_the_side_of_rare_large_values(sign):
    def f(x, rng):
        return sign * (bowl(x) + rng.lognormal(0, 1.2))

    direction, leanings = "minimize" if sign > 0 else "maximize", []
    for seed in range(8):
        optimizer = solved(f, direction=direction, seed=seed, max_evaluations=100)
        low, high = optimizer.best_interval
        leanings.append(sign * (low + high - 2 * optimizer.best_value) / (high - low))
    assert max(leanings) > 0.1 and np.mean(leanings) > 0


@pytest.mark.parametrize(
    ("draw", "mean"),
    [(lambda rng, n: rng.normal(size=n), 0), (lambda rng, n: rng.exponential(size=n) ** 1.5, 1.3293)],
    ids=["normal", "skewed"],
)
def test_eight_runs_give_an_interval_of_95_percent(draw, mean):
    """With the skewed noise, Student's interval holds the mean in 84%."""
    rng, held = np.random.default_rng(0), 0
    for _ in range(800):
        runs = draw(rng, 8)
        below, above = half_widths(8, runs.std(ddof=1) / np.sqrt(8), 0, draw(rng, 70))
        held += -below <= mean - runs.mean() <= above
    assert 0.9 < held / 800 < 0.98


def test_a_poor_fit_does_not_blow_up_the_interval():
    misfit = np.random.default_rng(0).normal(0, 1e6, 200)
    assert half_widths(20, 1, 0, misfit) == pytest.approx((2.2, 2.2), abs=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_runs_that_are_won_or_lost(seed):
    """Near the best point nearly all are won, so repeats agree as if there were no noise."""

    def chance(x):
        return 0.97 * np.exp(-bowl(x - 1) / 60)

    optimizer = solved(lambda x, rng: float(rng.random() < chance(x)), direction="maximize", seed=seed)
    low, high = optimizer.best_interval
    assert chance(optimizer.best_x) > 0.8 and 0.1 < high - low < 0.7


def test_a_requirement_on_a_chance_leaves_a_margin_that_can_be_met():
    def chance(x):
        return 1 / (1 + 9 * np.exp(-x.sum()))

    def f(x, rng):
        return {"cost": noisy()(x, rng), "broke": float(rng.random() < chance(x))}

    answers = [solved(f, minimize="cost", require=["broke <= 0.1"], seed=seed).best_x for seed in range(3)]
    assert 0.002 < np.median(list(map(chance, answers))) < 0.16


@pytest.mark.parametrize(("later", "value"), [(0.0, 0.0), (50.0, 1.0)])
def test_a_lucky_single_run_is_never_the_final_estimate(later, value):
    """The best single run is 4 standard deviations too good. The last centre is as good, or far worse."""
    lucky, centre = np.zeros(1), np.ones(1)
    answer = Answer(Candidate.of([Result(0, lucky, -4.0)], np.array([[-4.0]])), Candidate.at(centre, 1))
    answer.is_final = answer.holder.is_provisional = True
    left, noise = 8, np.ones(1)
    while left:
        points = [answer.to_repeat(noise, 9).asked for _ in range(answer.final_batch_size(left))]
        values = [(later if x[0] else 1) + (-1) ** turn for turn, x in enumerate(points)]
        answer.take_in([Result(1, *run) for run in zip(points, values, strict=True)], np.c_[values])
        left -= len(points)
    best = answer.recommended(noise)
    assert best.runs >= 4 and best.means[0] == pytest.approx(value)


def test_seeds_fit_32_bits_and_follow_from_the_seed_of_the_study():
    first, again, other = (go_on(started(seed=seed, max_evaluations=60), noisy()) for seed in (1, 1, 2))
    seeds = {seed for _, seed in first}
    assert first == again and seeds.isdisjoint(seed for _, seed in other)
    assert all(type(seed) is int and 0 <= seed < 2**31 for seed in seeds)


def test_wild_outliers_do_not_move_the_answer():
    assert bowl(solved(lambda x, rng: bowl(x) + 0.3 * rng.standard_cauchy()).best_x) < 0.05


def test_rare_losses_count_towards_the_mean():
    def f(x, rng):  # the mean is least at 1, and the median at 3
        return -x[0] + 10 * (rng.random() < 0.05 * x[0] ** 2)

    assert solved(f, parameters=box(1, 0, 3), max_evaluations=600).best_x[0] < 1.9


def test_noise_that_vanishes_at_the_minimum_allows_many_digits():
    assert bowl(solved(lambda x, rng: bowl(x) * (1 + 0.2 * rng.normal())).best_x) < 1e-3


def test_common_seeds_remove_the_noise_that_points_share():
    optimizer = started(max_evaluations=300)
    while len(points := optimizer.ask()):
        shared = [np.random.default_rng(seed).normal(0, 30) for seed in optimizer.seeds]
        optimizer.tell([bowl(x) + noise for x, noise in zip(points, shared, strict=True)])
    assert bowl(optimizer.best_x) < 1e-3
    assert np.ptp(optimizer.best_interval) > 10  # new seeds still differ


def test_common_seeds_let_the_window_narrow_onto_a_kink():
    """A newsvendor with three goods. In a wide window, the polynomial's misfit would pass for noise."""
    usual, cost, price = np.array([10, 25, 15]), np.array([1, 2, 4]), np.array([6, 3, 9])

    def loss(x, seed, days=1):
        demand = usual * np.random.default_rng(seed).lognormal(0, 0.4, (days, 3))
        return float(np.mean((cost * x - price * np.minimum(x, demand)).sum(axis=1)))

    best, errors = usual * np.exp(0.4 * ndtri(1 - cost / price)), []
    for seed in range(3):
        optimizer = started(parameters=box(3, 0, 200), max_evaluations=500, seed=seed)
        while len(points := optimizer.ask()):
            optimizer.tell(list(map(loss, points, optimizer.seeds)))
        errors.append(loss(optimizer.best_x, 0, 9999) - loss(best, 0, 9999))
    assert np.median(errors) < 9


def test_without_noise_the_setting_costs_little():
    def evaluations(**settings):
        optimizer = Optimizer(parameters=PLANE, seed=1, max_evaluations=400, batch_size=4, **settings)
        while optimizer.best_value is None or optimizer.best_value > 0.01:
            optimizer.tell([bowl(x) + bowl(x) ** 2 for x in optimizer.ask()])
        return optimizer.evaluations

    assert evaluations(noise=True) <= 2 * evaluations(method="adaptive")


def test_a_requirement_applies_to_the_mean():
    def f(x, rng):
        return {"cost": bowl(x) + rng.normal(0, 0.3), "load": x.sum() + rng.normal(0, 0.3)}

    optimizer = solved(f, minimize="cost", require=["load <= 0"], max_evaluations=300)
    assert -0.4 < optimizer.best_x.sum() <= 0 and bowl(optimizer.best_x) < 3
    assert optimizer.best_constraints[0] == pytest.approx(optimizer.best_outputs["load"])


@pytest.mark.parametrize(
    ("f", "settings", "least"),
    [
        (lambda x, rng: noisy()(x, rng) if x.sum() < 0 else None, {"parameters": box(2, -5, 5, start=-2)}, 2),
        (lambda x, rng: noisy()(x, rng) if rng.random() > 0.2 else None, {}, 0),
        (lambda x, rng: (noisy()(x, rng), [float(x.sum() > 0)]), {"constraints": 1}, 2),
        (noisy(), {"require": ["p0^2 + p1^2 <= 0.5"]}, 0.5),
        (noisy(), {"require": ["p0 + p1 == 1"]}, 0.5),
        (noisy(), {"parameters": box(2, 2, 9)}, 2),
        (noisy(), {"parameters": box(2, -20, 20, integer=True, start=9)}, 0),
        (noisy(), {"parameters": box(2, 0.01, 30, log=True)}, 0),
        (noisy(), {"parameters": None, "x0": [30, -30]}, 0),
        (noisy(), {"parameters": box(2, 2, 2), "max_evaluations": 12}, 2),
        (noisy(), {"batch_size": 1, "max_evaluations": 100}, 0),
        (noisy(), {"batch_size": 500}, 0),
        (lambda x, rng: -1e-30 * noisy()(x, rng), {"direction": "maximize"}, 0),
        (lambda x, rng: 1e100 * noisy()(x, rng), {}, 0),
    ],
    ids="wall crashes flag known equality bounds integers log unbounded fixed one large tiny huge".split(),  # noqa: SIM905
)
def test_it_finds_the_least_mean(f, settings, least):
    optimizer = solved(f, **settings)
    assert least - 1e-6 <= bowl(optimizer.best_x) < least + 0.4
    assert optimizer.stop_reason == "max_evaluations" and optimizer.best_interval


def test_a_label_is_judged_after_its_real_variables_have_adapted():
    def f(x, rng):  # near the start, the best label is by far the worst
        return [1, 0, 0.6][int(x[0])] + 3 * bowl(x[1:] - [-1, 2.5, 0][int(x[0])]) + rng.normal(0, 0.3)

    optimizer = solved(
        f, parameters=[{"name": "alloy", "choices": ["a", "b", "c"]}, *PLANE], max_evaluations=500
    )
    assert optimizer.best_x == pytest.approx([1, 3.5, 3.5], abs=0.2)


def test_it_selects_among_labels_alone():
    parameters = [{"name": name, "choices": list("abcd")} for name in ("first", "second")]
    assert solved(noisy(deviation=0.7), parameters=parameters).best_x.tolist() == [1, 1]


def test_a_global_scope_leaves_the_basin_of_the_start():
    f = noisy(lambda x: min(0.2 * bowl(x + 3), bowl(x - 2) - 2), 0.2)
    optimizer = solved(f, parameters=box(2, -5, 5, start=-2), scope="global", max_evaluations=600)
    assert optimizer.best_x == pytest.approx([3, 3], abs=0.3)
    assert optimizer.minima[0][0].tolist() == optimizer.best_x.tolist()


def test_a_fit_takes_noise():
    def f(x, rng):
        return {"y": (x[0] * np.arange(5) + x[1] + rng.normal(0, 0.2, 5)).tolist()}

    assert bowl(solved(f, fit={"data": {"y": [1, 2, 3, 4, 5]}}).best_x) < 0.1


def test_a_target_needs_enough_runs_and_can_be_changed():
    optimizer = solved(noisy(), target=0.5, max_evaluations=1000)
    assert optimizer.stop_reason == "target" and optimizer.evaluations < 300
    assert bowl(optimizer.best_x) < 0.5 and optimizer.best_interval[1] < 0.5
    optimizer.resume(target=-0.3, max_evaluations=400)  # a sixth of the single runs are that good
    go_on(optimizer, noisy())
    assert optimizer.stop_reason == "max_evaluations"


def test_a_stream_has_an_answer_all_the_time_and_ends_with_repeats():
    optimizer, rng, out = started(max_evaluations=200), np.random.default_rng(0), []
    while not optimizer.stop_reason:
        out += list(optimizer.draw(8 - len(out)))
        for _ in range(min(len(out), rng.integers(1, 4))):
            x = out.pop(rng.integers(len(out)))
            optimizer.observe([x], [noisy()(x, rng)])
            assert optimizer.best_value is not None and not optimizer.advice
    assert bowl(optimizer.best_x) < 0.1 and np.ptp(optimizer.best_interval) < 0.5


def test_a_stream_that_hands_out_its_whole_budget_at_once_has_an_answer():
    optimizer = started(max_evaluations=5)
    optimizer.observe(optimizer.draw(5)[:1], [3])
    assert (optimizer.best_value, optimizer.best_interval, optimizer.stop_reason) == (3, None, None)


def test_more_budget_resumes_the_search():
    optimizer = solved(noisy(), max_evaluations=60)
    first = tuple(optimizer.best_x)
    optimizer.resume(max_evaluations=62)
    assert [x for x, _ in go_on(optimizer, noisy())] == [first, first]
    optimizer.resume(max_evaluations=240)
    assert len({x for x, _ in go_on(optimizer, noisy())}) > 100
    assert bowl(optimizer.best_x) < 0.05 and np.ptp(optimizer.best_interval) < 0.5


def test_imported_repeats_choose_by_some_runs_and_estimate_by_the_others():
    optimizer = started()
    optimizer.observe([[0, 0]] * 6 + [[2, 2]] * 6, [5, 5, 5, 5, 5, 5, -9, 0, 0, 1, 2, 3])
    optimizer.ask()
    assert (optimizer.best_x.tolist(), optimizer.best_value) == ([2, 2], 2)


def results_of(engine, f, budget, results=(), ran_at=lambda x: x):
    """Drive an engine, which first gets `results`. Returns all the results, and the last findings."""
    rng, results, fresh = np.random.default_rng(len(results)), list(results), list(results)
    while len(results) < budget:
        proposals = engine.turn(fresh, lambda keys: {}, Demand(20, (), budget - len(results)))
        fresh = [
            Result(id, ran_at(each.x), f(each.x, rng), seed=each.seed)
            for id, each in enumerate(proposals[: budget - len(results)], len(results))
        ]
        results += fresh
    return results, engine.review(fresh, lambda keys: {})


def test_a_new_engine_keeps_the_answer_and_goes_on_from_it():
    settings = Settings.from_dict({"parameters": PLANE, "noise": True, "seed": 1, "max_evaluations": 200})
    results, findings = results_of(Engine(settings), noisy(), 200)
    again = Engine(settings, 10).review(results, lambda keys: {}).estimate
    assert (again.id, again.runs, again.value) == (*findings.estimate[:6:5], findings.estimate.value)
    results, findings = results_of(Engine(settings, 10), noisy(), 260, results)
    assert bowl(results[findings.estimate.id].x) < 0.05


def test_a_finished_study_that_is_declared_noisy_says_that_its_value_is_a_single_run():
    settings = Settings.from_dict({"parameters": PLANE, "noise": True, "seed": 1, "max_evaluations": 200})
    rng = np.random.default_rng(0)
    results = [Result(id, x, noisy()(x, rng)) for id, x in enumerate(rng.uniform(-5, 5, (200, 2)))]
    findings = Engine(settings, 10).review(results, lambda keys: {})
    assert findings.estimate.interval is None and "Raise max_evaluations" in findings.advice[0]
    findings = results_of(Engine(settings, 10), noisy(), 260, results)[1]
    assert findings.estimate.runs >= 15 and not findings.advice


def test_runs_count_where_the_simulator_rounded_them():
    settings = Settings.from_dict({"parameters": PLANE, "noise": True, "seed": 1, "max_evaluations": 200})
    results, findings = results_of(Engine(settings), noisy(), 200, ran_at=lambda x: x.round(4))
    assert findings.estimate.runs >= 15 and bowl(results[findings.estimate.id].x) < 0.05


@pytest.mark.parametrize("deviation", [0, 0.3])
def test_a_saved_search_goes_on_bit_for_bit(deviation):
    settings = {"parameters": [{"name": "alloy", "choices": ["a", "b"]}, *PLANE], "max_evaluations": 300}
    settings["max_evaluations"] //= 1 if deviation else 4
    live, saved, rng = started(**settings), started(**settings), np.random.default_rng(0)
    while len(points := live.ask()):
        assert (saved.ask().tolist(), saved.seeds) == (points.tolist(), live.seeds)
        values = [noisy(deviation=deviation)(x, rng) for x in points]
        live.tell(values)
        saved.tell(values)
        saved = Optimizer.from_state(json.loads(json.dumps(saved.to_state(), allow_nan=False)))
    assert (saved.best_value, saved.best_interval) == (live.best_value, live.best_interval)


def test_snapshots_do_not_grow_and_merged_runs_still_count():
    optimizer, sizes = started(max_evaluations=3000, batch_size=100), []
    for until in (500, 2500):
        go_on(optimizer, noisy(deviation=3), until)
        sizes.append(len(json.dumps(optimizer.to_state()["engine"])))
    assert sizes[1] < 1.2 * sizes[0]
    go_on(optimizer, noisy(deviation=3))
    assert bowl(optimizer.best_x) < 0.01
