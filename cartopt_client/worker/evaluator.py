"""The program that an evaluation process runs. It imports little, so that it starts fast.

Pickles arrive on standard input and leave on standard output. The first holds a module search path and
a way to load the objective, and is answered with None; each later one is a point with what the study
needs of it, and is answered with its outcome. Any answer may be a SetupError instead.
"""

import io
import os
import pickle
import select
import signal
import sys
from contextlib import suppress
from typing import NoReturn

from cartopt_client.evaluation import Objective, SetupError


def main() -> None:
    requests, answers = _take_standard_streams()
    terminated = False

    def terminate(number: int, frame: object) -> NoReturn:
        nonlocal terminated
        terminated = True
        signal.signal(signal.SIGTERM, lambda *_: None)  # A second one must not cut the clean-up short.
        sys.exit(128 + number)

    def answer(message: object) -> None:
        if terminated:  # The objective has swallowed the exit, so what it returned means nothing.
            sys.exit(128 + signal.SIGTERM)
        answers.write(pickle.dumps(message))
        answers.flush()

    def leave_to_parent() -> None:
        # An objective's forked child would hold the pipe open, and so hide a crash of this process.
        requests.close()
        answers.close()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)

    signal.signal(signal.SIGTERM, terminate)
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=leave_to_parent)
    with suppress(EOFError, BrokenPipeError):
        try:
            objective = _load(*pickle.load(requests))
            answer(None)
            while True:
                outcome = objective(*pickle.load(requests))
                if outcome.error and _nobody_reads_prints():  # The failure may be that of a `print`.
                    raise SetupError("Standard error has been closed.")
                answer(outcome)
        except SetupError as error:
            answer(error)


def _take_standard_streams() -> tuple[io.BufferedReader, io.BufferedWriter]:
    """From here on the objective reads nothing, and whatever it prints goes to standard error."""
    streams = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")
    return streams


def _nobody_reads_prints() -> bool:
    if sys.platform == "win32":
        return False
    stream = select.poll()
    stream.register(2, 0)
    return any(events & (select.POLLERR | select.POLLHUP) for _, events in stream.poll(0))


def _load(search_path: list[str], loader: bytes) -> Objective:
    sys.path[:] = search_path + [entry for entry in sys.path if entry not in search_path]
    try:
        load = pickle.loads(loader)
    except Exception as error:
        raise SetupError(f"An evaluation process cannot load the objective: {error!r}") from None
    objective: Objective = load()
    return objective
