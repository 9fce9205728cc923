"""The methods by the names that users give them."""

from cartopt_core.methods.paper.method import CartoptMethod
from cartopt_core.methods.protocol import Method
from cartopt_core.problem.interpreter import interpret
from cartopt_core.problem.settings import Settings


def method_for(settings: Settings) -> Method:
    method = _on_values(settings)
    if models_elements(settings) and len(settings.search_space.free):
        from cartopt_core.methods.fit import FitMethod  # imports much of SciPy

        return FitMethod(settings, method)
    return method


def models_elements(settings: Settings) -> bool:
    """Whether the goal is a fit, or a formula with a kink or a square of outputs."""
    if settings.fit:
        return True
    if settings.method != "adaptive" or settings.noise or len(settings.objectives) != 1:
        return False

    def apply(operator: str, arguments: list[set[str | float]]) -> set[str | float]:
        """What a part of the formula holds: "output" and "shape", or the number that it is."""
        held: set[str | float] = {
            each for argument in arguments for each in argument if isinstance(each, str)
        }
        is_shape = operator in ("abs", "max", "min") or (operator == "^" and arguments[1] == {2})
        return held | {"shape"} if is_shape and "output" in held else held

    def named(name: str) -> set[str | float]:
        return {"output"} if name in settings.goal.needed_outputs else set()

    def number(value: float) -> set[str | float]:
        return {value}

    return "shape" in interpret(settings.goal.objectives[0].formula, number, named, apply)


def _on_values(settings: Settings) -> Method:
    if settings.has_front:
        from cartopt_core.methods.front import FrontMethod  # imports much of SciPy

        return FrontMethod(settings)
    if settings.noise:
        from cartopt_core.methods.noise import NoiseMethod  # imports much of SciPy

        return NoiseMethod(settings)
    if settings.method == "adaptive":
        from cartopt_core.methods.adaptive import AdaptiveMethod  # imports much of SciPy

        return AdaptiveMethod(settings)
    return CartoptMethod(settings)
