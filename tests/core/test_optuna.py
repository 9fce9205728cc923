import math
import pickle

import optuna
import pytest

from cartopt_core import SettingsError
from cartopt_core.optuna import CartoptSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


def study(direction="minimize", **settings):
    return optuna.create_study(direction=direction, sampler=CartoptSampler(seed=1, **settings))


def kinks(trial):
    return abs(trial.suggest_float("x", -5, 5) - 1) + abs(trial.suggest_float("value", -5, 5) + 2)


@pytest.mark.parametrize("n_jobs", [1, 4])
def test_it_finds_a_minimum_without_repeating_a_point(method, n_jobs):
    found = study(method=method)
    found.optimize(kinks, n_trials=500, n_jobs=n_jobs)
    assert found.best_value < 5e-3  # 500 random trials give about 0.3
    assert len({tuple(trial.params.values()) for trial in found.trials}) == 500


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


def test_categorical_and_conditional_parameters_fall_back():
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


def test_what_it_cannot_do_is_refused():
    with pytest.raises(SettingsError, match="method"):
        CartoptSampler(method="newton")
    several = optuna.create_study(directions=["minimize"] * 2, sampler=CartoptSampler())
    with pytest.raises(ValueError, match="multi-objective"):
        several.optimize(lambda trial: (kinks(trial), 0), n_trials=1)
