"""A worker inside the user's own program."""

import signal
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from cartopt_client.evaluation import FailurePolicy, check_count, check_timeout
from cartopt_client.http.study import RemoteStudy
from cartopt_client.objectives.function import Function
from cartopt_client.worker.interruption import Interrupted
from cartopt_client.worker.loop import Options, Watcher, Worker
from cartopt_client.worker.pool import ProcessPool


def optimize(
    study: RemoteStudy,
    function: Callable[..., Any],
    workers: int,
    timeout: float | None,
    on_failure: str,
    max_failures: int,
) -> None:
    check_count("workers", workers)
    check_timeout(timeout)
    policy = FailurePolicy(on_failure, max_failures)
    load = partial(Function, function, named=bool(study.read()["config"]["parameters"]))
    try:
        Worker(study, Options(Path.cwd(), policy), Watcher()).run(
            lambda: ProcessPool(load, int(workers), timeout)
        )
    except Interrupted as interruption:
        number = interruption.number
    else:
        return
    signal.raise_signal(number)  # Now the program's own handler acts: for Ctrl-C, a KeyboardInterrupt.
