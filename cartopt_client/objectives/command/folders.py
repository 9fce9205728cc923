"""The evaluations' folders, and which of them stay."""

import contextlib
import itertools
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from cartopt_client.evaluation import Needs
from cartopt_client.formats import Json

# Has a file for each folder that stays because it was the best, named by its id and by when that was.
BEST = ".best"
FAILED = "cartopt-failure.txt"  # in the folder of a run that failed, with the reason


@dataclass(frozen=True)
class Folders:
    path: Path  # holds a folder for each evaluation: ID, or ID-2 and so on for further attempts
    keep: str | None  # By default, "best" in a study with named outputs, and else "failed".

    @classmethod
    def of_study(cls, folder: Path, study: str, keep: str | None = None) -> "Folders":
        """`folder` is the study file's."""
        return cls(folder / ".cartopt" / "evaluations" / study, keep)

    def new(self, point_id: int) -> Path:
        self.path.mkdir(parents=True, exist_ok=True)
        for folder in self._attempts(point_id):
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
        return folder

    def keeps_success(self, needs: Needs) -> bool:
        """At least until the server has said whether it is the best."""
        return self.keep != "failed" if self.keep else bool(needs.outputs) or not needs.value

    def of(self, point_id: int) -> Path | None:
        """The folder of an evaluation's last attempt, if that succeeded and its folder is there."""
        found = list(itertools.takewhile(Path.is_dir, self._attempts(point_id)))
        return found[-1] if found and not (found[-1] / FAILED).exists() else None

    def settle(self, ids: Iterable[int], study: Json) -> None:
        """Remove those of these successful runs that are not the best, and any that the best has beaten.

        Several workers may share the folders, and one may get its answer late. So a folder is taken for
        beaten only on the word of an answer that is newer than the one which called it the best.
        """
        if self.keep in ("failed", "all"):
            return
        best, now = study["best"] and study["best"]["id"], study["evaluations"]
        with contextlib.suppress(OSError):
            for point_id in ids:
                if point_id != best:
                    self._remove(point_id)
                elif self.of(point_id):
                    (self.path / BEST).mkdir(exist_ok=True)
                    (self.path / BEST / f"{point_id}-{now}").touch()
            for mark in (self.path / BEST).glob("[0-9]*-[0-9]*"):
                marked, when = map(int, mark.name.split("-"))
                if marked != best and when < now:
                    self._remove(marked)
                    mark.unlink(missing_ok=True)

    def _remove(self, point_id: int) -> None:
        if folder := self.of(point_id):
            shutil.rmtree(folder, ignore_errors=True)

    def _attempts(self, point_id: int) -> Iterable[Path]:
        yield self.path / str(point_id)
        for attempt in itertools.count(2):
            yield self.path / f"{point_id}-{attempt}"
