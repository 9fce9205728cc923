"""The methods by the names that users give them."""

from cartopt_core.methods.paper.method import CartoptMethod
from cartopt_core.methods.protocol import Method
from cartopt_core.problem.settings import Settings


def method_for(settings: Settings) -> Method:
    if settings.noise:
        from cartopt_core.methods.noise import NoiseMethod  # imports much of SciPy

        return NoiseMethod(settings)
    if settings.method == "adaptive":
        from cartopt_core.methods.adaptive import AdaptiveMethod  # imports much of SciPy

        return AdaptiveMethod(settings)
    return CartoptMethod(settings)
