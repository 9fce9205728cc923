"""Migrating and changing a study with 100,000 points, against one with 10,000."""

import shutil
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from statistics import median

import numpy as np
import psycopg
from sqlalchemy import MetaData, delete, func, insert, make_url, select, update

from app.db.database import Database
from app.db.migrate import open_database
from app.db.tables import pack
from app.studies.points import digest
from benchmarks.service.bench import KINDS, databases, kinked, timed, verdict, warm_up
from cartopt_client import Client
from tests.processes import Server
from tests.upgrade.record import PARAMETERS
from tests.upgrade.stored import RELEASES, restore

SIZES = (10_000, 100_000)
ROUNDS = 3
MOST_RATIO = 12
NAME = "cartopt"  # one of the recorded studies


def fill(location: str, size: int) -> None:
    """The first release's recorded database, in its own schema, with so many more results in one study."""
    restore(RELEASES[0], location)
    random = np.random.default_rng(1)
    X = np.column_stack([random.uniform(0.01, 100, size), random.normal(size=size), np.arange(size) % 20])
    with closing(Database(location)) as database, database.write() as connection:
        (schema := MetaData()).reflect(connection)
        studies, points, leases = (schema.tables[name] for name in ("studies", "points", "leases"))
        study = connection.execute(select(studies).where(studies.c.name == NAME)).one()
        last = connection.scalar(select(func.max(points.c.id)))
        same = {"study_id": study.id, "kind": "sample", "status": "done", "fresh": False, "improved": False}
        same |= {"iteration": 1, "attempts": 1, "expiries": 0, "created_at": 1, "started_at": 1}
        rows = [
            same
            | {"x": pack(x), "digest": digest(pack(x)), "result": pack([10 + kinked(x)])}
            | {"evaluation": study.evaluations + number, "finished_at": 1 + number}
            for number, x in enumerate(X, 1)
        ]
        connection.execute(insert(points), rows)
        ran = select(*points.c["study_id", "id", "attempts", "started_at", "finished_at"])
        ran = ran.add_columns(points.c.finished_at.label("ended_at"), points.c.status)
        columns = ["study_id", "point_id", "seconds", "started_at", "expires_at", "ended_at", "outcome"]
        connection.execute(insert(leases).from_select(columns, ran.where(points.c.id > last)))
        counters = {"handed_out": study.handed_out + size, "evaluations": study.evaluations + size}
        connection.execute(update(studies).where(studies.c.id == study.id).values(counters))
        connection.execute(delete(schema.tables["tokens"]))


def copy_of(location: str, number: int) -> str:
    if "://" not in location:
        return shutil.copy(location, f"{location}-{number}")
    url = make_url(location)
    with psycopg.connect(str(url.set(database="postgres")), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {url.database}_{number} TEMPLATE {url.database}")
    return f"{location}_{number}"


def change(server: Server, high: float) -> tuple[float, list[float]]:
    """The seconds that new bounds take, and those of each request to another study meanwhile."""
    is_over, waits = threading.Event(), []

    def work() -> None:
        while not is_over.wait(0.05):
            seconds, [point] = timed(other.ask, 1)
            waits.extend([seconds, timed(other.tell, point, kinked(point.x))[0]])

    parameters = [PARAMETERS[0] | {"high": high}, *PARAMETERS[1:]]
    with Client(server.url) as client, ThreadPoolExecutor(1) as pool:
        other = client.create_study(x0=[1.0] * 3, batch_size=500)
        working = pool.submit(work)
        try:
            seconds, response = timed(
                lambda: server.http.patch(f"/v1/studies/{NAME}", json={"parameters": parameters}, timeout=600)
            )
        finally:
            is_over.set()
        working.result()
    response.raise_for_status()
    return seconds, waits


def compare(kind: str) -> bool:
    times, waits = defaultdict(list), []
    with databases(kind) as new:
        open_database(new()).close()  # imports Alembic
        sources = {size: new() for size in SIZES}
        for size, source in sources.items():
            fill(source, size)
        for number in range(ROUNDS):
            copies = {size: copy_of(source, number) for size, source in sources.items()}
            for size, copy in copies.items():
                times["migration", size].append(timed(lambda copy=copy: open_database(copy).close())[0])
        with Server(copies[SIZES[0]]) as small, Server(copies[SIZES[1]]) as large:
            for server in (small, large):
                warm_up(server)
            for number in range(ROUNDS):
                for size, server in zip(SIZES, (small, large), strict=True):
                    seconds, meanwhile = change(server, 90 + number)
                    times["change", size].append(seconds)
                waits += meanwhile
    met = True
    for what in ("migration", "change"):
        before, after = (median(times[what, size]) for size in SIZES)
        met &= (is_met := after <= MOST_RATIO * before)
        print(
            f"{kind:11}{what:10}{before:6.2f} s -> {after:6.2f} s: {after / before:4.1f}"
            f" (target {MOST_RATIO}: {verdict(is_met)})"
        )
    print(
        f"{kind:11}{len(waits)} requests to another study during the large changes:"
        f" median {1e3 * median(waits):.0f} ms, longest {1e3 * max(waits):.0f} ms",
        flush=True,
    )
    return met


def run() -> bool:
    return all(list(map(compare, KINDS)))
