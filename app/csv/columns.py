"""Which column of a file holds which of the study's names. All matching of headings is here."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence

from app.csv.readers import Labels
from app.csv.spelling import (
    BEFORE,
    OUTPUTS,
    RAN_AT,
    as_text,
    beside_parameters,
    constraint_columns,
    from_text,
)
from app.csv.status import STATUS_COLUMNS
from app.studies.errors import Invalid
from cartopt_client.formats.cells import read_cell
from cartopt_client.formats.headings import fold, joined, without_unit
from cartopt_client.formats.text import quoted, shortened
from cartopt_core.problem.parameters import TextChoice
from cartopt_core.problem.settings import Settings

Places = dict[str, list[int]]  # for each name that was found, the columns that may hold it

# These patterns are applied to folded headings.
_PARAMETER_PREFIX = re.compile(r"params?[_. ]|config/")  # Optuna, scikit-learn, MLflow, Ray Tune
_OUTPUT_PREFIX = re.compile(r"^(?:user_attrs_|values?_|metrics[./])")  # Optuna, MLflow
_VALUE = re.compile(r"obj_fn(?:_[0-9]+)?|response_fn_[0-9]+|values_[0-9]+|objective")
_OPTUNA_VALUE = re.compile(r"values?_.+")  # with the name that the user gave the objective
_CONSTRAINT = re.compile(r"(?:constraint|nln_ineq_con)_([1-9][0-9]*)")
_OTHER_CONSTRAINT = re.compile(r"nln_eq_con_[0-9]+|system_attrs_constraints")
_DAKOTA_LABELS = ("%eval_id", "interface")


class Columns:
    """The names that a study looks for. `given` are the user's own choices, each `NAME=HEADING`."""

    def __init__(self, settings: Settings, given: Sequence[str] = ()) -> None:
        space = settings.space
        bounds = zip(space.names, space.low.tolist(), space.high.tolist(), strict=True)
        self.parameters = space.names
        self.labels = {
            each.name: Labels(each.choices) for each in space.parameters if isinstance(each, TextChoice)
        }
        self.fixed = {name: low for name, low, high in bounds if low == high}
        self._taken = {name.casefold() for name in self.parameters}
        # Each of these is known by its heading in an export.
        self.needed = {self._ours(OUTPUTS + name): name for name in settings.goal.needed_outputs}
        self.ran_at = {self._ours(RAN_AT + name): name for name in self.parameters}
        self.seed = [self._ours("seed")] * settings.noise
        self.constraints = constraint_columns(settings)
        self.needs_value = not settings.objectives and not settings.fit
        self.results = [*["value"] * self.needs_value, *self.constraints, *self.needed]
        self.read = [*self.parameters, *self.results]
        self.required = [name for name in self.read if name not in self.fixed]
        taken = {fold(name) for name in (*self.parameters, *self.needed.values())}
        # With constraints or requirements, their own columns say whether a run is feasible.
        taken |= {"feasible"} if self.constraints or self.needed else set()
        self.statuses = [name for name in STATUS_COLUMNS if name not in taken]
        self._spellings = {
            name: (as_text(self.shown(name)), fold(self.shown(name)))
            for name in [*self.read, *self.statuses, *self.seed]
        }
        self.given: dict[str, str] = {}
        for choice in given:
            name, heading = self._split(choice)
            if self.given.setdefault(name, heading) != heading:
                raise Invalid(f"column: {quoted(self.shown(name))} is given twice")

    def shown(self, name: str) -> str:
        return self.needed.get(name, name)

    def takes(self, parameter: str, cell: str) -> bool:
        if labels := self.labels.get(parameter):
            return labels.index(cell) is not None
        return (number := read_cell(cell)) is not None and math.isfinite(number)

    def outputs_in(self, places: Places) -> dict[str, str]:
        """The outputs that a file has columns for, in its order, with their own names."""
        found = (name for name in sorted(places, key=places.__getitem__) if name not in self.parameters)
        return {name: output for name in found if (output := _output_named_by(name))}

    def match(self, cells: Sequence[str]) -> Places:
        """The user's choices first, then the names themselves, then other tools' spellings of them."""
        folded = [fold(cell) for cell in cells]
        exact, loose = _index(cells), _index(folded)
        if folded and folded[0].startswith(("#", "%")):  # NumPy and Octave write a header as a comment
            loose.setdefault(folded[0][1:].strip(), [0])
            folded[0] = folded[0] if folded[0] in _DAKOTA_LABELS else folded[0][1:].strip()
        bare = [without_unit(heading) for heading in folded]
        unitless = _index(bare)
        found: Places = {}

        def take(candidates: Mapping[str, list[int] | None]) -> None:
            used = set(itertools.chain(*found.values()))
            for name, places in candidates.items():
                if name not in found and (free := [place for place in places or () if place not in used]):
                    found[name] = free

        take(
            {
                name: exact.get(heading)
                or loose.get(fold(heading))
                or unitless.get(fold(heading))
                or _numbered(heading, len(cells))
                for name, heading in self.given.items()
                if heading
            }
        )
        wanted = {name: both for name, both in self._spellings.items() if name not in self.given}
        needed = [name for name in self.needed if name not in self.given]
        take({name: exact.get(as_text(name)) for name in needed})
        take({name: loose.get(fold(name)) or unitless.get(fold(name)) for name in needed})
        if is_export(cells):  # where `error` and `feasible` are ours, whatever the outputs' names
            wanted = {name: both for name, both in wanted.items() if name not in (*self.needed, "feasible")}
        is_optuna = "state" in loose and any(heading.startswith("params_") for heading in folded)
        if is_optuna:  # where `number` and `duration` are the trial's own, whatever the parameters' names
            take({name: exact.get(f"params_{name}") for name in self.parameters if name in wanted})
            take({"status": loose["state"]} if "status" in wanted else {})
        spelled = {place for spelling, _ in wanted.values() for place in exact.get(spelling, [])}
        take(
            {
                name: exact.get(spelling, []) + [i for i in loose.get(key, []) if i not in spelled]
                for name, (spelling, key) in wanted.items()
            }
        )
        take({name: unitless.get(key) for name, (_, key) in wanted.items() if name in self.read})
        others = _index(joined(_usual_name(heading, is_optuna)) for heading in bare)
        take({name: others.get(joined(key)) for name, (_, key) in wanted.items()})
        if folded[:1] == [_DAKOTA_LABELS[0]] and not found.keys() & set(self.results) and not self.needed:
            take(self._dakota_responses(folded, found))
        named = _index(_OUTPUT_PREFIX.sub("", heading) for heading in bare)
        take({name: named.get(key) for name, (_, key) in wanted.items() if name in self.needed})
        take({name: exact.get(as_text(name)) for name in self.ran_at})
        further = {_output_named_by(from_text(cell).strip()): places for cell, places in exact.items()}
        names = {self._ours(OUTPUTS + name): places for name, places in further.items() if name}
        take({name: places for name, places in names.items() if name not in self.given})
        take(
            {} if self.needs_value else {"value": loose.get("value")}
        )  # Beside a goal, it only shows which runs failed.
        return found

    def missing(self, places: Places) -> list[str]:
        chosen = [name for name, heading in self.given.items() if heading and name not in self.required]
        return [name for name in [*self.required, *chosen] if name not in places]

    def in_order(self, width: int, separator: str) -> Places | None:
        """For a file without a header: by the user's numbers, or else as in NOMAD's history."""
        if self.given:
            places = {name: found for name, text in self.given.items() if (found := _numbered(text, width))}
            return None if self.missing(places) else places
        if separator == " " and width == len(self.read) and not self.needed:
            return {name: [place] for place, name in enumerate(self.read)}
        return None

    def check(self, cells: Sequence[str], places: Places, line: int) -> None:
        """Refuse a header that can be read in two ways, or whose constraints would be ignored."""
        owners: dict[int, str] = {}
        for name in dict.fromkeys(name for name in (*self.read, *self.outputs_in(places)) if name in places):
            first, *others = sorted(places[name])
            if others and name not in self.fixed:
                shown = self.shown(name)
                raise Invalid(
                    f"line {line}: columns {first + 1} and {others[0] + 1} are both {quoted(shown)}; "
                    f"remove one, or choose one with --column {quoted(f'{shown}={first + 1}')}"
                )
            if owners.setdefault(first, name) != name:
                raise Invalid(
                    f"line {line}: column {first + 1} may be {quoted(owners[first])} or {quoted(name)}; "
                    "give each a column with its exact name"
                )
        for place, cell in enumerate(cells):
            heading = without_unit(fold(cell))
            if place not in owners and (
                _CONSTRAINT.fullmatch(heading) or _OTHER_CONSTRAINT.fullmatch(heading)
            ):
                raise Invalid(
                    f"line {line}: there is a column {quoted(cell)}, but the study has constraints = "
                    f"{len(self.constraints)} and does not read it; remove the column if it no longer applies"
                )

    def notes(self, cells: Sequence[str], places: Places) -> list[str]:
        """What was assumed about the columns of a header."""
        headings = {name: cells[places[name][0]] for name in self.read if name in places}
        assumed = {
            name: heading
            for name, heading in headings.items()
            if name not in self.given and _plain(heading) not in (_plain(name), _plain(self.shown(name)))
        }
        if not assumed:
            return []
        pairs = shortened(f"{quoted(heading)} as {self.shown(name)}" for name, heading in assumed.items())
        has_units = any(without_unit(fold(heading)) != fold(heading) for heading in assumed.values())
        return [f"Read the column{'s' * (len(assumed) > 1)} {pairs}.{' No unit was converted.' * has_units}"]

    def _dakota_responses(self, folded: list[str], found: Places) -> Places:
        """The responses follow the variables, objective first, under names that the user chose."""
        rest = [i for i, heading in enumerate(folded) if heading not in _DAKOTA_LABELS]
        rest = [i for i in rest if [i] not in found.values()]
        if rest != list(range(len(folded) - len(self.results), len(folded))):
            return {}
        return {name: [i] for name, i in zip(self.results, rest, strict=True) if name not in self.given}

    def _split(self, choice: str) -> tuple[str, str]:
        """A name may itself hold an equals sign."""
        for match in re.finditer("=", choice):
            before = choice[: match.start()]
            names = [name for name, (_, key) in self._spellings.items() if key == fold(before)]
            if names:
                exact = [name for name in names if self.shown(name) == before]
                return (exact or names)[0], choice[match.end() :].strip()
            if output := _output_named_by(before):
                return self._ours(OUTPUTS + output), choice[match.end() :].strip()
        names = [self.shown(name) for name in [*self.results, "status", *self.parameters]]
        raise Invalid(
            f"column: {quoted(choice)} must be NAME=HEADING, where NAME is one of "
            f"{shortened(map(quoted, names))}, or outputs.NAME"
        )

    def _ours(self, heading: str) -> str:
        return beside_parameters(heading, self._taken)


def is_export(cells: Sequence[str]) -> bool:
    return tuple(cells[: len(BEFORE)]) == BEFORE


def _output_named_by(heading: str) -> str | None:
    heading = heading[1:-1] if heading.startswith("{") and heading.endswith("}") else heading
    return heading[len(OUTPUTS) :] if heading.lower().startswith(OUTPUTS) else None


def _plain(heading: str) -> str:
    return fold(from_text(heading)).lstrip("#%' ")


def _usual_name(heading: str, is_optuna: bool) -> str:
    if _VALUE.fullmatch(heading) or (is_optuna and _OPTUNA_VALUE.fullmatch(heading)):
        return "value"
    if match := _CONSTRAINT.fullmatch(heading):
        return f"constraint_{match[1]}"
    return heading[match.end() :] if (match := _PARAMETER_PREFIX.match(heading)) else heading


def _numbered(text: str, width: int) -> list[int]:
    return [int(text) - 1] if re.fullmatch("[1-9][0-9]{0,5}", text) and int(text) <= width else []


def _index(headings: Iterable[str]) -> Places:
    places: Places = {}
    for place, heading in enumerate(headings):
        places.setdefault(heading, []).append(place)
    return places
