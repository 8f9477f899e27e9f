"""What a session asks of the operating system."""

import ctypes
import signal
import subprocess
import sys
from contextlib import closing

import pytest
import wakepy
from support import small_protocol, virtual_rig

from grasplab.hardware.computer import closing_interrupts
from grasplab.protocols.session.plan import Setup
from grasplab.protocols.session.session import Session
from grasplab.study.log import log_path

windows_only = pytest.mark.skipif(sys.platform != "win32", reason="calls Windows itself")
CONSOLES = """
import ctypes
from grasplab.hardware.computer import outlive_console
def attached():
    return ctypes.windll.kernel32.GetConsoleProcessList((ctypes.c_ulong * 9)(), 9) > 0
before = attached()
outlive_console()
print(before, attached())
"""


def connected(study):
    return closing(Session(Setup(study, "01", small_protocol(1), virtual_rig())))


def test_the_screen_is_kept_on_while_devices_are_connected(stepped, tmp_path):
    with connected(tmp_path):
        assert [(mode.name, mode.active) for mode in wakepy.global_modes()] == [
            ("keep.presenting", True)
        ]
    assert not wakepy.global_modes()


def test_a_computer_that_cannot_be_kept_awake_still_connects(stepped, tmp_path, monkeypatch):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    with connected(tmp_path) as session:
        assert session.state == "ready"
    assert "cannot be kept awake" in log_path().read_text(encoding="utf-8")


@windows_only
def test_timers_are_fine_while_devices_are_connected(stepped, tmp_path, monkeypatch):
    periods = []
    monkeypatch.setattr(ctypes.windll.winmm, "timeBeginPeriod", periods.append)
    monkeypatch.setattr(ctypes.windll.winmm, "timeEndPeriod", periods.remove)
    with connected(tmp_path):
        assert periods == [1]
    assert periods == []


@windows_only
def test_the_recorder_leaves_its_console_and_keeps_its_pipes():
    done = subprocess.run(
        [sys.executable, "-c", CONSOLES],
        capture_output=True,
        text=True,
        creationflags=subprocess.CREATE_NO_WINDOW,
    )
    assert done.stdout.split() == ["True", "False"], done.stderr


def test_only_the_first_request_to_end_interrupts():
    with closing_interrupts():
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
