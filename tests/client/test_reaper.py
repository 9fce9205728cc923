"""Which processes count as an evaluation's on Windows, with a made-up table of processes."""

from types import SimpleNamespace

import psutil
import pytest

from cartopt_client.worker import reaper

LEADER = {10: 100.0}


@pytest.mark.parametrize(
    ("processes", "family"),
    [
        pytest.param({10: (1, 100), 11: (10, 100), 12: (11, 102), 13: (1, 103)}, [10, 11, 12], id="plain"),
        pytest.param({10: (1, 100), 20: (10, 50), 21: (20, 150)}, [10], id="child of an earlier 10"),
        pytest.param({10: (1, 100), 11: (10, 120), 20: (11, 110)}, [10, 11], id="child of an earlier 11"),
        pytest.param({11: (10, 101), 20: (10, 50)}, [11], id="the leader has died"),
        pytest.param({10: (1, 200), 11: (10, 101), 20: (10, 201)}, [11], id="another process is 10 now"),
        pytest.param({10: (1, 100), 20: (10, None), 21: (20, 150)}, [10], id="a start time is hidden"),
    ],
)
def test_a_stranger_with_a_reused_id_is_spared(monkeypatch, processes, family):
    class Process:
        def __init__(self, pid):
            self.pid = pid

        def ppid(self):
            return processes[self.pid][0]

        def create_time(self):
            if processes[self.pid][1] is None:
                raise psutil.AccessDenied(self.pid)
            return processes[self.pid][1]

        def status(self):
            return psutil.STATUS_ZOMBIE

        def terminate(self):
            terminated.append(self.pid)

        def kill(self):
            killed.add(self.pid)

    terminated, killed = [], set()
    monkeypatch.setattr(reaper, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(psutil, "pids", lambda: list(processes))
    monkeypatch.setattr(psutil, "Process", Process)
    reaper.end_families(LEADER)
    assert (terminated, killed) == (family, set(family))
