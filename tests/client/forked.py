"""`cartopt` in a process forked from one that has done the imports, which are most of a short run."""

import multiprocessing
import os
import signal
import sys

from app.cli.main import main

_context = multiprocessing.get_context("forkserver")
# multiprocessing runs the main script again in each child, and pytest's imports pytest.
_context.set_forkserver_preload([__name__, "app.cli.worker", "cartopt_client.command", "httpcore", "pytest"])


class ForkedCartopt:
    """As much of `Popen` as the tests use."""

    def __init__(self, words, folder, out, err, environment):
        self._process = _context.Process(target=_run, args=(words, folder, out, err, environment))
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, seconds=None):
        self._process.join(seconds)
        return self.poll()


def _run(words, folder, out, err, environment):
    os.setsid()
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in ((1, out), (2, err)):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    sys.exit(main(words))
