"""Real workers on two studies, while they, the server and the database are killed.

One study must come out as if undisturbed. The other is changed at the moment of each kill.
"""

import json
import random
import time
from collections import Counter
from contextlib import ExitStack
from datetime import datetime
from functools import partial

from tests.failures import changed_study
from tests.failures.clients import check_books, history, points_of, post, undisturbed
from tests.failures.hooked import hook_tells
from tests.forked import ForkedCartopt
from tests.processes import Server, clean_environment, wait_until

RESULTS_BETWEEN_KILLS = 8

# It waits while the study is further than `allowed` says, so that no study can outrun its kills.
MODEL = """
import time
from pathlib import Path

HERE = Path(__file__).parent

def f(x1, x2, x3, x4, x5, x6):
    time.sleep(0.01)
    while (HERE / "acknowledged").read_text().count("\\n") > int((HERE / "allowed").read_text()):
        time.sleep(0.1)
    x = [x1, x2, x3, x4, x5, x6]
    if x[0] + x[1] > 2.5:
        return float("inf")
    return float(sum(abs(number - 0.3 * index) for index, number in enumerate(x)) + (x[0] < 0))
"""


class Project:
    """A study's folder, whose workers note each acknowledgement."""

    def __init__(self, folder, fields):
        self.folder, self.name = folder / fields["name"], fields["name"]
        self.folder.mkdir()
        lines = [f"{key} = {_toml(value)}" for key, value in fields.items()]
        (self.folder / "study.toml").write_text("\n".join([*lines, "[objective]", 'function = "model.py:f"']))
        (self.folder / "model.py").write_text(MODEL)
        (self.folder / "acknowledged").touch()
        self.allow(0)

    def allow(self, results):
        (self.folder / "draft").write_text(str(results))
        (self.folder / "draft").replace(self.folder / "allowed")

    def count(self, server, counts):
        stored = {point["id"]: point for point in points_of(server, self.name)}
        notes = list(map(json.loads, (self.folder / "acknowledged").read_text().splitlines()))
        counts["results"] += sum(point["status"] in ("done", "withdrawn") for point in stored.values())
        counts["acknowledged"] += len({note["id"] for note in notes})
        counts["lost"] += sum(not _was_kept(note, stored[note["id"]]) for note in notes)
        check_books(server.database, self.name)


class Worker:
    def __init__(self, folder, url):
        self.folder, self.url, self.log = folder, url, folder / "workers.log"
        self.start()

    def start(self):
        words = ["worker", "study.toml", "--server", self.url, "--workers", "2"]
        hook = partial(hook_tells, self.folder)
        self.process = ForkedCartopt(words, self.folder, self.log, self.log, clean_environment(), hook)

    def kill(self):
        self.process.kill()
        self.process.wait()


def ordeal(folder, database, kills, postgres=None, seed=1, **leases):
    """Counts of what was done and of what went wrong. Server and workers are killed in turns."""
    settings = {"parameters": changed_study.parameters(4), "seed": seed}
    settings["max_evaluations"] = RESULTS_BETWEEN_KILLS * (kills + 5)
    steady = Project(folder, {"name": "steady"} | settings | leases)
    changed = Project(folder, changed_study.SETTINGS | leases)
    chance, counts = random.Random(seed), Counter()

    def has_reached(project, results):
        for worker in workers:
            assert not worker.process.poll(), worker.log.read_text()
        study = server.http.get(f"/v1/studies/{project.name}")
        return study.is_success and study.json()["evaluations"] >= results

    with ExitStack() as stack:
        server = stack.enter_context(Server(database, program=None))
        workers = [Worker(project.folder, server.url) for project in (steady, steady, changed)]
        for worker in workers:
            stack.callback(worker.kill)
        user = changed_study.User(server, chance)
        stack.enter_context(user.pool)
        for kill in range(1, kills + 1):
            steady.allow(RESULTS_BETWEEN_KILLS * (kill + 1))
            changed.allow(RESULTS_BETWEEN_KILLS * (kill + 1) // 2)
            wait_until(partial(has_reached, steady, RESULTS_BETWEEN_KILLS * kill), pause=0.1)
            wait_until(partial(has_reached, changed, 1), pause=0.1)
            victim = server if kill % 2 else chance.choice(workers)
            user.begin_change()
            time.sleep(chance.uniform(0, 1.5 * user.seconds))
            victim.kill()
            counts["server kills" if victim is server else "worker kills"] += 1
            user.answered.result()
            victim.start()
            counts.update(user.end_change())
            if postgres and kill % 4 == 2:
                postgres.crash()
                postgres.start()
                counts["PostgreSQL crashes"] += 1
                wait_until(partial(has_reached, changed, 1), pause=0.1)
        post(server, f"{changed.name}/stop")
        for project in (steady, changed):
            project.allow(10**9)
        for worker in workers:
            assert worker.process.wait(120) == 0, worker.log.read_text()
        assert "Traceback" not in server.log(), server.log()

        for project in (steady, changed):
            project.count(server, counts)
        expected = undisturbed(settings)
        counts["different"] = len(expected) - sum(map(bytes.__eq__, history(server, steady.name), expected))
    return counts


def _toml(value):
    return json.dumps(value, separators=(", ", " = "))


def _was_kept(note, point):
    """A result that was lost and computed again has a later time. A failure's sign follows the direction."""
    stored_at = datetime.fromisoformat(point["finished_at"]).timestamp()
    return abs(float(point["value"])) == float(note["value"]) and stored_at <= note["time"]
