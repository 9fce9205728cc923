"""This checkout's throughput against another's, such as the last release's, with the same client.

python -m benchmarks.service.against FOLDER
"""

import sys
from pathlib import Path
from statistics import median

import psutil

from benchmarks.service.bench import KINDS, databases, kinked, timed, verdict, warm_up
from cartopt_client import Client, Study
from tests.processes import Server

CASES = {"one point at a time": (1, 50), "whole batches": (None, 120)}  # count, and iterations
LEAST_RATIO = 0.9
LAUNCH = "import sys; sys.path[0] = sys.argv.pop(1); from app.cli.main import main; sys.exit(main())"


def server_from(folder: Path, database: str) -> Server:
    return Server(database, program=[sys.executable, "-c", LAUNCH, str(folder)])


def cpu_seconds(server: Server) -> float:
    return sum(psutil.Process(server.process.pid).cpu_times()[:2])


def iteration(study: Study, count: int | None) -> None:
    """Twenty evaluations, with their turn."""
    for _ in range(20 // (count or 20)):
        study.tell([{"id": point.id, "value": kinked(point.x)} for point in study.ask(count)])


def compare(kind: str, other: Path) -> bool:
    met = True
    with databases(kind) as new, server_from(other, new()) as theirs, server_from(Path.cwd(), new()) as ours:
        for server in (servers := (theirs, ours)):
            warm_up(server)
        for label, (count, iterations) in CASES.items():
            studies = {server: Client(server.url).create_study(x0=[1.0] * 10, seed=1) for server in servers}
            used, ratios = {server: cpu_seconds(server) for server in servers}, []
            for number in range(iterations):
                seconds = {s: timed(iteration, studies[s], count)[0] for s in servers[:: (-1) ** number]}
                ratios.append(seconds[theirs] / seconds[ours])
            if any(study.read()["status"] != "running" for study in studies.values()):
                raise RuntimeError("A study has ended, so its last iterations cost nothing.")
            cpu = (cpu_seconds(ours) - used[ours]) / (cpu_seconds(theirs) - used[theirs])
            met &= (is_met := median(ratios) >= LEAST_RATIO)
            print(
                f"{kind:11}{label:20}{median(ratios):.2f} of the other's throughput"
                f" (target {LEAST_RATIO}: {verdict(is_met)}), with {cpu:.2f} of its CPU time",
                flush=True,
            )
    return met


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "app").is_dir():
        sys.exit(__doc__)
    met = [compare(kind, Path(sys.argv[1])) for kind in KINDS]
    sys.exit(not all(met))
