"""A generator for `gest-api`, the interface of libEnsemble, Xopt and optimas: `CartoptGenerator(vocs)`."""

try:
    import gest_api  # noqa: F401
except ImportError as error:
    raise ImportError("CartoptGenerator needs gest-api: pip install 'cartopt[gest]'") from error

from cartopt_core.library.gest_generator import CartoptGenerator

__all__ = ["CartoptGenerator"]

CartoptGenerator.__module__ = __name__  # pickles hold the public name
