"""A study with a long history, made by the real operations and kept in benchmarks/.cache/.

python -m benchmarks.large_study 100000 large.db

Only the times and the workers' names are invented: twenty workers with log-normal run times.
"""

import argparse
import itertools
import math
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from filelock import FileLock
from sqlalchemy import bindparam, func, insert, select, update

from app.db import tables
from app.db.database import Database
from app.db.migrate import REVISIONS, open_database
from app.studies import lifecycle
from app.studies.ask import Ask, ask
from app.studies.tell import Told, tell
from cartopt_core.problem.points import Array

CACHE = Path(__file__).parent / ".cache"
NAME = "large"
WORKERS = 20
MEDIAN_SECONDS = 60


def objective(x: Array) -> float:
    """Kinks and jumps, and a solver that fails at one point in fifty."""
    if math.modf(abs(x.sum()) * 1e9)[0] < 0.02:
        return math.inf
    return float(np.abs(x - np.arange(len(x)) / len(x)).sum() + 0.5 * (x[::2] < -0.5).sum())


def fill(location: str | Path, evaluations: int, variables: int = 10, method: str = "cartopt") -> str:
    """Put a running study with that many results into an empty database, and give its name."""
    source = cached(evaluations, variables, method)
    with closing(open_database(str(location))) as copy, copy.write() as writer:
        if copy.is_sqlite:
            writer.exec_driver_sql("ATTACH ? AS source", (str(source),))
            for table in tables.metadata.sorted_tables:
                columns = ", ".join(table.c.keys())
                writer.exec_driver_sql(
                    f"INSERT INTO {table} ({columns}) SELECT {columns} FROM source.{table}"
                )
            return NAME
        with closing(Database(str(source))) as original, original.read() as reader:
            for table in tables.metadata.sorted_tables:
                for rows in reader.execute(select(table)).mappings().partitions(5000):
                    writer.execute(insert(table), list(map(dict, rows)))
                if "id" in table.c:
                    sequence = func.pg_get_serial_sequence(table.name, "id")
                    writer.execute(select(func.setval(sequence, func.max(table.c.id))))
    return NAME


def cached(evaluations: int, variables: int = 10, method: str = "cartopt") -> Path:
    """The study's SQLite file. Do not write to it; delete the folder to have it made again."""
    CACHE.mkdir(exist_ok=True)
    path = CACHE / f"{method}-{variables}-{evaluations}-{REVISIONS[-1]}.db"
    with FileLock(path.with_suffix(".making")):
        if not path.exists():
            draft = path.with_suffix(".draft")
            for leftover in CACHE.glob(f"{draft.name}*"):
                leftover.unlink()
            with closing(open_database(str(draft))) as database:
                grow(database, evaluations, variables, method)
                _invent_times(database)
            draft.rename(path)
    return path


def grow(database: Database, evaluations: int, variables: int = 10, method: str = "cartopt") -> None:
    """Search until the study has that many results, resuming it whenever it ends."""
    parameters = [{"name": f"p{i + 1}", "start": 3, "low": -5, "high": 5} for i in range(variables)]
    study, _ = lifecycle.create(database, NAME, {"parameters": parameters, "method": method, "seed": 1})
    while study.evaluations < evaluations:
        handout = ask(database, NAME, Ask(evaluations - study.evaluations))
        values = {row.id: objective(tables.unpack(row.x)) for row, _ in handout.points}
        results = [
            Told(id, value, error=None if value < math.inf else "The solver diverged.")
            for id, value in values.items()
        ]
        study = tell(database, NAME, results).study
        if not study.running:
            study = lifecycle.resume(database, NAME, {})


def _invent_times(database: Database) -> None:
    points, leases = tables.evaluations, tables.leases
    random = np.random.default_rng(1)
    with database.write() as connection:
        told = select(points.c.id, points.c.iteration).where(points.c.number.is_not(None))
        rows = connection.execute(told.order_by(points.c.id)).all()
        runs, clock = [], 0.0
        for _, batch in itertools.groupby(rows, lambda row: row.iteration):
            free_at = np.full(WORKERS, clock)
            for row in batch:
                worker = int(free_at.argmin())
                start = float(free_at[worker])
                free_at[worker] += MEDIAN_SECONDS * random.lognormal()
                runs.append((row.id, f"node-{worker + 1:02}", clock, start, float(free_at[worker])))
            clock = float(free_at.max())
        origin = time.time() - clock
        changes = [
            {
                "point": id,
                "who": who,
                "drawn_at": origin + drawn,
                "start": origin + start,
                "end": origin + end,
            }
            for id, who, drawn, start, end in runs
        ]
        point, who, drawn, start, end = map(bindparam, changes[0])
        of_points = update(points).where(points.c.id == point)
        connection.execute(
            of_points.values(worker=who, created_at=drawn, started_at=start, finished_at=end), changes
        )
        lease_of = dict(connection.execute(select(leases.c.evaluation_id, leases.c.id)).all())
        of_leases = update(leases).where(leases.c.id == point)
        connection.execute(
            of_leases.values(worker=who, started_at=start, ended_at=end, expires_at=end),
            [change | {"point": lease_of[change["point"]]} for change in changes],
        )
        connection.execute(update(tables.studies).values(created_at=origin))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("evaluations", type=int)
    parser.add_argument("database", help="a new file, or an empty PostgreSQL database")
    parser.add_argument("--variables", type=int, default=10)
    parser.add_argument("--method", default="cartopt")
    args = parser.parse_args()
    if Path(args.database).exists():
        parser.error(f"{args.database} exists")
    name = fill(args.database, args.evaluations, args.variables, args.method)
    print(f"Study {name} in {args.database} has {args.evaluations:,} results.")


if __name__ == "__main__":
    main()
