import gzip
import logging.handlers
import math
import pickle
import subprocess
import sys
from pathlib import Path

import optuna
import pytest

from cartopt_core import SettingsError
from cartopt_core.optuna import CartoptSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


def study(direction="minimize", **settings):
    return optuna.create_study(direction=direction, sampler=CartoptSampler(seed=1, **settings))


def kinks(trial):
    return abs(trial.suggest_float("x", -5, 5) - 1) + abs(trial.suggest_float("value", -5, 5) + 2)


def repeats(trials):
    return len(trials) - len({tuple(sorted(trial.params.items())) for trial in trials})


def bowl(trial, names="abc", low=-3, high=3):
    return sum((trial.suggest_float(name, low, high) - 1.3) ** 2 for name in names)


class Counting(optuna.samplers.RandomSampler):
    calls = 0

    def sample_independent(self, *args):
        self.calls += 1
        return super().sample_independent(*args)


@pytest.fixture
def fallback():
    return Counting(seed=1)


@pytest.fixture
def log():
    """The records that reach Optuna's log at its usual verbosity."""
    handler, logger = logging.handlers.BufferingHandler(1000), logging.getLogger("optuna")
    logger.addHandler(handler)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    yield handler.buffer
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    logger.removeHandler(handler)


@pytest.mark.parametrize("n_jobs", [1, 4])
def test_it_finds_a_minimum_without_repeating_a_point(method, n_jobs):
    found = study(method=method)
    found.optimize(kinks, n_trials=120 if method == "adaptive" else 400, n_jobs=n_jobs)
    assert found.best_value < 0.05  # 400 random trials give about 0.3
    assert repeats(found.trials) == 0


def test_logs_integers_steps_and_maximizing():
    def objective(trial):
        misses = [
            math.log10(trial.suggest_float("rate", 1e-9, 1, log=True)) + 6,
            math.log2(trial.suggest_int("width", 1, 1024, log=True)) - 3,
            (trial.suggest_int("even", -10, 10, step=2) - 4) / 2,
            (trial.suggest_float("tenths", 0.1, 0.7, step=0.1) - 0.7) * 10,
            trial.suggest_float("fixed", 2, 2) - 2,
        ]
        return -sum(map(abs, misses))

    found = study("maximize")
    found.optimize(objective, n_trials=700)
    assert found.best_params == pytest.approx(
        {"rate": 1e-6, "width": 8, "even": 4, "tenths": 0.7, "fixed": 2}, rel=0.02
    )


def test_failed_and_pruned_trials_are_avoided():
    def objective(trial):
        if trial.suggest_float("x", -5, 5) < 0:
            raise RuntimeError("before the second parameter")
        if trial.suggest_float("value", -5, 5) > 0:
            raise optuna.TrialPruned
        return math.inf if trial.params["x"] > 4 else kinks(trial)

    found = study()
    found.optimize(objective, n_trials=400, catch=RuntimeError)
    assert found.best_value < 1e-2
    assert all(trial.state.name == "COMPLETE" for trial in found.trials[-50:])


def test_an_existing_study_switches_and_its_trials_count():
    found = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    found.optimize(kinks, n_trials=300)
    found.sampler = CartoptSampler(seed=1)
    found.enqueue_trial({"x": 0.123})
    found.optimize(kinks, n_trials=60)
    assert found.trials[300].params["x"] == 0.123
    assert sorted(trial.value for trial in found.trials[300:])[30] < 2  # a random trial's median is 5


def test_categorical_parameters_are_searched_however_they_are_listed(method, fallback):
    def run(order):
        def objective(trial):
            kind = trial.suggest_categorical("kind", ["adam", None, 2, False, 0.5, math.nan][::order])
            return bowl(trial, "a") + (kind is not None) + (trial.suggest_categorical("on", [True, False]))

        found = study(method=method, independent_sampler=fallback)
        found.enqueue_trial({"kind": 2, "a": 0, "on": True})
        found.optimize(objective, n_trials=120)
        return found

    found = run(1)
    assert found.best_params == {"kind": None, "a": pytest.approx(1.3, abs=0.2), "on": False}
    assert fallback.calls == 0 and repeats(found.trials) == 0
    assert [trial.value for trial in run(-1).trials] == [trial.value for trial in found.trials]


def test_equal_choices_count_as_one_and_a_choice_can_be_fixed(fallback):
    found = study(independent_sampler=fallback)
    for _ in range(12):
        found.enqueue_trial({"kind": None})
    for _ in range(12):
        trial = found.ask()
        trial.suggest_categorical("kind", ["a", None])
        found.tell(trial, trial.suggest_categorical("k", [True, *range(12)]))
    assert sorted(trial.value for trial in found.trials) == list(range(12))


def test_conditional_parameters_fall_back():
    def objective(trial):
        extra = trial.suggest_categorical("kind", ["plain", "extra"]) == "extra"
        return kinks(trial) + (1 + trial.suggest_float("more", 0, 1) if extra else 0)

    found = study()
    found.optimize(objective, n_trials=250)
    assert found.best_params["kind"] == "plain"
    assert found.best_value < 0.1


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
def test_constraints_set_on_trials():
    def objective(trial):
        x = trial.suggest_float("x", -5, 5)
        trial.set_constraint("at least 2", 2 - x)
        return x

    found = study()
    found.optimize(objective, n_trials=200)
    assert 2 <= found.best_value < 2.001


def test_trials_go_on_after_the_search_has_ended():
    converging, used_up = study(batch_size=4), study()
    converging.optimize(lambda trial: abs(trial.suggest_float("x", -1, 1) - 0.3), n_trials=600)
    used_up.optimize(lambda trial: trial.suggest_int("k", 1, 5), n_trials=12)
    assert converging.best_value < 1e-7
    assert sorted(trial.value for trial in used_up.trials[:5]) == [1, 2, 3, 4, 5]
    assert all(trial.state.name == "COMPLETE" for trial in converging.trials + used_up.trials)


def test_a_seed_repeats_and_survives_pickling():
    whole, halves = study(), study()
    whole.optimize(kinks, n_trials=100)
    halves.optimize(kinks, n_trials=50)
    halves.sampler = pickle.loads(pickle.dumps(halves.sampler))
    halves.optimize(kinks, n_trials=50)
    assert [trial.params for trial in whole.trials] == [trial.params for trial in halves.trials]


def test_studies_that_the_first_release_pickled_go_on():
    """A list with a study for each method: 60 trials of `bowl`, with a RandomSampler as the fallback."""
    for found in pickle.loads(
        gzip.decompress((Path(__file__).parent / "optuna-0.1.0.pickle.gz").read_bytes())
    ):
        before = [trial.value for trial in found.trials]
        found.optimize(bowl, n_trials=30)
        assert len(before) == 60 and repeats(found.trials) == 0
        assert sorted(trial.value for trial in found.trials[60:])[10] < sorted(before)[30]


def test_what_it_cannot_do_is_refused():
    with pytest.raises(SettingsError, match="method"):
        CartoptSampler(method="newton")
    several = optuna.create_study(directions=["minimize"] * 5, sampler=CartoptSampler())
    with pytest.raises(ValueError, match="up to 4 objectives"):
        several.optimize(lambda trial: [kinks(trial)] * 5, n_trials=1)


def test_several_objectives_give_a_front():
    def objectives(trial):
        x, y = trial.suggest_float("x", -1, 2), trial.suggest_float("y", -1, 2)
        return (math.inf, 0) if x > 1.7 else (x * x + y * y, -((x - 1) ** 2) - y * y)

    found = optuna.create_study(directions=["minimize", "maximize"], sampler=CartoptSampler(seed=1))
    found.optimize(objectives, n_trials=50)
    on_front = [trial.params["x"] for trial in found.best_trials if abs(trial.params["y"]) < 0.03]
    assert len(on_front) > 15 and min(on_front) < 0.15 and max(on_front) > 0.85
    assert repeats(found.trials) == 0


# Fixed parameters


def test_many_trials_enqueued_with_one_value_search_the_other_parameters():
    found = study(method="adaptive")
    found.optimize(bowl, n_trials=40)  # these reach values that no trial with c = 0 can
    for _ in range(80):
        found.enqueue_trial({"c": 0.0})
    found.optimize(bowl, n_trials=80)
    assert repeats(found.trials) == 0
    assert min(trial.value for trial in found.trials[40:]) == pytest.approx(1.3**2, abs=1e-3)


def test_trials_enqueued_with_different_values_get_new_values_for_the_rest(method):
    found = study(method=method)
    for i in range(40):
        found.enqueue_trial({"c": i / 20})
    found.optimize(bowl, n_trials=40)
    assert len({(trial.params["a"], trial.params["b"]) for trial in found.trials}) >= 35


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("how", ["PartialFixedSampler", "a range of one value"])
def test_a_parameter_that_is_fixed_later(how):
    def objective(trial):
        return bowl(trial, "ab") + bowl(trial, "c", *((-3, 3) if how == "PartialFixedSampler" else (0, 0)))

    found = study(method="adaptive")
    found.optimize(bowl, n_trials=40)
    if how == "PartialFixedSampler":
        found.sampler = optuna.samplers.PartialFixedSampler({"c": 0}, found.sampler)
    found.optimize(objective, n_trials=45)
    assert repeats(found.trials[40:]) == 0
    assert min(trial.value for trial in found.trials[40:]) == pytest.approx(1.3**2, abs=1e-3)


# Spaces that change


@pytest.mark.parametrize(
    ("names", "low", "high"), [("ab", 0, 2), ("ab", 0.9, 1.4), ("ab", 1.1, 9), ("abc", 0, 2)]
)
def test_the_search_follows_an_edited_objective(names, low, high, fallback):
    found = study(method="adaptive", independent_sampler=fallback)
    found.optimize(lambda trial: 1 + bowl(trial, "ab", 0, 1), n_trials=20)
    fallback.calls = 0
    found.optimize(lambda trial: bowl(trial, names, low, high), n_trials=45)
    assert fallback.calls <= len(names)
    assert found.best_value < 0.01


def test_a_changed_step(fallback):
    found = study(independent_sampler=fallback)
    found.optimize(lambda trial: abs(trial.suggest_int("k", 0, 30, step=10) - 17), n_trials=4)
    found.optimize(lambda trial: abs(trial.suggest_int("k", 0, 30) - 17), n_trials=28)
    assert {trial.params["k"] for trial in found.trials} == set(range(31))
    assert fallback.calls == 2  # the first trial, and the first with the new step


def test_the_log_says_once_what_is_left_to_the_fallback(log):
    def objective(trial):
        x = trial.suggest_float("x", 1, 2)
        trial.suggest_categorical("kind", range(1001))
        trial.suggest_float("up to x", 0, x)
        trial.suggest_float("vast", 0, 1e305)
        if trial.number % 2:
            trial.suggest_float("odd", 0, 1)
        return x

    study().optimize(kinks, n_trials=30)
    study(warn_independent_sampling=False).optimize(objective, n_trials=30)
    assert not log
    found = study(independent_sampler=optuna.samplers.RandomSampler(1))
    found.optimize(objective, n_trials=100)
    messages = [record.getMessage() for record in log]
    for name, reason in [
        ("kind", "choices"),
        ("up to x", "differs"),
        ("vast", "limits"),
        ("odd", "some"),
    ]:
        assert sum(repr(name) in message and reason in message for message in messages) == 1
    assert not any("'x'" in message for message in messages)
    assert found.best_value < 1.001


def test_the_log_says_when_a_space_is_used_up(log):
    study().optimize(lambda trial: trial.suggest_int("k", 1, 3), n_trials=6)
    assert ["no untried point" in record.getMessage() for record in log] == [True]


@pytest.mark.parametrize(
    "distribution",
    [
        optuna.distributions.IntDistribution(0, 2**62),
        optuna.distributions.IntDistribution(-(2**62), 2**62),
        optuna.distributions.IntDistribution(1, 2**62, log=True),
        optuna.distributions.IntDistribution(0, 2**62, step=4),
        optuna.distributions.FloatDistribution(0, 2.0**60, step=0.5),
    ],
)
def test_more_steps_than_a_float_can_count(distribution, fallback):
    found = study(method="adaptive", independent_sampler=fallback)
    for _ in range(45):
        trial = found.ask({"k": distribution})
        assert type(trial.params["k"]) is type(distribution.low)
        k, high = trial.params["k"], distribution.high
        found.tell(trial, ((math.log(k, high) if distribution.log else k / high) - 0.3) ** 2)
    assert found.best_value < 1e-4 and fallback.calls == 1


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
def test_more_parameters_and_constraints_than_a_search_takes(log):
    def objective(trial):
        for i in range(150):
            trial.set_constraint(str(i), -1)
        return bowl(trial, [f"p{j:03}" for j in range(201)])

    study(batch_size=100, independent_sampler=optuna.samplers.RandomSampler(1)).optimize(
        objective, n_trials=3
    )
    assert ["'p200'" in record.getMessage() for record in log] == [True]


# Pruners, studies and processes


def test_hyperband_s_brackets_share_one_search(method):
    def objective(trial):
        value = kinks(trial)
        for step in range(1, 10):
            trial.report(value + 1 / step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    found = optuna.create_study(
        study_name="brackets",  # the name decides each trial's bracket
        sampler=CartoptSampler(seed=1, method=method),
        pruner=optuna.pruners.HyperbandPruner(max_resource=9),
    )
    found.optimize(objective, n_trials=200)
    assert repeats(found.trials) == 0 and found.best_value < 0.1


def test_many_trials_asked_for_before_any_is_told(fallback):
    space = dict.fromkeys(["x", "value"], optuna.distributions.FloatDistribution(-5, 5))
    found = study(independent_sampler=fallback)
    for _ in range(8):
        trials = [found.ask(space) for _ in range(40)]
        for trial, value in reversed([(trial, kinks(trial)) for trial in trials]):
            found.tell(trial, value)
    assert fallback.calls == 2 and repeats(found.trials) == 0 and found.best_value < 0.1


def test_the_search_begins_though_no_trial_has_completed(fallback):
    found = study(independent_sampler=fallback)
    found.optimize(lambda trial: kinks(trial) * math.nan, n_trials=30)
    assert fallback.calls == 2


def test_added_trials_count_and_those_that_do_not_fit_do_no_harm(fallback):
    def added(value, **params):
        ranges = dict.fromkeys(params, optuna.distributions.FloatDistribution(-9, 9))
        return optuna.create_trial(params=params, distributions=ranges, value=value)

    found = study(method="adaptive", independent_sampler=fallback)
    found.add_trials([added(50), added(50, a=0), added(50, a=8, b=8), added(1e-4, a=1.31, b=1.3)])
    found.optimize(lambda trial: bowl(trial, "ab"), n_trials=60)
    assert found.best_value < 1e-4 and fallback.calls <= 2


def test_a_point_that_failed_and_then_succeeded_counts_as_a_success():
    found = study()
    found.optimize(kinks, n_trials=30)
    for objective in (lambda trial: kinks(trial) * math.nan), kinks:
        found.enqueue_trial({"x": 4.5, "value": 4.5})
        found.optimize(lambda trial, objective=objective: objective(trial) - 100, n_trials=1)
        found.optimize(kinks, n_trials=1)
    found.optimize(kinks, n_trials=150)
    assert any(math.dist(trial.params.values(), (4.5, 4.5)) < 0.5 for trial in found.trials[-100:])


@pytest.mark.parametrize("names", [("one", "two"), ("same", "same")])
def test_one_sampler_serves_two_studies_in_turn(names):
    sampler, alone = (
        CartoptSampler(seed=1, independent_sampler=Counting(1)),
        study(independent_sampler=Counting(1)),
    )
    first, second = (optuna.create_study(study_name=name, sampler=sampler) for name in names)
    for _ in range(100):
        first.optimize(kinks, n_trials=1)
        second.optimize(lambda trial: -kinks(trial), n_trials=1)
    alone.optimize(kinks, n_trials=100)
    assert [trial.params for trial in first.trials] == [trial.params for trial in alone.trials]
    assert second.best_value < -12.5


@pytest.mark.parametrize("other", ["same seed", "copy", "reseeded copy"])
def test_two_samplers_on_one_storage_give_different_points(other, method):
    storage = optuna.storages.InMemoryStorage()
    first = optuna.create_study(storage=storage, sampler=CartoptSampler(seed=1, method=method))
    first.optimize(kinks, n_trials=5)
    sampler = CartoptSampler(seed=1, method=method)
    if "copy" in other:
        sampler = pickle.loads(pickle.dumps(first.sampler))
    if "reseeded" in other:
        sampler.reseed_rng()
    second = optuna.load_study(study_name=first.study_name, storage=storage, sampler=sampler)
    for _ in range(18):
        trials = first.ask(), second.ask()
        for trial, value in [(trial, kinks(trial)) for trial in trials]:
            first.tell(trial.number, value)
    assert repeats(first.trials) == 0


WORKER = """
import sys, optuna
from cartopt_core.optuna import CartoptSampler
study = optuna.load_study(study_name="shared", storage=sys.argv[1], sampler=CartoptSampler(seed=1))
study.optimize(lambda t: abs(t.suggest_float("x", -5, 5)) + abs(t.suggest_float("y", -5, 5)), n_trials=15)
"""


def test_processes_with_one_seed(tmp_path):
    url = f"sqlite:///{tmp_path / 'optuna.db'}"
    shared = optuna.create_study(study_name="shared", storage=url)
    workers = [subprocess.Popen([sys.executable, "-c", WORKER, url]) for _ in range(2)]
    assert [worker.wait() for worker in workers] == [0, 0]
    assert len(shared.trials) == 30
    assert repeats(shared.trials) <= 2  # the first trial and the centre, if both ask at the same moment
