"""What the models of failures earn: the partition's thresholds, and the classifier."""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks import variants
from benchmarks.digits import families, margins, ours
from benchmarks.digits.run import CHECKPOINTS, Run
from benchmarks.digits.suites import SUITES

VARIANTS = {"whole method": (), "no thresholds": ("thresholds",), "no model of failures": ("boundary model",)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.digits.ablation", description=__doc__)
    parser.add_argument("--seeds", type=int, default=1, metavar="N", help="runs of each problem")
    seeds = parser.parse_args().seeds
    if seeds < 1:
        parser.error("--seeds must be 1 or more")
    suite = SUITES["crashes"]
    groups = {
        "crashes beyond thresholds, both halves": families.with_thresholds(),
        "the suite crashes, held out": [p for p in suite.problems() if p.half == "held-out"],
    }
    for title, problems in groups.items():
        print(f"{f'{title} ({len(problems)})':48}" + "".join(f"{name:>8}" for name in CHECKPOINTS))
        for name, parts in VARIANTS.items():
            with variants.without(parts):
                scores = {
                    p.name: [
                        ours.solve(Run(p, suite.budget(p), s), suite.settings).score() for s in range(seeds)
                    ]
                    for p in problems
                }
            print(f"  {name:46}" + "".join(f"{m:8.2f}" for m in margins.mean(scores, scores)), flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
