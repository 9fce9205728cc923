"""Plain HTTP clients that ride out failures, and what a study must look like after them."""

import itertools
import secrets
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import numpy as np
from sqlalchemy import text

from app.db.database import Database
from cartopt_core import Optimizer

STUDIES = "/v1/studies"


def objective(x):
    """Kinked, with a jump, and infeasible in a part of the space."""
    if x[0] + x[1] > 2.5:
        return float("inf")
    return float(sum(abs(number - 0.3 * index) for index, number in enumerate(x)) + (x[0] < 0))


def result_for(point):
    return {"id": point["id"], "value": repr(objective(point["x"]))}


def post(server, path, **body):
    response = server.http.post(f"{STUDIES}/{path}".rstrip("/"), json=body)
    assert response.is_success, response.text
    return response.json()


def get(server, path):
    response = server.http.get(f"{STUDIES}/{path}")
    assert response.is_success, response.text
    return response.json()


def points_of(server, name):
    return get(server, f"{name}/points?limit=10000")["points"]


def insist(servers, path, **body):
    """Repeat a request, at one server after the other, until it is answered."""
    deadline = time.monotonic() + 120
    for server in itertools.cycle(servers):
        assert time.monotonic() < deadline, f"{path} got no answer"
        try:
            response = server.http.post(f"{STUDIES}/{path}", json=body)
        except httpx.TransportError:
            time.sleep(0.1)
            continue
        assert response.is_success, response.text
        return response.json()
    return None


def work(servers, name, random=None):
    """Evaluate until the study ends: in order, or in groups of random size and order."""
    while True:
        count = random.randint(1, 6) if random else None
        asked = insist(servers, f"{name}/ask", count=count, wait=5, request_id=secrets.token_hex(8))
        if asked["status"] == "finished":
            return
        results = [result_for(point) for point in asked["points"]]
        if random:
            random.shuffle(results)
        while results:
            size = random.randint(1, len(results)) if random else len(results)
            insist(servers, f"{name}/tell", results=results[:size])
            del results[:size]


def together(function, count):
    """The results of function(0), function(1), ..., each in a thread of its own."""
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(function, range(count)))


def history(server, name):
    """The evaluated points and their values, as bits."""
    told = [point for point in points_of(server, name) if point["value"] is not None]
    return [_bits(point["x"], point["value"]) for point in told]


def undisturbed(settings):
    """The same, from `Optimizer`."""
    optimizer, rows = Optimizer(**settings), []
    while not optimizer.stop_reason:
        points = optimizer.ask().tolist()
        values = list(map(objective, points))
        optimizer.tell(values)
        rows += map(_bits, points, values)
    return rows


def check_books(location, name):
    """The study's counters are what its points add up to, and no two leases on a point overlap."""
    counted = {
        "open": "status = 'open'",
        "leased": "status = 'leased'",
        "handed_out": "(started_at IS NOT NULL OR number IS NOT NULL)",
        "evaluations": "number IS NOT NULL",
        "failures": "status = 'failed'",
    }
    with closing(Database(location)) as database, database.read() as connection:
        study = connection.execute(text("SELECT * FROM studies WHERE name = :name"), {"name": name}).one()
        for counter, condition in counted.items():
            query = f"SELECT count(*) FROM evaluations WHERE study_id = {study.id} AND {condition}"
            assert getattr(study, counter) == connection.scalar(text(query)), counter
        query = f"SELECT * FROM leases WHERE study_id = {study.id} ORDER BY evaluation_id, id"
        leases = connection.execute(text(query)).all()
    assert sum(lease.ended_at is None for lease in leases) == study.leased
    for earlier, later in itertools.pairwise(leases):
        assert earlier.evaluation_id != later.evaluation_id or earlier.ended_at <= later.started_at


def _bits(x, value):
    return np.array([*x, float(value)], float).tobytes()
