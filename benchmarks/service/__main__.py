"""All of the service's benchmarks, or those named: python -m benchmarks.service [NAME ...]"""

import argparse
import importlib
import sys
import time

NAMES = ("throughput", "history", "outputs", "changing", "waiting", "streaming", "sizing", "kills")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
names = parser.parse_args().names or NAMES
if unknown := set(names) - set(NAMES):
    parser.error(f"there is no benchmark {unknown.pop()}")

missed = []
for name in names:
    module, start = importlib.import_module(f"benchmarks.service.{name}"), time.monotonic()
    print(f"## {name}: {module.__doc__.splitlines()[0]}", flush=True)
    if not module.run():
        missed.append(name)
    print(f"({time.monotonic() - start:.0f} s)\n", flush=True)
sys.exit(f"MISSED: {', '.join(missed)}" if missed else 0)
