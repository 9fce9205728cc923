"""The `cartopt` command with hooks, so that a test can pick its moment: python hooked.py serve ...

They are steered by files in the folder that $HOOKS names.
"""

import json
import os
import sys
import time
from pathlib import Path

from app.cli.main import main


def hook_turns(folder):
    """A study's turn computes for as long as there is a file hold-SEED, and fails if there is fail-SEED."""
    from cartopt_core.engine import Engine

    turn = Engine.turn

    def hooked(engine, *arguments):
        seed = engine.settings.seed
        if (folder / f"fail-{seed}").exists():
            raise ArithmeticError("a fault in the engine")
        while (folder / f"hold-{seed}").exists():
            (folder / f"held-{seed}").touch()
            sum(range(10_000))
        return turn(engine, *arguments)

    Engine.turn = hooked


def hook_tells(folder):
    """Note each result that the server has acknowledged, and when."""
    from cartopt_client import Study

    tell = Study.tell

    def hooked(study, results, **options):
        receipt = tell(study, results, **options)
        lines = "".join(json.dumps(result | {"time": time.time()}) + "\n" for result in results)
        with open(folder / "acknowledged", "ab", buffering=0) as file:
            file.write(lines.encode())
        return receipt

    Study.tell = hooked


if __name__ == "__main__":
    {"serve": hook_turns, "worker": hook_tells}[sys.argv[1]](Path(os.environ["HOOKS"]))
    sys.exit(main())
