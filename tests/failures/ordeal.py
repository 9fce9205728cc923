"""Real workers on one batch study, while they, the server and the database are killed."""

import json
import random
import time
from collections import Counter
from contextlib import ExitStack
from datetime import datetime
from functools import partial

from tests.failures.clients import check_books, history, points_of, undisturbed
from tests.failures.hooked import hook_tells
from tests.forked import ForkedCartopt
from tests.processes import Server, clean_environment, wait_until

NAME = "ordeal"
WORKERS = 2
RESULTS_BETWEEN_KILLS = 25

# It waits while the study is further than `allowed` says, so that no study can outrun its kills.
MODEL = """
import time
from functools import partial
from pathlib import Path

HERE = Path(__file__).parent

def f(x):
    time.sleep(0.01)
    while (HERE / "acknowledged").read_text().count("\\n") > int((HERE / "allowed").read_text()):
        time.sleep(0.05)
    x = x.tolist()
    if x[0] + x[1] > 2.5:
        return float("inf")
    return float(sum(abs(number - 0.3 * index) for index, number in enumerate(x)) + (x[0] < 0))
"""


class Worker:
    def __init__(self, folder, url):
        self.folder, self.url = folder, url
        self.start()

    def start(self):
        words = ["worker", "study.toml", "--server", self.url, "--workers", "2"]
        log, hook = self.folder / "workers.log", partial(hook_tells, self.folder)
        self.process = ForkedCartopt(words, self.folder, log, log, clean_environment(), hook)

    def kill(self):
        self.process.kill()
        self.process.wait()


def ordeal(folder, database, kills, postgres=None, **leases):
    """Counts of what was done and of what went wrong. Server and workers are killed in turns."""
    settings = {"x0": [1.0] * 6, "seed": 7, "max_evaluations": RESULTS_BETWEEN_KILLS * (kills + 3)}
    lines = [f"{key} = {json.dumps(value)}" for key, value in ({"name": NAME} | settings | leases).items()]
    (folder / "study.toml").write_text("\n".join([*lines, "[objective]", 'function = "model.py:f"']))
    (folder / "model.py").write_text(MODEL)
    acknowledged = folder / "acknowledged"
    acknowledged.touch()
    chance, counts = random.Random(1), Counter()

    def allow(results):
        (folder / "draft").write_text(str(results))
        (folder / "draft").replace(folder / "allowed")

    def has_reached(results):
        assert not any(worker.process.poll() for worker in workers), (folder / "workers.log").read_text()
        study = server.http.get(f"/v1/studies/{NAME}")
        return study.is_success and study.json()["evaluations"] >= results

    with ExitStack() as stack:
        allow(0)
        server = stack.enter_context(Server(database, program=None))
        workers = [Worker(folder, server.url) for _ in range(WORKERS)]
        for worker in workers:
            stack.callback(worker.kill)
        for kill in range(1, kills + 1):
            allow(RESULTS_BETWEEN_KILLS * (kill + 1))
            wait_until(lambda kill=kill: has_reached(RESULTS_BETWEEN_KILLS * kill))
            time.sleep(chance.uniform(0, 0.03))
            victim = server if kill % 2 else chance.choice(workers)
            victim.kill()
            counts["server kills" if victim is server else "worker kills"] += 1
            victim.start()
            if postgres and kill % 4 == 2:
                postgres.crash()
                postgres.start()
                counts["PostgreSQL crashes"] += 1
        allow(10**9)
        for worker in workers:
            assert worker.process.wait(120) == 0, (folder / "workers.log").read_text()
        assert "Traceback" not in server.log(), server.log()

        stored = {point["id"]: point for point in points_of(server, NAME)}
        notes = list(map(json.loads, acknowledged.read_text().splitlines()))
        found, expected = history(server, NAME), undisturbed(settings)
        counts["results"] = len(found)
        counts["acknowledged"] = len({note["id"] for note in notes})
        counts["lost"] = sum(not _was_kept(note, stored[note["id"]]) for note in notes)
        counts["different"] = len(expected) - sum(map(bytes.__eq__, found, expected))
    check_books(database, NAME)
    return counts


def _was_kept(note, point):
    """A result that was lost and then computed again has the right value, but a later time."""
    stored_at = datetime.fromisoformat(point["finished_at"]).timestamp()
    return point["value"] == note["value"] and stored_at <= note["time"]
