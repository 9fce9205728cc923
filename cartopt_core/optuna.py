"""A sampler for Optuna: `optuna.create_study(sampler=CartoptSampler())`."""

try:
    import optuna  # noqa: F401
except ImportError as error:
    raise ImportError("CartoptSampler needs Optuna: pip install 'cartopt[optuna]'") from error

from cartopt_core.library import old_pickles
from cartopt_core.library.optuna_sampler import CartoptSampler

__all__ = ["CartoptSampler"]

CartoptSampler.__module__ = __name__  # pickles hold the public name


def __getattr__(name: str) -> type:
    if name == "_Search":  # named in samplers that the first release pickled
        return old_pickles.stand_in()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
