"""What a session asks of the computer: fine timers, no sleep, and an orderly end."""

import _thread
import ctypes
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from ..study.log import log

_POWER_THROTTLING = 4
_EXECUTION_SPEED = 0x1
_IGNORE_TIMER_RESOLUTION = 0x4
_CTRL_C = 0


@contextmanager
def fine_timers() -> Iterator[None]:
    """Windows ends a timed wait only every 15.6 ms, unless the process asks for better."""
    with ExitStack() as held:
        if sys.platform == "win32":
            # Windows 11 ignores the request of a process that shows no window, unless told not to.
            state = (ctypes.c_ulong * 3)(1, _EXECUTION_SPEED | _IGNORE_TIMER_RESOLUTION, 0)
            with suppress(AttributeError):
                ctypes.windll.kernel32.SetProcessInformation(
                    ctypes.c_void_p(-1), _POWER_THROTTLING, state, ctypes.sizeof(state)
                )
            ctypes.windll.winmm.timeBeginPeriod(1)
            held.callback(ctypes.windll.winmm.timeEndPeriod, 1)
        yield


@contextmanager
def kept_awake() -> Iterator[None]:
    """Keeps the screen on too, since it may give the cues. A failure is only logged."""
    held = ExitStack()
    try:
        from wakepy import keep

        held.enter_context(keep.presenting(on_fail="error"))
    except Exception as error:
        log(f"The computer cannot be kept awake ({type(error).__name__}). Turn its sleep off.")
    try:
        yield
    finally:
        with suppress(Exception):
            held.close()


@contextmanager
def closing_interrupts() -> Iterator[None]:
    """A closed terminal, or a request to end, acts as one Ctrl+C, so that files are closed."""
    asked = threading.Event()
    left = threading.Event()

    def interrupt(*_: object) -> None:
        if not asked.is_set():  # A second signal must not cut the saving short.
            asked.set()
            raise KeyboardInterrupt

    def hold_console(event: int) -> bool:
        if event == _CTRL_C:
            return False
        _thread.interrupt_main(signal.SIGTERM)
        left.wait()  # Windows ends the process once this returns, or after 5 s.
        return True

    with ExitStack() as held:
        for name in ("SIGHUP", "SIGTERM"):
            if (number := getattr(signal, name, 0)) and signal.getsignal(number) == signal.SIG_DFL:
                held.callback(signal.signal, number, signal.signal(number, interrupt))
        if sys.platform == "win32":
            handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(hold_console)
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
            held.callback(ctypes.windll.kernel32.SetConsoleCtrlHandler, handler, False)
            held.callback(left.set)
        yield


def outlive_console() -> None:
    """For a process that is ended through its pipe, whatever becomes of the terminal."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        return
    # Windows ends every process of a console that is closed. Its handles die on leaving it.
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if os.isatty(number):
            nowhere = open(os.devnull, "r+", encoding="utf-8")  # noqa: PTH123, SIM115
            os.dup2(nowhere.fileno(), number)
            setattr(sys, name, nowhere)
    ctypes.windll.kernel32.FreeConsole()
