"""The one clock that stamps all streams and cues, and paces the threads of a session."""

import threading
import time
from collections.abc import Callable

TICK_S = 0.005
Step = Callable[[], float]
"""One round of a thread's work. Returns the real seconds to wait before the next."""


class Worker:
    """Repeats ``step`` on a thread of its own, which calls ``last`` once it is closed."""

    def __init__(self, name: str, step: Step, last: Callable[[], object] | None) -> None:
        self._step = step
        self._last = last
        self._woken = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def close(self, timeout: float | None = None) -> None:
        self._closing = True
        self.wake()
        self._thread.join(timeout)

    def _run(self) -> None:
        while not self._closing:
            self._woken.wait(self._step())
            self._woken.clear()
        if self._last:
            self._last()


class Clock:
    """Seconds that never jump, and that all processes on a machine agree on.

    A virtual rig may run it faster than real time. Alarms, the watchdog and waits count ``real``.
    """

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed

    def __call__(self) -> float:
        return self.real() * self.speed

    def real(self) -> float:
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def repeat(self, name: str, step: Step, last: Callable[[], object] | None = None) -> Worker:
        return Worker(name, step, last)
