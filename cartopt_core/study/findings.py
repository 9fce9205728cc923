"""What the search has concluded, beyond what each result shows. Drivers keep it from turn to turn."""

import json
from collections.abc import Mapping
from typing import NamedTuple, Self


class Estimate(NamedTuple):
    """Under `noise`: the recommended point, with the means that further runs of it would have."""

    id: int  # of one of its evaluations
    value: float  # with the user's sign, and free of the luck of selection
    constraints: tuple[float, ...]
    standard_error: float | None  # None, as is the interval, while too few runs tell
    interval: tuple[float, float] | None  # 95%
    runs: int  # of this point
    outputs: Mapping[str, float]


class Uncertainty(NamedTuple):
    """Of a fit by squares, at the best point. None stands where the data do not tell."""

    standard_errors: Mapping[str, float | None]  # by parameter, in its own units
    correlations: Mapping[str, Mapping[str, float | None]]
    undetermined: list[str]


class Findings(NamedTuple):
    estimate: Estimate | None = None
    uncertainty: Uncertainty | None = None
    minima: tuple[int, ...] = ()  # the id of the best result in each basin, the best first
    advice: tuple[str, ...] = ()  # sentences, each of which names a setting
    arrivals: int = 0  # how many results the study had. The driver fills this in

    def to_text(self) -> str:
        """JSON, with Python's bare Infinity. The parts of a tuple are stored by their place."""
        stored = {
            "estimate": self.estimate,
            "uncertainty": self.uncertainty,
            "minima": self.minima,
            "advice": self.advice,
            "arrivals": self.arrivals,
        }
        return json.dumps(stored, separators=(",", ":"))

    @classmethod
    def from_text(cls, text: str | None) -> Self:
        if not text:
            return cls()
        stored, estimate = json.loads(text), None
        if stored["estimate"]:
            id, value, constraints, error, interval, runs, outputs = stored["estimate"]
            estimate = Estimate(
                id, value, tuple(constraints), error, interval and tuple(interval), runs, outputs
            )
        uncertainty = stored["uncertainty"] and Uncertainty(*stored["uncertainty"])
        return cls(
            estimate, uncertainty, tuple(stored["minima"]), tuple(stored["advice"]), stored["arrivals"]
        )
