"""What one version of a study asks of a worker. The study may be changed while the worker runs."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Self

from cartopt_client.evaluation import Needs
from cartopt_client.formats import Json
from cartopt_client.formats.study_fields import GOAL_FIELDS, parameter_names
from cartopt_client.http.study import RemoteStudy


@dataclass(frozen=True)
class StudyVersion:
    number: int
    config: Json
    needed_outputs: tuple[str, ...]
    # For each parameter that was added after the objective was written, its value in the runs before that.
    earlier_values: Json = field(default_factory=dict)

    @classmethod
    def of(cls, study: Json, known: Collection[str], remote: RemoteStudy) -> Self:
        """`known` names the parameters that the objective was written for."""
        added = [name for name in parameter_names(study["config"]) if name not in known]
        starts = _first_starts(remote.changes()) if added else {}
        earlier = {name: starts[name] for name in added if name in starts}
        return cls(study.get("version", 0), study["config"], tuple(study.get("needed_outputs", ())), earlier)

    @property
    def names(self) -> list[str]:
        return parameter_names(self.config)

    @property
    def needs(self) -> Needs:
        has_goal = any(self.config.get(key) for key in GOAL_FIELDS)
        return Needs(value=not has_goal, outputs=self.needed_outputs, added=tuple(self.earlier_values))


def _first_starts(changes: Iterable[Json]) -> Json:
    """The `start` with which each parameter was added. A later change may have moved it."""
    starts: Json = {}
    for change in changes:
        if parameters := change.get("fields", {}).get("parameters"):
            before = {parameter["name"] for parameter in parameters["from"] or ()}
            added = [parameter for parameter in parameters["to"] or () if parameter["name"] not in before]
            starts |= {each["name"]: each["start"] for each in added if each.get("start") is not None}
    return starts
