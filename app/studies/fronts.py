"""The front of a study with several objectives, kept up to date so that reading it needs no scan."""

import numpy as np
from sqlalchemy import Connection, bindparam, delete, insert, select, update

from app.db.prepared import Prepared
from app.db.tables import fronts, pack, unpack
from app.studies.study import StoredStudy
from cartopt_core.study.front import Front

_OWN = (fronts.c.study_id == bindparam("study"), fronts.c.scoring == bindparam("number"))
_READ = Prepared(select(fronts.c.numbers).where(*_OWN))
_UPDATE = Prepared(update(fronts).where(*_OWN))


def load(connection: Connection, study: StoredStudy) -> Front:
    row = _READ.first(connection, {"study": study.id, "number": study.scoring})
    if row is None:
        return Front.empty(study.settings)
    table = unpack(row.numbers).reshape(-1, 1 + len(study.settings.objectives))
    return Front(table[:, 0].astype(np.int64), table[:, 1:])


def save(connection: Connection, study: StoredStudy, front: Front) -> None:
    numbers = pack(np.column_stack(front))
    if not _UPDATE.run(connection, {"study": study.id, "number": study.scoring, "numbers": numbers}):
        connection.execute(
            insert(fronts), {"study_id": study.id, "scoring": study.scoring, "numbers": numbers}
        )


def remove(connection: Connection, study: StoredStudy, first: int, last: int) -> None:
    """Those of the scorings from `first` to `last`."""
    connection.execute(
        delete(fronts).where(fronts.c.study_id == study.id, fronts.c.scoring.between(first, last))
    )
