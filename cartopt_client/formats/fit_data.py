"""A study file's `fit`, with the CSV files that it names read into series. The server never opens a path."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cartopt_client.formats import Json
from cartopt_client.formats.headings import Wanted
from cartopt_client.formats.measurements import Measurements, read_measurements
from cartopt_client.formats.text import quoted, shortened

WITH_COLUMNS = '{ file = "measured.csv", columns = { vout = "Output voltage" } }'
USUAL_AXES = Wanted(["time", "t", "frequency", "freq"])


def with_series(fit: Json, folder: Path, notes: list[str]) -> Json:
    """A `sigma` that is a text names a column. What was read, and what was assumed, is added to `notes`."""
    given, along, sigma = fit.get("data"), fit.get("along"), fit.get("sigma")
    if not isinstance(given, str | list) and not (
        isinstance(given, dict) and isinstance(given.get("file"), str)
    ):
        return fit
    sigma = sigma if isinstance(sigma, dict) else {}
    sigma_columns = [each for each in sigma.values() if isinstance(each, str)]
    named = [*along, *along.values()] if isinstance(along, dict) else [along]
    known = list(dict.fromkeys(name for name in (*named, *sigma, *sigma_columns) if isinstance(name, str)))
    data: dict[str, list[float | None]] = {}
    for path, chosen in _files(given):
        try:
            found = read_measurements((folder / Path(path).expanduser()).read_bytes(), known, chosen)
            _check_rows(found, along, sigma)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"fit.data: {path}: {error.strerror if isinstance(error, OSError) else error}."
            ) from None
        for name in (
            name for name, series in found.series.items() if data.setdefault(name, series) != series
        ):
            raise ValueError(
                f"fit.data: {path} has another {quoted(name)} than an earlier file; rename it with columns."
            )
        notes.append(f"{path}: {len(found.lines):,} rows of {shortened(found.series)}.")
        notes += [f"{path}: {note}" for note in found.notes]
    if missing := [name for name in known if name not in data]:
        raise ValueError(
            f"fit.data: there is no column {quoted(missing[0])}, only {shortened(map(quoted, data))}. "
            f"To give a column another name, write data = {WITH_COLUMNS}."
        )
    if along is None and USUAL_AXES.meant_by(first := next(iter(data))):
        notes.append(
            f'The rows are compared in their order. To compare at equal {first}, set along = "{first}".'
        )
    if sigma_columns:
        fit = fit | {"sigma": {name: data[s] if isinstance(s, str) else s for name, s in sigma.items()}}
    return fit | {"data": {name: series for name, series in data.items() if name not in sigma_columns}}


def _files(given: Any) -> Iterator[tuple[str, dict[str, str | int]]]:
    for entry in (given or [None]) if isinstance(given, list) else [given]:
        entry = entry if isinstance(entry, dict) else {"file": entry}
        path, chosen = entry.get("file"), entry.get("columns", {})
        if isinstance(chosen, list) and all(isinstance(name, str) for name in chosen):
            chosen = dict(zip(chosen, chosen, strict=True))
        are_headings = isinstance(chosen, dict) and all(type(each) in (str, int) for each in chosen.values())
        if not isinstance(path, str) or not are_headings or entry.keys() - {"file", "columns"}:
            raise ValueError(f'fit.data: write "measured.csv", or {WITH_COLUMNS}.')
        yield path, chosen


def _check_rows(found: Measurements, along: Any, sigma: Json) -> None:
    """A measurement that lacks its time or its sigma would be left out without a word."""
    for name, series in found.series.items():
        axis = along.get(name) if isinstance(along, dict) else along
        for other in (
            each for each in (axis, sigma.get(name)) if isinstance(each, str) and each in found.series
        ):
            for line, value, beside in zip(found.lines, series, found.series[other], strict=True):
                if value is not None and (beside is None or (other != axis and beside <= 0)):
                    lack = "is empty" if beside is None else "must be above 0"
                    raise ValueError(f"line {line}, column {quoted(other)}: {lack}, but {name} has a value")
