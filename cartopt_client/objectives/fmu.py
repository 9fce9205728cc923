"""A Functional Mock-up Unit as the objective, simulated by FMPy."""

import difflib
import importlib.util
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from cartopt_client.evaluation import A_VALUE, Needs, Outcome, Point, SetupError
from cartopt_client.formats.headings import Wanted
from cartopt_client.formats.measurements import read_measurements
from cartopt_client.formats.outputs import values
from cartopt_client.formats.outputs.occurrence import Occurrence
from cartopt_client.formats.outputs.scan import Scan
from cartopt_client.formats.text import quoted, shortened
from cartopt_client.objectives import keys
from cartopt_client.objectives.command.copies import beside

TIME = "time"
STEADY = ("constant", "fixed", "parameter", "tunable")  # A variable with such a variability is one number.


@dataclass(frozen=True)
class FmuSource:
    """What the `[objective]` table says."""

    path: Path
    stop_time: float | None
    output_interval: float | None
    inputs: Mapping[str, Sequence[float | None]]  # the time first

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        if importlib.util.find_spec("fmpy") is None:
            raise SetupError('objective.fmu needs FMPy: pip install "cartopt[fmu]"')
        path = beside(folder, keys.text(table, "fmu") or "")
        if not path.is_file():
            raise SetupError(f"objective.fmu: there is no file {path}")
        for key in ("stop_time", "output_interval"):
            if not 0 < table.get(key, 1) < float("inf"):
                raise SetupError(f"objective.{key}: must be above 0, not {table[key]}")
        inputs = _inputs(beside(folder, name)) if (name := keys.text(table, "inputs")) else {}
        return cls(path, table.get("stop_time"), table.get("output_interval"), inputs)

    def load(self) -> "Fmu":
        """For an evaluation process, since the model's code may crash."""
        return Fmu(self)


class Fmu:
    def __init__(self, source: FmuSource) -> None:
        import fmpy

        self._source = source
        self._folder = tempfile.TemporaryDirectory(prefix="cartopt-fmu-", ignore_cleanup_errors=True)
        try:
            fmpy.extract(str(source.path), self._folder.name)
            self._model = fmpy.read_model_description(self._folder.name, validate=False)
            platforms = fmpy.supported_platforms(str(source.path))
        except Exception as error:
            raise SetupError(f"objective.fmu: cannot read {source.path} as an FMU: {error}") from None
        if fmpy.platform not in platforms:
            raise SetupError(
                f"objective.fmu: {source.path} has no binary for {fmpy.platform}, only for "
                f"{shortened(platforms) or 'none'}; export it on this kind of machine"
            )
        self._variables = {variable.name: variable for variable in self._model.modelVariables}
        self._signals = self._input_signals() if source.inputs else None

    def __call__(self, point: Point, needs: Needs = A_VALUE) -> Outcome:
        if needs.value:
            raise SetupError(
                "objective.fmu gives named outputs, so the study needs minimize, maximize or fit."
            )
        given = dict(point.params)
        if point.seed is not None and "seed" in self._variables:
            given.setdefault("seed", point.seed)
        start_values = {name: self._start_value(name, value) for name, value in given.items()}
        wanted = Wanted(needs.outputs, others=point.params)
        spellings = wanted.spellings([TIME, *self._variables])
        for name in (name for name in needs.outputs if name not in spellings):
            raise self._unknown("variable", name, list(self._variables))
        names = [name for name, each in self._variables.items() if each.causality == "output"]
        names += [name for each in spellings.values() for name in each]
        messages: list[str] = []
        try:
            recorded = self._simulate(start_values, names, messages)
        except Exception as error:
            return Outcome(error="\n".join([f"The simulation failed: {error}", *messages[-10:]]))
        scan = Scan(wanted)
        for name in recorded.dtype.names:
            is_steady = name != TIME and self._variables[name].variability in STEADY
            if is_steady or recorded[name].ndim == 1:
                series = recorded[name][-1 if is_steady else 0 :].astype(float).ravel().tolist()
                place = Occurrence(name, None, f"the variable {name}", file=self._source.path.name)
                scan.found[name] = replace(place, value=series[0] if len(series) == 1 else series)
        outcome = values.outcome_of(scan)
        return (
            replace(outcome, error=f"Cannot read the result: {outcome.error}.") if outcome.error else outcome
        )

    def _simulate(self, start_values: dict[str, Any], names: list[str], messages: list[str]) -> Any:
        import fmpy

        def log(*arguments: Any) -> None:
            messages.append((arguments[-1] or b"").decode(errors="replace"))
            del messages[:-100]

        instance = fmpy.instantiate_fmu(self._folder.name, self._model, logger=log)
        try:
            return fmpy.simulate_fmu(
                self._folder.name,
                model_description=self._model,
                fmu_instance=instance,
                start_values=start_values,
                output=names,
                input=self._signals,
                stop_time=self._source.stop_time,
                output_interval=self._source.output_interval,
                record_events=False,  # So that every run has the same times.
            )
        finally:
            with suppress(Exception):
                instance.freeInstance()

    def _start_value(self, name: str, value: float | str) -> float | str:
        settable = [name for name, each in self._variables.items() if _is_settable(each)]
        if name not in settable:
            raise self._unknown("parameter", name, settable)
        variable = self._variables[name]
        if variable.type == "Enumeration" and isinstance(value, str):
            items = {item.name: int(item.value) for item in variable.declaredType.items}
            if value not in items:
                raise self._unknown(f"{name} called", value, list(items))
            return items[value]
        is_real = variable.type.startswith(("Real", "Float"))
        if isinstance(value, str):
            fits = variable.type == "String" or (
                variable.type == "Boolean" and value.lower() in ("true", "false")
            )
        else:
            fits = is_real or (variable.type != "String" and value == int(value))
        if not fits:
            raise SetupError(
                f"objective.fmu: {name} is of type {variable.type} in the model, and cannot be {value!r}; "
                "give the parameter integer = true, or suitable choices"
            )
        return value

    def _input_signals(self) -> Any:
        import numpy as np

        inputs = [name for name, each in self._variables.items() if each.causality == "input"]
        wanted, columns = Wanted(inputs), [(TIME, "f8")]
        for heading in list(self._source.inputs)[1:]:
            if (name := wanted.meant_by(heading)) is None:
                raise self._unknown("input", heading, inputs)
            kind = self._variables[name].type
            columns.append(
                (name, "f8" if kind.startswith(("Real", "Float")) else "?" if kind == "Boolean" else "i8")
            )
        return np.array(list(zip(*self._source.inputs.values(), strict=True)), columns)

    def _unknown(self, kind: str, name: str, known: list[str]) -> SetupError:
        near = difflib.get_close_matches(name, known, 1)
        cure = (
            f"did you mean {quoted(near[0])}?"
            if near
            else f"it has {shortened(map(quoted, known)) or 'none'}"
        )
        return SetupError(f"objective.fmu: {self._source.path.name} has no {kind} {quoted(name)}; {cure}")


def _is_settable(variable: Any) -> bool:
    return variable.start is not None and variable.variability != "constant"


def _inputs(path: Path) -> dict[str, list[float | None]]:
    """The time is the column of that name, or else the first."""
    try:
        series, lines, _ = read_measurements(path.read_bytes(), [TIME])
    except (OSError, ValueError) as error:
        raise SetupError(f"objective.inputs: {path}: {getattr(error, 'strerror', error)}") from None
    series = dict(sorted(series.items(), key=lambda item: item[0] != TIME))
    before = -float("inf")
    for line, row in zip(lines, zip(*series.values(), strict=True), strict=True):
        if None in row or row[0] < before:
            cause = "a cell is empty, and an input needs a value" if None in row else "the time goes back"
            raise SetupError(f"objective.inputs: {path}: line {line}: {cause}")
        before = row[0]
    return series
