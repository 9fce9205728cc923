"""Which study a name or a study file stands for. `run --fresh` gives a file several, with numbered names."""

import logging
import re
from pathlib import Path

from cartopt_client import CartoptError, Client, Study
from cartopt_client.formats import Json

# Unlike "filter-2", this is not a name that another study file is likely to have.
NUMBERED = "{:.88}.run-{}"

log = logging.getLogger(__name__)


def choose_run(studies: list[Json], base: str, fresh: bool = False) -> tuple[str, Json | None]:
    """The newest of a file's studies or, for a fresh one, the next name."""
    numbered = re.compile(re.escape(NUMBERED.format(base, "")) + r"(\d+)")
    runs = {}
    for study in studies:
        if study["name"] == base:
            runs[1] = study
        elif match := numbered.fullmatch(study["name"]):
            runs[int(match[1])] = study
    if not runs:
        return base, None
    newest = max(runs)
    return (NUMBERED.format(base, newest + 1), None) if fresh else (runs[newest]["name"], runs[newest])


def find_study(client: Client, word: str) -> Study:
    """The study of this name or, if there is none, the newest study of this file."""
    studies = client.studies()
    is_name = any(study["name"] == word for study in studies)
    if not is_name and (word.lower().endswith(".toml") or ("." in word and Path(word).is_file())):
        return client.study(_name_in_file(studies, Path(word)))
    newest, found = choose_run(studies, re.sub(r"\.run-\d+$", "", word))
    if found and newest != word:
        log.warning("There is a newer run, %s. To use it, give that name or the study file.", newest)
    return client.study(word)


def _name_in_file(studies: list[Json], path: Path) -> str:
    from cartopt_client.formats.study_file import read_study_file  # It is slow to import.

    name, found = choose_run(studies, base := read_study_file(path).name)
    if not found:
        raise CartoptError(f"{path}: there is no study {name} yet. `cartopt run` or `worker` creates it.")
    if name != base:
        log.info("%s stands for its newest run, %s.", path, name)
    return name
