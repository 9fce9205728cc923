"""Lets an Optuna sampler that the first release pickled be loaded, and so a study that holds one.

Its search names classes in modules that have moved. Stand-ins take their place, and drop their contents: the
sampler makes its search anew from the trials.
"""

import sys
from types import ModuleType

MOVED = (
    "accuracy cartopt engine face_tests ledger level_set method optimizer partition record results samples"
    " settings space stopping stops adaptive adaptive.boxes adaptive.descent adaptive.frame adaptive.guide"
    " adaptive.method adaptive.model adaptive.probes adaptive.progress adaptive.regression adaptive.surface"
)


class _Dropped:
    def __init__(self, *arguments: object) -> None: ...

    def __setstate__(self, state: object) -> None: ...


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> type:
        if name.startswith("__"):
            raise AttributeError(name)
        return _Dropped


def stand_in() -> type:
    """The class for the old search. From this call on, the classes inside it are found too."""
    for name in MOVED.split():
        sys.modules.setdefault(f"cartopt_core.{name}", _MovedModule(f"cartopt_core.{name}"))
    return _Dropped
