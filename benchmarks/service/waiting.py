"""A tell while 500 asks wait for the same study, against one with none."""

from statistics import mean, median

from benchmarks.service.bench import KINDS, databases, kinked, timed, verdict, waiting_asks
from cartopt_client import Client
from tests.processes import Server

WAITING = 500
MOST_RATIO = 2


def compare(kind: str) -> bool:
    with databases(kind) as new, Server(new()) as quiet, Server(new()) as crowded:
        fields = {"name": "study", "x0": [1, 1], "batch_size": 250, "seed": 1}
        studies = [Client(server.url).create_study(**fields) for server in (quiet, crowded)]
        batches = [study.ask()[1:] for study in studies]  # One point stays out, so the asks go on waiting.
        with waiting_asks(crowded, "study", WAITING) as waiting:
            assert waiting == WAITING
            pairs = [
                [
                    timed(study.tell, point, kinked(point.x))[0]
                    for study, point in zip(studies, points, strict=True)
                ]
                for points in zip(*batches, strict=True)
            ]
    met = True
    for average in (median, mean):
        alone, among = (1e3 * average(times) for times in zip(*pairs, strict=True))
        met &= among < MOST_RATIO * alone
        print(
            f"{kind:11}{average.__name__:7}{alone:6.2f} ms -> {among:6.2f} ms: {among / alone:.2f}"
            f" (target under {MOST_RATIO}: {verdict(among < MOST_RATIO * alone)})"
        )
    return met


def run() -> bool:
    return all(list(map(compare, KINDS)))
