"""What `cartopt run` costs over the bare commands, and how fast `cartopt --help` answers.

python -m benchmarks.run_overhead
"""

import argparse
import json
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from datetime import datetime
from pathlib import Path

CARTOPT = str(Path(sysconfig.get_path("scripts")) / "cartopt")
WORKERS = 8
VARIABLES = 10  # So that no study converges before its budget is spent.
LEAST_SHARE_OF_XARGS = 0.85
MOST_SHARE_OF_IMPORT = 1 / 3

SIMULATOR = """#!/bin/sh
sleep 0.2
awk 'BEGIN { for (i = 1; i < ARGC; i++) sum += sqrt(ARGV[i] ^ 2); printf "%.17g\\n", sum }' "$@"
"""
STUDY = """x0 = {x0}
mode = "stream"
max_evaluations = {evaluations}

[objective]
command = "./simulate {{@all}}"
"""


def timed(command: list[str], folder: Path | None = None, lines: str = "") -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, input=lines, text=True, capture_output=True, timeout=1800)
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stderr}")
    return time.perf_counter() - start, done.stdout


def race(evaluations: int) -> tuple[float, float, float]:
    """Seconds for xargs, for the whole of `cartopt run`, and from its study's creation to its end."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "simulate").write_text(SIMULATOR)
        (folder / "simulate").chmod(0o755)
        (folder / "study.toml").write_text(STUDY.format(x0=[1.5] * VARIABLES, evaluations=evaluations))
        lines = (" ".join(["1.5"] * VARIABLES) + "\n") * evaluations
        xargs, values = timed(["xargs", "-P", str(WORKERS), "-L", "1", "./simulate"], folder, lines)
        whole, answer = timed([CARTOPT, "run", "study.toml", "--workers", str(WORKERS), "--json"], folder)
    study = json.loads(answer)
    if (len(values.split()), study["evaluations"], study["failures"]) != (evaluations, evaluations, 0):
        sys.exit(f"The two did not do the same work:\n{answer}")
    lifetime = datetime.fromisoformat(study["finished_at"]) - datetime.fromisoformat(study["created_at"])
    return xargs, whole, lifetime.total_seconds()


def start_up() -> tuple[float, float]:
    commands = [CARTOPT, "--help"], [sys.executable, "-c", "import sklearn.tree"]
    rounds = [[timed(command)[0] for command in commands] for _ in range(7)]
    usage, sklearn = map(statistics.median, zip(*rounds, strict=True))
    return usage, sklearn


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=2400)
    evaluations = parser.parse_args().evaluations

    xargs, whole, lifetime = race(evaluations)
    print(f"{evaluations} evaluations of a 0.2 s command, {WORKERS} at a time")
    rows = {
        "xargs": xargs,
        "cartopt run, start-up included": whole,
        "cartopt run, once it serves": lifetime,
    }
    for label, seconds in rows.items():
        print(f"  {label:32}{evaluations / seconds:6.1f} a second  {xargs / seconds:6.1%}  {seconds:6.1f} s")
    fast_enough = xargs / whole >= LEAST_SHARE_OF_XARGS
    print(f"  target, start-up included: {LEAST_SHARE_OF_XARGS:.0%}, {'met' if fast_enough else 'MISSED'}")

    usage, sklearn = start_up()
    quick_enough = usage / sklearn < MOST_SHARE_OF_IMPORT
    print(f"cartopt --help {usage:.3f} s, import sklearn.tree {sklearn:.3f} s: {usage / sklearn:.2f} of it")
    print(f"  target: under {MOST_SHARE_OF_IMPORT:.2f}, {'met' if quick_enough else 'MISSED'}")
    sys.exit(not (fast_enough and quick_enough))


if __name__ == "__main__":
    main()
