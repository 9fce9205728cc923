"""The study file: a study's fields for the server, and an [objective] table for the workers."""

import difflib
import hashlib
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path
from typing import Any

import tomli  # Reads TOML 1.1, which tomllib does only from Python 3.15.

from cartopt_client.errors import CartoptError
from cartopt_client.evaluation import FailurePolicy, SetupError, check_timeout
from cartopt_client.formats import Json, text
from cartopt_client.formats.fit_data import with_series
from cartopt_client.formats.numbers import parse_number

STUDY_KEYS = (
    *("name", "x0", "parameters", "radius", "direction", "constraints", "observations"),
    *("minimize", "maximize", "require", "fit", "noise", "scope"),
    *("method", "batch_size", "seed", "max_evaluations", "target", "restarts", "face_tests"),
    *("low_fraction", "min_radius", "tolerance", "stop_probability", "mode", "lease_seconds", "max_attempts"),
)
PARAMETER_KEYS = ("name", "start", "low", "high", "radius", "log", "integer", "step", "choices")
COMMAND_KEYS = (
    *("command", "cwd", "templates", "files"),
    *("output", "pattern", "patterns", "outputs", "scale_factors"),
    *("protocol", "responses", "aprepro", "success_codes", "keep"),
)
FMU_KEYS = ("fmu", "stop_time", "output_interval", "inputs")
FIT_KEYS = ("data", "sigma", "along", "loss")
POLICY_KEYS = ("on_failure", "max_failures")
OBJECTIVE_KEYS = ("function", *COMMAND_KEYS, *FMU_KEYS, "timeout_seconds", *POLICY_KEYS)
# Their values are words of ours, so any letter case will do.
CHOICE_KEYS = ("direction", "method", "face_tests", "mode", "scope", "on_failure", "protocol", "keep", "loss")
# The worker itself reads these, so it takes a number in quotes, as the server does for the others.
NUMBER_KEYS = (
    *("max_evaluations", "target", "constraints", "timeout_seconds", "max_failures"),
    *("stop_time", "output_interval"),
)
MOST_CONSTRAINTS = 100
# Text from a web page or a word processor has spaces that TOML does not take, and nobody can see.
PASTED_BLANKS = re.compile("(?:[\u00a0\u2000-\u200b\u202f\u3000] *)+")
BACKSLASH_HINT = "In a path, use / in place of a backslash, or put it in 'single quotes'."
SYNTAX_HINTS = {
    "[“”‘’„]": "Use straight quotes.",
    r"\\": BACKSLASH_HINT,
    r"=\s*[-+]?(\d+,\d|\.\d|\d+\.(?!\d))": "A number is written like 0.5, 2.0 or 1e-3.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(?!true|false|inf|nan)[A-Za-z./]": 'Text goes in "quotes".',
}


@dataclass(frozen=True)
class StudyFile:
    path: Path
    name: str
    fields: Json  # What the server is sent, but for the name and the observations.
    observations: list[Json]
    tables: dict[str, bytes]  # CSV files of observations.
    columns: dict[str, Json]  # For each of those, the headings that the user chose.
    objective: Json
    policy: FailurePolicy
    notes: tuple[str, ...] = ()  # What was read from the files of a fit, and what was assumed.

    @property
    def folder(self) -> Path:
        return self.path.absolute().parent


def read_study_file(path: Path) -> StudyFile:
    data, notes = _read(path), list[str]()
    try:
        source = text.LINE_END.sub("\n", text.decode(data))
        fields = _checked(_parse(source), (*STUDY_KEYS, "objective"), "", source)
        objective = _objective(fields.pop("objective", None), source)
        if fields.get("constraints", 0) not in range(MOST_CONSTRAINTS + 1):
            raise ValueError(f"constraints must be a whole number from 0 to {MOST_CONSTRAINTS}.")
        if "parameters" in fields:
            fields["parameters"] = _parameters(fields["parameters"], source)
        if isinstance(fields.get("fit"), dict):
            fields["fit"] = with_series(_checked(fields["fit"], FIT_KEYS, "fit.", source), path.parent, notes)
        observations, tables, columns = _observations(fields.pop("observations", []), path.parent)
        _refuse_dates(fields | {"observations": observations}, "")
        name = fields.pop("name", _default_name(path))
        if not isinstance(name, str):
            raise ValueError('name must be text in "quotes".')
        policy = FailurePolicy(**{key: objective[key] for key in POLICY_KEYS if key in objective})
    except (ValueError, CartoptError) as error:
        raise SetupError(f"{path}: {error}") from None
    return StudyFile(path, name, fields, observations, tables, columns, objective, policy, tuple(notes))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise SetupError(f"Cannot read {path}: {error.strerror}.") from None


def _parse(source: str) -> Json:
    try:
        return tomli.loads(source)
    except RecursionError:
        raise ValueError("its brackets are nested too deeply.") from None
    except tomli.TOMLDecodeError as error:
        place = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error))
        if not place:
            raise ValueError(f"{error}. Is a quote or a bracket still open?") from None
        lines = source.split("\n")
        line, column = lines[int(place[2]) - 1], int(place[3]) - 1
        if blanks := PASTED_BLANKS.match(line, column):
            lines[int(place[2]) - 1] = f"{line[:column]} {line[blanks.end() :]}"
            return _parse("\n".join(lines))
        hint = next((hint for pattern, hint in SYNTAX_HINTS.items() if re.search(pattern, line)), "")
        raise ValueError(f"line {place[2]}: {place[1]} in {text.quoted(line, 100)}. {hint}".strip()) from None


def _checked(table: Json, known: Collection[str], where: str, source: str) -> Json:
    """The table with its keys in lower case, if all are known."""
    checked: Json = {}
    for written, value in table.items():
        key = written.lower()
        if key not in known:
            advice = _advice(key, known, where)
            raise ValueError(
                f"{_line_of(written, source)}unknown key {text.quoted(where + written)}. {advice}"
            )
        if key in checked:
            raise ValueError(f"{_line_of(written, source)}{where}{key} is given twice.")
        if any(
            "\x1b" in each
            for each in (value if isinstance(value, list) else [value])
            if isinstance(each, str)
        ):
            raise ValueError(
                f"{_line_of(written, source)}{where}{key}: in double quotes \\e is the escape character. "
                + BACKSLASH_HINT
            )
        if key in NUMBER_KEYS:
            value = _number(value, f"{_line_of(written, source)}{where}{key}")
        checked[key] = value.lower() if key in CHOICE_KEYS and isinstance(value, str) else value
    return checked


def _number(value: Any, place: str) -> float:
    with suppress(ValueError):
        value = parse_number(value) if isinstance(value, str) else value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{place} must be a number, not {text.quoted(str(value))}.")
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _advice(key: str, known: Collection[str], where: str) -> str:
    if where and key in STUDY_KEYS:
        return "It is a setting of the study: move it above the first [table]."
    for table, keys in (("objective", OBJECTIVE_KEYS), ("fit", FIT_KEYS)):
        if key in keys:
            return f"It belongs under [{table}]."
    synonym = {"min": "low", "max": "high", "lower": "low", "upper": "high"}.get(key)
    nearest = [synonym] if synonym in known else difflib.get_close_matches(key, known, 1)
    if nearest:
        return f"Did you mean {nearest[0]}?"
    return (
        "Give it on the command line: --workers." if key == "workers" else f"Known keys: {', '.join(known)}."
    )


def _line_of(key: str, source: str) -> str:
    """A TOML parser keeps no positions, so the line is named only if the key stands on just one."""
    pattern = re.compile(rf"(^|[{{,\[])\s*[\"']?{re.escape(key)}[\"']?\s*[=.\]]")
    lines = [
        number for number, line in enumerate(source.split("\n"), 1) if pattern.search(line.split("#")[0])
    ]
    return f"line {lines[0]}: " if len(lines) == 1 else ""


def _objective(table: Any, source: str) -> Json:
    needed = (
        'an [objective] table with either function = "model.py:loss", command = "./simulate {x1}" '
        'or fmu = "model.fmu"'
    )
    if not isinstance(table, dict):
        raise ValueError(f"the file needs {needed}.")
    objective = _checked(table, OBJECTIVE_KEYS, "objective.", source)
    kinds = {"function": ("function",), "command": COMMAND_KEYS, "fmu": FMU_KEYS}
    given = [kind for kind in kinds if kind in objective]
    if len(given) != 1:
        raise ValueError(f"the file needs {needed}.")
    for kind, keys in kinds.items():
        if kind not in given and (misplaced := [key for key in keys if key in objective]):
            raise ValueError(f"objective.{misplaced[0]} goes with {_one(kind)}, not with {_one(given[0])}.")
    if not isinstance(objective.get("function", ""), str):
        raise ValueError('objective.function must be text, like "model.py:loss".')
    check_timeout(objective.get("timeout_seconds"))
    return objective


def _one(kind: str) -> str:
    return "an FMU" if kind == "fmu" else f"a {kind}"


def _parameters(tables: Any, source: str) -> list[Json]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ValueError('parameters must be a list like [{ name = "width", low = 0, high = 1 }].')
    parameters = [
        _checked(table, PARAMETER_KEYS, f"parameters[{i}].", source) for i, table in enumerate(tables)
    ]
    for index, parameter in enumerate(parameters):
        if not isinstance(parameter.get("name"), str):
            raise ValueError(f'parameters[{index}] needs a name in "quotes".')
    return parameters


def _observations(given: Any, folder: Path) -> tuple[list[Json], dict[str, bytes], dict[str, Json]]:
    entries = given if isinstance(given, list) else [given]
    if not all(isinstance(entry, str | dict) for entry in entries):
        raise ValueError('observations must be "runs.csv", or a list like [{ x = [1, 2], value = 0.5 }].')
    results: list[Json] = []
    tables: dict[str, bytes] = {}
    chosen: dict[str, Json] = {}
    for entry in ({"file": each} if isinstance(each, str) else each for each in entries):
        if not entry.keys() & {"file", "columns"}:
            results.append(entry)
            continue
        path = entry.get("file")
        columns: object = entry.get("columns", {})
        if not isinstance(path, str) or not isinstance(columns, dict) or entry.keys() - {"file", "columns"}:
            raise ValueError('observations: write { file = "runs.csv", columns = { value = "Mass" } }.')
        tables[path], chosen[path] = _read(folder / Path(path).expanduser()), columns
    return results, tables, chosen


def _refuse_dates(value: Any, where: str) -> None:
    if isinstance(value, date | time):
        raise ValueError(f'{where.lstrip(".")}: {value} is read as a date or a time. Put text in "quotes".')
    if isinstance(value, dict):
        for key, each in value.items():
            _refuse_dates(each, f"{where}.{key}")
    elif isinstance(value, list):
        for index, each in enumerate(value):
            _refuse_dates(each, f"{where}[{index}]")


def _default_name(path: Path) -> str:
    """The file's name, in the characters that a study's name may have."""
    name = re.sub(r"[^A-Za-z0-9._-]+", "-", path.stem).lstrip("._-").rstrip("-")
    if name and path.stem.isascii() and len(name) <= 100:
        return name
    # Dropping letters must not give two files one study.
    return f"{name[:90] or 'study'}-{hashlib.sha256(path.stem.encode(errors='replace')).hexdigest()[:6]}"
