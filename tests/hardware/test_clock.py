"""The real threads that the stepped clock stands in for, and their priority."""

import os
import threading
from contextlib import closing

import pytest
from support import wait_until

from grasplab.hardware.clock import Clock
from grasplab.hardware.priority import drop_inherited_priority, raise_priority


def test_a_worker_steps_when_woken_and_ends_with_its_last_on_its_own_thread():
    def note(what):
        done.append((what, threading.current_thread().name))
        return 3600

    done = []
    with closing(Clock().repeat("own", lambda: note("step"), lambda: note("last"))) as worker:
        wait_until(lambda: done)
        worker.wake()
        wait_until(lambda: len(done) == 2)
    assert done == [("step", "own"), ("step", "own"), ("last", "own")]


def test_a_worker_that_hangs_holds_up_no_other():
    clock, release, steps = Clock(), threading.Event(), []
    with (
        closing(clock.repeat("decoder", lambda: float(release.wait(120)))),
        closing(clock.repeat("hand", lambda: steps.append(release.is_set()) or 0.001)),
    ):
        wait_until(lambda: len(steps) > 3)
        release.set()
    assert steps[:4] == [False] * 4


@pytest.mark.skipif(os.name != "posix", reason="Windows has classes of priority, not niceness")
@pytest.mark.parametrize("is_allowed", [True, False])
def test_the_recorder_goes_first_where_allowed_and_its_virtual_rig_does_not(
    monkeypatch, is_allowed
):
    def nice(change):
        if change < 0 and not is_allowed:
            raise PermissionError
        changes.append(change)
        return sum(changes)

    changes = []
    monkeypatch.setattr(os, "nice", nice)
    raise_priority()
    assert sum(changes) == (-10 if is_allowed else 0)
    drop_inherited_priority()
    assert sum(changes) == 0
