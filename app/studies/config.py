"""A study's fields: the search settings, and those that only the service has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from app.studies.errors import Invalid
from cartopt_core.problem import fields
from cartopt_core.problem.fields import SettingsError, described, one_of, positive, whole
from cartopt_core.problem.settings import Settings
from cartopt_core.study.state import Mode

LONGEST_LEASE = 365 * 86400.0
LIMITS = ("max_evaluations", "target")  # a worker's file may differ from the study in these

_GOAL = ("minimize", "maximize", "fit")
# Giving one of these takes the place of the others in its group.
_ALTERNATIVES = (("x0", "parameters"), _GOAL)


@dataclass(frozen=True, kw_only=True)
class Serving:
    """How points are handed out."""

    mode: Mode = described("mode", one_of("batch", "stream"), "In a stream, no worker waits.", "batch")
    lease_seconds: float | None = described(
        "lease_seconds", positive(LONGEST_LEASE), "Default: an hour, or more for slow points."
    )
    max_attempts: int = described(
        "max_attempts", whole(1, 1_000_000), "Tries at a point before it counts as failed.", 3
    )


def every_field() -> dict[str, fields.Field]:
    return {field.key: field for cls in (Settings, Serving) for field in fields.fields_of(cls).values()}


class Config(NamedTuple):
    settings: Settings
    serving: Serving

    @classmethod
    def from_dict(cls, given: Mapping[str, Any], stored: Mapping[str, Any] | None = None) -> Self:
        """As `Settings.from_dict`."""
        own, kept = fields.keys_of(Serving), fields.unchecked(Serving, stored or {})
        try:
            settings = Settings.from_dict({key: given[key] for key in given if key not in own}, stored)
            serving = Serving(**kept | fields.checked(Serving, {key: given.get(key) for key in own}))
        except SettingsError as error:
            raise Invalid(str(error)) from None
        if serving.mode == "stream" and settings.face_tests == "sequential":
            raise Invalid('face_tests: "sequential" makes workers wait, so it needs mode "batch".')
        return cls(settings, serving)

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(Settings.from_stored(stored), Serving(**fields.unchecked(Serving, stored)))

    def to_dict(self) -> dict[str, Any]:
        return self.settings.to_dict() | fields.written(self.serving)

    def changed(self, given: Mapping[str, Any]) -> Self:
        """With the given fields in place of these. A None takes the default, but the seed stays."""
        kept, settings = self.to_dict(), self.settings
        for group in _ALTERNATIVES:
            if any(given.get(key) is not None for key in group):
                kept |= dict.fromkeys(group)
        if any(given.get(key) for key in _GOAL):
            kept["direction"] = None
        elif settings.has_front and "minimize" in given:
            kept["direction"] = None  # what is left to maximize becomes the first objective
        if (
            given.get("parameters")
            and settings.x0
            and settings.radius == Settings.from_dict({"x0": 0}).radius
        ):
            kept["radius"] = None  # the default for `x0` is not that for `parameters`
        return self.from_dict(given, kept | dict.fromkeys(given) | {"seed": settings.seed})

    def differences(self, other: "Config") -> list[str]:
        mine, theirs = self.to_dict(), other.to_dict()
        return [key for key in mine if mine[key] != theirs[key]]
