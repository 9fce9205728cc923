"""`cartopt` in a process forked from one that has done the imports, which are most of a short run."""

import multiprocessing
import os
import signal
import sys

from app.cli.main import main

OURS = [
    __name__,
    "app.cli.check",
    "app.cli.serve",
    "app.cli.studies",
    "app.cli.worker",
    "cartopt_client.objectives.table",
    "cartopt_core.methods.adaptive",
]
LIBRARIES = ["alembic.command", "alembic.config", "httpcore", "psycopg", "sklearn.tree"]

_context = multiprocessing.get_context("forkserver")
# multiprocessing runs the main script again in each child, and pytest's imports pytest.
_context.set_forkserver_preload([*OURS, *LIBRARIES, "pytest"])


class ForkedCartopt:
    """As much of `Popen` as the tests use. `hook` is called in the new process, before the command."""

    def __init__(self, words, folder, out, err, environment, hook=None):
        self._process = _context.Process(target=_run, args=(words, folder, out, err, environment, hook))
        self._process.start()
        self.pid, self.kill, self.terminate = self._process.pid, self._process.kill, self._process.terminate

    def poll(self):
        return self._process.exitcode

    def wait(self, seconds=None):
        self._process.join(seconds)
        return self.poll()


def exit_code_of(function, *arguments):
    """Call a function in a new process. A signal gives its negative number."""
    process = _context.Process(target=function, args=arguments)
    process.start()
    process.join()
    return process.exitcode


def _run(words, folder, out, err, environment, hook):
    os.setsid()
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in ((1, out), (2, err)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), descriptor)
    if hook:
        hook()
    sys.exit(main(words))
