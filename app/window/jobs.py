"""Long work on threads of its own, with progress and cancelling."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from ...study.errors import InputError
from ...study.log import log_fault
from ...study.progress import Cancelled, Progress


@dataclass
class Job:
    done: Callable[[Any], object]
    failed: Callable[[Exception], object]
    step: str
    fraction: float = 0.0
    cancelled: threading.Event = field(default_factory=threading.Event)

    def report(self, fraction: float, step: str) -> None:
        if self.cancelled.is_set():
            raise Cancelled
        self.fraction, self.step = fraction, step


class Jobs(QObject):
    """One job per key: a new one cancels the last. Callbacks run on the window's thread."""

    changed = Signal()
    _ended = Signal(str, object, object, object)

    def __init__(self, parent: QObject, complain: Callable[[Exception], object]) -> None:
        super().__init__(parent)
        self._complain = complain
        self.running: dict[str, Job] = {}
        self._threads: list[threading.Thread] = []
        self._ended.connect(self._end, Qt.ConnectionType.QueuedConnection)
        self._ticker = QTimer(self, interval=100)
        self._ticker.timeout.connect(self.changed)

    def start(
        self,
        key: str,
        step: str,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object],
        failed: Callable[[Exception], object] | None = None,
    ) -> None:
        if key in self.running:
            self.running[key].cancelled.set()
        job = self.running[key] = Job(done, failed or self._complain, step)

        def run() -> None:
            try:
                self._ended.emit(key, job, [work(job.report)], None)
            except Exception as error:
                if not isinstance(error, InputError | Cancelled):
                    log_fault(error)
                self._ended.emit(key, job, None, error)

        self._threads = [thread for thread in self._threads if thread.is_alive()]
        self._threads.append(threading.Thread(target=run, name=f"job {key}"))
        self._threads[-1].start()
        self._ticker.start()
        self.changed.emit()

    def cancel(self, *keys: str) -> None:
        """Cancel some jobs, or all. Each is told so through its ``failed``."""
        for key in keys or list(self.running):
            if job := self.running.get(key):
                job.cancelled.set()
                self._end(key, job, None, Cancelled())

    def close(self) -> None:
        self.cancel()
        for thread in self._threads:
            thread.join()

    def _end(self, key: str, job: Job, outcome: list | None, error: Exception | None) -> None:
        if self.running.get(key) is not job:
            return
        del self.running[key]
        if not self.running:
            self._ticker.stop()
        self.changed.emit()
        if error is not None:
            job.failed(error)
        elif outcome:
            job.done(outcome[0])
