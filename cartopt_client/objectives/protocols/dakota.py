"""An analysis driver that was written for Dakota: it is run as `driver params.in results.out`."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from cartopt_client.evaluation import Note, Outcome, SetupError, Source
from cartopt_client.formats.numbers import parse_number
from cartopt_client.formats.text import quoted, shortened
from cartopt_client.objectives.command import logs
from cartopt_client.objectives.command.protocol import Run, unreadable

PARAMETERS, RESULTS = "params.in", "results.out"
# The labels of the parameters file's counts, and their names in the format for APREPRO.
APREPRO = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}


@dataclass(frozen=True)
class Dakota:
    responses: tuple[str, ...]  # without any: the value, then the constraints
    constraints: int
    aprepro: bool

    @classmethod
    def checked(
        cls, names: Sequence[str], responses: list[Any], constraints: int | None, aprepro: bool
    ) -> Self:
        if not all(isinstance(name, str) and name for name in responses) or len({*responses}) < len(
            responses
        ):
            raise SetupError('objective.responses: give a list of different names, as in ["mass", "stress"]')
        for name in (name for name in (*names, *responses) if re.search(r"\s", name)):
            raise SetupError(f"objective.protocol: Dakota's names have no spaces, and {quoted(name)} has one")
        return cls(tuple(responses), constraints or 0, aprepro)

    def prepare(self, run: Run) -> list[str]:
        needs, params = run.needs, run.point.params
        if missing := [name for name in needs.outputs if name not in self.responses]:
            raise SetupError(
                f"objective.responses: the study needs {shortened(map(quoted, missing))}; "
                "list the names of all the driver's results, in their order"
            )
        if self.responses and len(self._unnamed(run)) < needs.value + self.constraints:
            raise SetupError("objective.responses: has too few names for the value and the constraints")
        functions = self._functions()
        continuous = [(i, name) for i, (name, value) in enumerate(params.items(), 1) if type(value) is float]
        lines = [self._count("variables", len(params)), *(self._line(*item) for item in params.items())]
        lines.append(self._count("functions", len(functions)))
        lines += [self._line(f"ASV_{i}:{name}", 1) for i, name in enumerate(functions, 1)]
        lines.append(self._count("derivative_variables", len(continuous)))
        lines += [self._line(f"DVV_{i}:{name}", place) for i, (place, name) in enumerate(continuous, 1)]
        lines += map(self._count, ("analysis_components", "eval_id", "metadata"), (0, run.point.id, 0))
        (run.folder / PARAMETERS).write_text("\n".join(lines) + "\n", encoding="utf-8")
        (run.folder / RESULTS).unlink(missing_ok=True)
        return [name if run.cwd == run.folder else str(run.folder / name) for name in (PARAMETERS, RESULTS)]

    def read(self, run: Run) -> Outcome:
        functions = self._functions()
        try:
            results = _results(list(logs.lines(run.folder / RESULTS)))
        except (OSError, ValueError) as error:
            return Outcome(error=unreadable(RESULTS, error))
        if results is None:
            return Outcome(
                error=f"The driver reports a failure: {quoted(logs.last_lines(run.folder / RESULTS))}."
            )
        if len(results) != len(functions):
            expected = shortened(self.responses) or "the value, then the constraints"
            reason = f"expected {len(functions)} number(s) ({expected}) but found {len(results)}"
            return Outcome(error=unreadable(RESULTS, f"{reason}; objective.responses names them"))
        by_name = dict(zip(functions, results, strict=True))
        roles = ["value"] * run.needs.value + [f"constraint_{i + 1}" for i in range(self.constraints)]
        plain = {role: by_name[name] for role, name in zip(roles, self._unnamed(run), strict=False)}
        numbers = [result.number for result in plain.values()]
        value = numbers.pop(0) if run.needs.value else None
        named = by_name if self.responses else {}
        return Outcome(
            value,
            tuple(math.inf if math.isnan(number) else number for number in numbers),
            notes=_notes(by_name),
            outputs={name: result.number for name, result in named.items()},
            sources=tuple(
                Source(name, RESULTS, each.line, each.text) for name, each in (plain | named).items()
            ),
        )

    def _functions(self) -> list[str]:
        """Without names, those that Dakota gives them."""
        return list(self.responses) or ["obj_fn", *(f"nln_ineq_con_{i + 1}" for i in range(self.constraints))]

    def _unnamed(self, run: Run) -> list[str]:
        """The functions that may be the value and the constraints, in that order."""
        functions = self._functions()
        if run.needs.value:
            return sorted(functions, key=lambda name: name != "value")
        return [name for name in functions[not self.responses :] if name not in run.needs.outputs]

    def _count(self, label: str, count: int) -> str:
        return self._line(APREPRO[label] if self.aprepro else label, count)

    def _line(self, label: str, value: float | str) -> str:
        text = str(value)
        if isinstance(value, float):  # Dakota's 16 digits, unless the number needs 17.
            text = f"{value:.15e}" if float(f"{value:.15e}") == value else f"{value:.16e}"
        if not self.aprepro:
            return f"{'':21}{text:>22} {label}"
        text = f'{"":{max(24 - len(text), 0)}}"{text}"' if isinstance(value, str) else text
        return f"{'':20}{{ {label:15} = {text:>22} }}"


@dataclass
class _Result:
    number: float
    line: int
    text: str
    label: str = ""


def _results(lines: list[str]) -> list[_Result] | None:
    """None if the driver reports a failure."""
    if "".join(lines).strip().lower().startswith("fail"):
        return None
    results: list[_Result] = []
    for number, line in enumerate(lines, 1):
        for word in line.split():
            with suppress(ValueError):
                results.append(_Result(parse_number(word), number, line.strip()[:200]))
                continue
            if word.startswith("["):  # Gradients and Hessians follow the values. None was asked for.
                return results
            if not results or results[-1].label or re.match(r"[-+.,*0-9]", word):
                raise ValueError(f"line {number}: {quoted(word)} is neither a number nor a number's label")
            results[-1].label = word
    return results


def _notes(by_name: dict[str, _Result]) -> tuple[Note, ...]:
    shown = shortened(f"{name} = {result.number}" for name, result in by_name.items())
    notes = [Note("source", f"First result: {shown}, from {RESULTS}.", is_warning=False)]
    for name, result in by_name.items():
        if result.label != name and result.label in by_name:
            text = (
                f"The result labelled {result.label} is read as {name}: objective.responses gives the order."
            )
            notes.append(Note("labels", text))
    return tuple(notes)
