"""Results that wait on disk for the server, one file each."""

import json
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from cartopt_client.formats import Json

VERSION = 1

log = logging.getLogger(__name__)


class Spool:
    """Workers may share one folder: names are unique, and a result that is told twice counts once."""

    def __init__(self, folder: Path, identity: Json) -> None:
        self.folder = folder / ".cartopt" / "undelivered" / str(identity["name"])
        self._identity = identity

    @property
    def has_results(self) -> bool:
        return any(self.read())

    def write(self, result: Json, params: Json) -> Path:
        """After a crash or a power cut the file is either whole or absent."""
        created = [folder for folder in (self.folder, *self.folder.parents) if not folder.exists()]
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / f"{result['id']}-{uuid4().hex[:12]}.json"
        draft = path.with_suffix(".part")
        try:
            with draft.open("w", encoding="ascii") as file:
                json.dump(
                    {"version": VERSION, "study": self._identity, "params": params, "result": result}, file
                )
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        for entry in (path, *created):
            _sync_folder(entry.parent)
        return path

    def read(self) -> Iterator[tuple[Path, Json, Json]]:
        """This study's results, each with its parameters. Any other file is reported and left as it is."""
        foreign = 0
        for path in sorted(self.folder.glob("*.json")):
            try:
                stored = json.loads(path.read_bytes())
                if stored["version"] != VERSION:
                    log.warning("%s is from a newer release of CARTopt, and stays undelivered.", path)
                elif stored["study"] != self._identity:
                    foreign += 1
                else:
                    yield path, stored["result"] | {"id": int(stored["result"]["id"])}, stored["params"]
            except FileNotFoundError:
                continue  # Another worker has just delivered it.
            except (OSError, ValueError, KeyError, TypeError) as error:
                log.warning("%s cannot be read, and stays undelivered: %r", path, error)
        if foreign:
            log.warning(
                "%s holds %d result(s) of another study of this name. They stay there.", self.folder, foreign
            )


def _sync_folder(folder: Path) -> None:
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            with suppress(OSError):  # Some network file systems cannot sync a folder.
                os.fsync(descriptor)
        finally:
            os.close(descriptor)
