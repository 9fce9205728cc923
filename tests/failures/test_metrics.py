"""Prometheus takes a counter that falls for a restart, and counts all of it again."""

from prometheus_client.parser import text_string_to_metric_families

from tests.failures.clients import get, post


def test_the_count_of_failures_never_falls(server, name):
    def counted():
        families = text_string_to_metric_families(server.http.get("/metrics").text)
        [samples] = [family.samples for family in families if family.name == "cartopt_failures"]
        [value] = [sample.value for sample in samples if sample.labels["study"] == name]
        return value

    def fail(count):
        ids = [point["id"] for point in post(server, f"{name}/ask", count=count)["points"]]
        post(server, f"{name}/tell", results=[{"id": id, "error": "crashed"} for id in ids])
        return ids

    post(server, "", name=name, x0=[1, 1], max_attempts=2)
    first, second, retried = fail(3)
    assert counted() == 0
    assert fail(2) == [first, second]
    assert counted() == 2
    late = [{"id": first, "value": 1}, {"id": second, "value": "inf", "error": "crashed"}]
    post(server, f"{name}/tell", results=[*late, {"id": retried, "value": 2}])
    assert (get(server, name)["failures"], counted()) == (1, 2)
