"""A turn that is slow or fails, and a shutdown, on one server so that it starts only once."""

from concurrent.futures import ThreadPoolExecutor

from tests.failures.clients import STUDIES, get, history, post, result_for, undisturbed, work
from tests.processes import wait_until

QUICK = {"x0": [1.0, 1.0], "seed": 2, "max_evaluations": 60}


def test_a_slow_or_failing_turn_harms_nobody_else(database, start_hooked, tmp_path):
    server = start_hooked(database)
    post(server, "", name="slow", x0=[1, 1], seed=1)
    results = list(map(result_for, post(server, "slow/ask")["points"]))

    (tmp_path / "hold-1").touch()
    with ThreadPoolExecutor(61) as pool:
        try:
            telling = pool.submit(post, server, "slow/tell", results=results)
            wait_until((tmp_path / "held-1").exists)
            # More than the server has threads or connections.
            waiting = [pool.submit(post, server, "slow/ask", count=1, wait=60) for _ in range(60)]
            post(server, "", name="quick", **QUICK)
            work([server], "quick")
            assert history(server, "quick") == undisturbed(QUICK)
            assert get(server, "slow")["evaluations"] == 40
            assert not telling.done()
        finally:
            (tmp_path / "hold-1").unlink()
        assert telling.result()["study"]["iteration"] == 1

        # Shutting down answers the asks that still wait, at once and in good order.
        wait_until(lambda: get(server, "slow")["leased"] == 20)
        check_a_failing_turn(server, tmp_path)
        assert server.stop() == 0
        assert sorted(ask.result()["status"] for ask in waiting) == ["ready"] * 20 + ["wait"] * 40
    assert server.log().endswith("Stopped\n")
    assert "Cancel" not in server.log()


def check_a_failing_turn(server, folder):
    """Results are still taken and can be read, and the search goes on once the fault is mended."""
    post(server, "", name="faulty", x0=[1, 1], seed=3)
    results = list(map(result_for, post(server, "faulty/ask")["points"]))
    (folder / "fail-3").touch()
    assert post(server, "faulty/tell", results=results)["accepted"] == 40
    assert len(server.http.get(f"{STUDIES}/faulty/points.csv").text.splitlines()) == 41
    assert "a fault in the engine" in server.log()
    (folder / "fail-3").unlink()
    assert post(server, "faulty/ask")["points"][0]["iteration"] == 1
