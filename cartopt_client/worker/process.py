"""One evaluation process, as the main process sees it."""

import pickle
import signal
import sys
import threading
from contextlib import ExitStack, suppress
from subprocess import TimeoutExpired

from cartopt_client.evaluation import Needs, Outcome, Point, SetupError
from cartopt_client.worker.reaper import Reaper, end_families, start_module, start_time


class EvaluationProcess:
    """Used by one thread at a time, except that any thread may `end` it."""

    def __init__(self, loader: bytes, reaper: Reaper) -> None:
        self._loader: bytes | None = loader
        self._reaper = reaper
        self._ending = threading.Lock()
        self._ended = False
        self._process = start_module("evaluator")
        self.pid = self._process.pid
        self._started = start_time(self.pid)
        reaper.watch(self.pid, self._started)

    @property
    def is_usable(self) -> bool:
        return not self._ended and self._process.poll() is None

    def evaluate(self, point: Point, needs: Needs, timeout: float | None) -> Outcome:
        """The time that the objective takes to load does not count towards `timeout`."""
        self._load()
        timer = threading.Timer(min(timeout, threading.TIMEOUT_MAX), self.end) if timeout else None
        if timer:
            timer.start()
        try:
            outcome = self._exchange((point, needs))
        except EOFError:
            if timeout and self._ended:
                return Outcome(error=f"The function timed out after {timeout:g} s.")
            return Outcome(error=f"The evaluation process {self._fate()}.")
        finally:
            if timer:
                timer.cancel()
                timer.join()
        assert isinstance(outcome, Outcome)
        return outcome

    def end(self) -> None:
        self.end_all([self])

    @staticmethod
    def end_all(processes: "list[EvaluationProcess]") -> None:
        """Together, so that they share one period of grace and one search for their offspring."""
        with ExitStack() as locks:
            for process in processes:
                locks.enter_context(process._ending)
            living = [process for process in processes if not process._ended]
            for process in living:
                process._ended = True
            end_families({process.pid: process._started for process in living})
            for process in living:
                process._process.wait()
                process._reaper.forget(process.pid)

    def close(self) -> None:
        self.end()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()

    def _load(self) -> None:
        if self._loader is not None:
            try:
                self._exchange((sys.path, self._loader))
            except EOFError:
                raise SetupError(
                    f"The evaluation process {self._fate()} while loading the objective."
                ) from None
            self._loader = None

    def _exchange(self, request: object) -> object:
        assert self._process.stdin and self._process.stdout
        try:
            self._process.stdin.write(pickle.dumps(request))
            self._process.stdin.flush()
            answer = pickle.load(self._process.stdout)
        except (OSError, pickle.UnpicklingError) as error:
            raise EOFError from error
        if isinstance(answer, SetupError):
            self.end()
            raise answer
        return answer

    def _fate(self) -> str:
        with suppress(TimeoutExpired):
            self._process.wait(1)
        self.end()
        code = self._process.returncode
        number = signal.SIGTERM if code == 128 + signal.SIGTERM else -code
        try:
            return f"was killed by {signal.Signals(number).name}"
        except ValueError:
            return f"exited with code {code}"
