"""A sampler for Optuna: `optuna.create_study(sampler=CartoptSampler())`."""

try:
    import optuna  # noqa: F401
except ImportError as error:
    raise ImportError("CartoptSampler needs Optuna: pip install 'cartopt[optuna]'") from error

from cartopt_core.library.optuna_sampler import CartoptSampler

__all__ = ["CartoptSampler"]

CartoptSampler.__module__ = __name__  # pickles hold the public name


class _Search:
    """Named in samplers that the first release pickled. Its contents are dropped when one is loaded."""
