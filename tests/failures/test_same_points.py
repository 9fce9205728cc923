"""One seed gives the same points, bit for bit, whoever drives the search and whatever befalls the server."""

from concurrent.futures import ThreadPoolExecutor
from random import Random

from tests.failures.clients import check_books, get, history, points_of, post, undisturbed, work
from tests.processes import wait_until

MIXED = [
    {"name": "width", "low": 0, "high": 2},
    {"name": "rate", "low": 1e-3, "high": 10, "log": True},
    {"name": "stages", "low": 1, "high": 8, "integer": True},
]
SPACES = {"free": {"x0": [-1.2, 1.0]}, "mixed": {"parameters": MIXED}}
CASES = {
    f"{method}-{space}": fields | {"method": method, "seed": 11 + len(method + space), "max_evaluations": 100}
    for method in ("cartopt", "adaptive")
    for space, fields in SPACES.items()
}
CASES["sequential"] = SPACES["free"] | {"face_tests": "sequential", "seed": 1, "max_evaluations": 100}
# Small enough to end by itself, with restarts and points that round to known ones.
CASES["whole"] = {
    "parameters": [{"name": name, "low": -6, "high": 6, "integer": True} for name in "ab"],
    "seed": 2,
}


def test_http_gives_the_points_of_optimizer_through_kills(database, start_hooked, tmp_path):
    server = start_hooked(database)
    studies = {f"{case}-{workers}": (CASES[case], workers) for case in CASES for workers in (1, 8)}
    for name, (settings, _) in studies.items():
        post(server, "", name=name, **settings)
    holds = {settings["seed"]: tmp_path / f"hold-{settings['seed']}" for settings in CASES.values()}
    for hold in holds.values():
        hold.touch()

    with ThreadPoolExecutor(9 * len(CASES)) as pool:
        runs = [
            pool.submit(work, [server], name, Random(index) if workers > 1 else None)
            for name, (_, workers) in studies.items()
            for index in range(workers)
        ]
        try:
            # The first kill comes when results are committed and their turn is not.
            wait_until(lambda: all((tmp_path / f"held-{seed}").exists() for seed in holds))
            server.kill()
        finally:
            for hold in holds.values():
                hold.unlink()
        server.start()
        wait_until(lambda: get(server, "cartopt-free-8")["evaluations"] > 45)
        server.kill()
        server.start()
        for run in runs:
            run.result()

    for case, settings in CASES.items():
        expected = undisturbed(settings)
        assert len(expected) > 50
        for name in (f"{case}-1", f"{case}-8"):
            assert history(server, name) == expected, name
            assert max(point["attempts"] for point in points_of(server, name)) == 1
            check_books(database, name)
    assert "Traceback" not in server.log()
