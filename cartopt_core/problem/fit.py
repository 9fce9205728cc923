"""A study's `fit`: measured data, and the residuals and the loss of a run against them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem import fields
from cartopt_core.problem.fields import FINITE, POSITIVE, FieldType, SettingsError, described, one_of
from cartopt_core.problem.names import is_name
from cartopt_core.problem.outputs import MOST_NAMES, MOST_NUMBERS, GoalUndefined, ResultError
from cartopt_core.problem.points import Array

COVERAGE_TOLERANCE = 1e-6  # of the range of the simulator's `along`, whose last value may be rounded

Series = float | tuple[float | None, ...]  # one number stands for every element, and None for a gap


def _series_by_name(number: FieldType) -> FieldType:
    def check(where: str, given: Any) -> dict[str, Series]:
        if isinstance(given, str):
            raise SettingsError(f"{where}: must map names to numbers. Only a study file may name a CSV here")
        given = dict(given.items()) if hasattr(given, "columns") else given  # a data frame
        if not isinstance(given, Mapping) or not 1 <= len(given) <= MOST_NAMES:
            raise SettingsError(f"{where}: must map 1 to {MOST_NAMES:,} output names to series of numbers")
        found = {_name(where, name): _series(f"{where}.{name}", each, number) for name, each in given.items()}
        if (count := sum(map(_length, found.values()))) > MOST_NUMBERS:
            raise SettingsError(f"{where}: has {count:,} numbers, and the limit is {MOST_NUMBERS:,}")
        return found

    return FieldType("object", check)


def _length(series: Series) -> int:
    return len(series) if isinstance(series, tuple) else 1


def _name(where: str, name: Any) -> str:
    if not isinstance(name, str) or not is_name(name):
        raise SettingsError(f"{where}: {fields.shown(name)} is not the name of an output")
    return name


def _series(where: str, given: Any, number: FieldType) -> Series:
    given = given.tolist() if np.ma.isMaskedArray(given) else given  # with None for a masked entry
    given = np.asarray(given) if hasattr(given, "__array__") else given
    found = fields.entries(where, given, 1, MOST_NUMBERS)
    if len(found) == 1:
        return float(number.check(where, found[0]))
    return tuple(None if _is_gap(x) else number.check(f"{where}[{i}]", x) for i, x in enumerate(found))


def _is_gap(entry: Any) -> bool:
    """None, NaN, or pandas' NA."""
    is_nan = isinstance(entry, float | np.floating) and entry != entry
    return entry is None or bool(is_nan) or type(entry).__name__ == "NAType"


def _along(where: str, given: Any) -> str | dict[str, str]:
    if isinstance(given, Mapping):
        return {_name(where, name): _name(f"{where}.{name}", axis) for name, axis in given.items()}
    return _name(where, given)


@dataclass(frozen=True, kw_only=True)
class Fit:
    data: Mapping[str, Series] = described(
        "data", _series_by_name(FINITE), "Measured series by output name, with null for a gap."
    )
    sigma: Mapping[str, Series] | None = described(
        "sigma", _series_by_name(POSITIVE), "The measurements' standard deviations, by output name."
    )
    along: str | Mapping[str, str] | None = described(
        "along", FieldType("object", _along), "The series on which outputs are interpolated to the data's."
    )
    loss: Literal["squares", "absolute", "worst"] = described(
        "loss", one_of("squares", "absolute", "worst"), "Of the residuals divided by `sigma`.", "squares"
    )

    def __hash__(self) -> int:
        return hash((frozenset(self.data), self.loss))

    @classmethod
    def from_dict(cls, where: str, given: Any) -> Self:
        if not isinstance(given, Mapping) or given.get("data") is None:
            raise SettingsError(f"{where}: needs data, such as {{data = {{residuals = 0}}}}")
        fit = cls(**fields.checked(cls, given, f"{where}."))
        fit._check_together(where)
        return fit

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        values = fields.unchecked(cls, stored)
        for key in values.keys() & {"data", "sigma"}:
            values[key] = {name: tuple(v) if isinstance(v, list) else v for name, v in values[key].items()}
        return cls(**values)

    def to_dict(self) -> dict[str, Any]:
        written = fields.written(self)
        for key in ("data", "sigma"):
            if series := written[key]:
                written[key] = {name: list(v) if isinstance(v, tuple) else v for name, v in series.items()}
        return written

    def axis_of(self, name: str) -> str | None:
        """The series on which that output is interpolated."""
        return self.along.get(name) if isinstance(self.along, Mapping) else self.along

    @cached_property
    def measured(self) -> list[str]:
        """The outputs that are compared with data, in the order of the residuals."""
        axes = set(self.along.values()) if isinstance(self.along, Mapping) else {self.along}
        return sorted(self.data.keys() - axes)

    def residuals(self, output: Callable[[str], Array]) -> Array:
        """(simulated − measured) / sigma for each measurement. `output` gives a run's series by name."""
        return np.concatenate([self.residuals_of(name, output) for name in self.measured])

    def residuals_of(self, name: str, output: Callable[[str], Array]) -> Array:
        """Of one output, without its gaps."""
        measured, sigma, used = self.arrays[name]
        simulated = output(name)
        if axis := self.axis_of(name):
            simulated = _interpolated(name, simulated, axis, output(axis), self.arrays[axis][0][used])
        elif len(used) > 1:
            if len(simulated) != len(used):
                raise ResultError(
                    f"outputs.{name}: has {len(simulated):,} numbers, and its data have {len(used):,}. If the"
                    " simulator has times of its own, name them in `along`"
                )
            simulated = simulated[used]
        with np.errstate(all="ignore"):
            return np.asarray((simulated - measured[used]) / sigma[used])

    def loss_of(self, residuals: Array) -> Array:
        """Along the last axis."""
        with np.errstate(all="ignore"):
            sizes = residuals**2 if self.loss == "squares" else np.abs(residuals)
            return np.asarray(sizes.max(axis=-1) if self.loss == "worst" else sizes.sum(axis=-1))

    @cached_property
    def arrays(self) -> dict[str, tuple[Array, Array, NDArray[np.bool_]]]:
        """For each name its data and its sigma, of one length, and where neither nor its axis has a gap."""
        found = {}
        for name in self.data:
            series = (
                self.data[name],
                (self.sigma or {}).get(name, 1),
                self.data.get(self.axis_of(name) or "", 0),
            )
            measured, sigma, at = np.broadcast_arrays(*(np.array(s, float, ndmin=1) for s in series))
            found[name] = measured, sigma, ~np.isnan(measured + sigma + at)
        return found

    def _check_together(self, where: str) -> None:
        for key, names in (("sigma", self.sigma), ("along", self.along)):
            for name in names if isinstance(names, Mapping) else ():
                if name not in self.measured:
                    raise SettingsError(f"{where}.{key}.{name}: the data have no measurements of that name")
        if not self.measured:
            raise SettingsError(f"{where}.data: has only the series that `along` names, and no measurements")
        for name in self.measured:
            if (axis := self.axis_of(name)) and axis not in self.data:
                raise SettingsError(
                    f"{where}.along: {axis!r} is not in the data, which must say where it was"
                )
            lengths = {f"data.{name}": self.data[name], f"sigma.{name}": (self.sigma or {}).get(name)}
            counts = {key: len(series) for key, series in lengths.items() if isinstance(series, tuple)}
            counts |= {f"data.{axis}": _length(self.data[axis])} if axis else {}
            if len(set(counts.values())) > 1:
                listed = " and ".join(f"{key} has {count:,}" for key, count in counts.items())
                raise SettingsError(f"{where}.data.{name}: the series differ in length: {listed}")
        for name in self.measured:
            if not self.arrays[name][2].any():
                raise SettingsError(f"{where}.data.{name}: has only gaps")


def _interpolated(name: str, series: Array, axis: str, given: Array, wanted: Array) -> Array:
    if len(series) != len(given):
        raise ResultError(f"outputs.{name}: has {len(series):,} numbers, and {axis} has {len(given):,}")
    if not np.isfinite(given).all():
        raise GoalUndefined(f"{axis} is not finite")
    order = given.argsort(kind="stable")
    first, last = given[order[[0, -1]]]
    slack = COVERAGE_TOLERANCE * (last - first)
    if wanted.min() < first - slack or wanted.max() > last + slack:
        raise GoalUndefined(
            f"the run covers {axis} from {first:g} to {last:g}, and the data of {name} go from"
            f" {wanted.min():g} to {wanted.max():g}"
        )
    return np.asarray(np.interp(wanted, given[order], series[order]))
