"""From a study file to the objective that evaluation processes load."""

import unicodedata
from dataclasses import dataclass
from typing import Any

from cartopt_client.evaluation import Loader, SetupError
from cartopt_client.formats import Json
from cartopt_client.formats.study_fields import parameter_names
from cartopt_client.formats.study_file import POLICY_KEYS, StudyFile
from cartopt_client.objectives.command.folders import Folders
from cartopt_client.objectives.fmu import FmuSource
from cartopt_client.objectives.function import FunctionSource
from cartopt_client.objectives.table import from_table


@dataclass(frozen=True)
class Evaluation:
    """How the points are evaluated. A command watches its own time, so it has no `timeout` here."""

    load: Loader
    timeout: float | None
    constraints: int | None
    folders: Folders | None = None


def evaluation_of(file: StudyFile, study: str, fields: Json, keep: str | None = None) -> Evaluation:
    """For the study of this name and these fields. `keep` is in place of the file's."""
    parameters = fields.get("parameters")
    try:
        if "function" in file.objective:
            source = FunctionSource.find(file.objective["function"], file.folder, named=bool(parameters))
            return Evaluation(source.load, file.objective.get("timeout_seconds"), None)
        if "fmu" in file.objective:
            model = FmuSource.from_table(file.objective, file.folder)
            return Evaluation(model.load, file.objective.get("timeout_seconds"), None)
        table = {key: value for key, value in file.objective.items() if key not in POLICY_KEYS}
        table |= {"keep": keep} if keep else {}
        names = parameter_names(fields)
        table["command"] = _spelled_as(names, table["command"])
        command = from_table(table, file.folder, study, names, fields.get("constraints"))
    except SetupError as error:
        raise SetupError(f"{file.path}: {error}") from None
    return Evaluation(lambda: command, None, command.protocol.constraints, command.folders)


def _spelled_as(names: list[str], command: Any) -> Any:
    """An accent may be part of its letter in a parameter's name and apart from it in the command."""
    if isinstance(command, list):
        return [_spelled_as(names, word) for word in command]
    for name in names if isinstance(command, str) else ():
        for form in ("NFC", "NFD"):
            command = command.replace(f"{{{unicodedata.normalize(form, name)}}}", f"{{{name}}}")
    return command
