"""Several server processes on one database."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from random import Random

import httpx
import psutil

from tests.failures.clients import check_books, get, history, post, result_for, undisturbed, work
from tests.processes import CARTOPT, wait_until

SETTINGS = {"x0": [1.0, 1.0, 1.0], "seed": 3, "max_evaluations": 140}


def test_replicas_start_together_serve_one_study_and_outlive_each_other(database, start_server):
    first, second = (start_server(database, wait=False) for _ in range(2))
    first.ready(), second.ready()
    post(first, "", name="shared", **SETTINGS)

    # An ask that waits at one replica gets the batch that a tell to the other has made.
    results = list(map(result_for, post(second, "shared/ask")["points"]))
    with ThreadPoolExecutor(8) as pool:
        waiting = pool.submit(post, second, "shared/ask", count=1, wait=60)
        post(first, "shared/tell", results=results)
        [held] = waiting.result()["points"]
        assert held["iteration"] == 1

        orders = [[first, second], [second, first]] * 4
        runs = [pool.submit(work, order, "shared", Random(index)) for index, order in enumerate(orders)]
        post(first, "shared/tell", **result_for(held))
        wait_until(lambda: get(second, "shared")["evaluations"] > 70)
        first.kill()
        for run in runs:
            run.result()
    assert history(second, "shared") == undisturbed(SETTINGS)
    check_books(database, "shared")
    assert "Traceback" not in first.log() + second.log()


def test_processes_are_replaced_counted_together_and_end_with_their_parent(postgres_database, start_server):
    server = start_server(postgres_database, "--processes", "2", program=[CARTOPT])
    parent = psutil.Process(server.process.pid)

    def serving():
        with suppress(psutil.Error):
            return [child for child in parent.children() if "spawn_main" in " ".join(child.cmdline())]

    post(server, "", name="shared", **SETTINGS)
    victim, _ = wait_until(lambda: len(found := serving() or []) == 2 and found)
    with ThreadPoolExecutor(4) as pool:
        runs = [pool.submit(work, [server], "shared", Random(index)) for index in range(4)]
        victim.kill()
        for run in runs:
            run.result()
    wait_until(lambda: len(found := serving() or []) == 2 and victim not in found)
    assert history(server, "shared") == undisturbed(SETTINGS)

    for _ in range(20):
        httpx.get(f"{server.url}/v1/studies", trust_env=False, verify=False, timeout=90).raise_for_status()
    counted = re.search(r'count\{route="list_studies",status="200"\} (\S+)', server.http.get("/metrics").text)
    assert float(counted[1]) == 20

    children = parent.children()
    server.kill()
    wait_until(lambda: not any(map(_is_alive, children)))


def _is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
