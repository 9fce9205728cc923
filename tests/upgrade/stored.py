"""What `record.py` has recorded of each release."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json.gz"))
FOREVER = "UPDATE leases SET expires_at = 1e11 WHERE ended_at IS NULL"  # whenever this test is run


def stored(release, name):
    return gzip.decompress((release / f"{name}.gz").read_bytes())


def expected_of(release):
    return json.loads(stored(release, "expected.json"))


def restore(release, database):
    """Fill an empty database with the release's, and give what that release answered."""
    kind = "postgresql" if "://" in database else "sqlite"
    if kind == "sqlite":
        Path(database).write_bytes(stored(release, "cartopt.sqlite"))
    else:
        with psycopg.connect(database) as connection:
            connection.execute(stored(release, "postgresql.sql"))
    with closing(sqlite3.connect(database) if kind == "sqlite" else psycopg.connect(database)) as connection:
        connection.execute(FOREVER)
        connection.commit()
    return expected_of(release)[kind]
