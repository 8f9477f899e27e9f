"""Writing a run while it is recorded."""

import math
import threading
import zlib
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..events import LOG_NAME, Event, encode, read_events
from .files import AppendOnlyFile, sync_folder
from .runs import Run, RunDescription
from .stream_files import StreamWriter

_WRITE_EVERY_S = 0.05
SYNC_EVERY_S = 0.5
MOST_WAITING_BYTES = 1_000_000_000
"""What is held in memory while the disk refuses it. Beyond that, samples become a marked gap."""


class Recorder:
    """Adding returns at once, and another thread calls ``step`` to write. All is written in the
    order given, and a trial only after the samples before it are on the disk, so a trial in the
    log is a trial that was recorded.

    ``origin`` is the clock time that becomes the run's second 0.
    """

    def __init__(self, folder: Path, description: RunDescription, origin: float) -> None:
        self.folder = folder
        self.origin = origin
        folder.mkdir(parents=True)
        self._writers = {s.name: StreamWriter(folder, s.layout) for s in description.streams}
        self._log = AppendOnlyFile(folder / LOG_NAME)
        description.write(folder)  # Last, since this file is what makes the folder a run.
        for parent in folder.parents[:3]:
            sync_folder(parent)
        self.problem: str | None = None
        self.trials_written = self._events_written = 0
        self._checksums = dict.fromkeys(self._writers, 0)
        self._dropouts = dict.fromkeys(self._writers, 0)
        self._waiting: deque[tuple[Callable[[], None], int]] = deque()
        self._waiting_bytes = 0
        self._lock = threading.Lock()
        self._closed = False
        self._synced = -math.inf

    def written(self, stream: str) -> int:
        return self._writers[stream].samples

    def add_samples(
        self, stream: str, data: np.ndarray, stamp: float, offset: float, segment: int
    ) -> None:
        """``stamp + offset`` is the clock time at which the last sample arrived."""
        data = np.ascontiguousarray(data, "<f4")
        with self._lock:
            if self._waiting_bytes > MOST_WAITING_BYTES:
                self._dropouts[stream] += 1
            elif not self._closed:
                row = (stamp, offset - self.origin, segment + self._dropouts[stream])
                self._waiting.append((partial(self._write_samples, stream, data), data.nbytes))
                self._waiting.append((partial(self._write_stamp, stream, row), 0))
                self._waiting_bytes += data.nbytes

    def add_event(self, event: Event) -> None:
        """Its ``time`` is on the clock, and is stored as seconds into the run."""
        event = event | {"time": round(event["time"] - self.origin, 6)}
        with self._lock:
            self._waiting.append((partial(self._write_event, event), 0))

    def step(self, now: float) -> float:
        """Write what is waiting, and sync if that is due. Returns the seconds until the next."""
        try:
            for _ in range(len(self._waiting)):
                write, size = self._waiting[0]
                write()
                with self._lock:
                    self._waiting.popleft()
                    self._waiting_bytes -= size
            if now - self._synced > SYNC_EVERY_S:
                self._sync()
                self._synced = now
            self.problem = None
        except OSError as error:
            self.problem = f"The disk takes no more ({error.strerror})."
        return _WRITE_EVERY_S

    def close(self) -> Run:
        """Write what is waiting, then read it all back. Only then is the run saved."""
        self._closed = True
        self.step(math.inf)
        for file in (*self._writers.values(), self._log):
            file.close()
        run = Run(self.folder)
        if self.problem:
            raise InputError(
                f"{self.problem} Run {run.name} holds {self.trials_written} trials, and its end "
                "is lost. Free some space, then resume the session."
            )
        damaged = [
            stream.layout.name
            for stream in run.streams()
            if _checksum(self.folder / f"{stream.layout.name}.eeg")
            != self._checksums[stream.layout.name]
            or len(stream.data) != self.written(stream.layout.name)
        ]
        if damaged or len(read_events(self.folder)) != self._events_written:
            raise InputError(
                f"Run {run.name} does not read back as it was written "
                f"({', '.join(damaged) or 'events'}). Check the disk before recording more."
            )
        run.write_marker_files()
        return run

    def _sync(self) -> None:
        for file in (*self._writers.values(), self._log):
            file.sync()

    def _write_samples(self, stream: str, data: np.ndarray) -> None:
        self._writers[stream].append(data)
        self._checksums[stream] = zlib.crc32(data.data, self._checksums[stream])

    def _write_stamp(self, stream: str, row: tuple[float, float, int]) -> None:
        self._writers[stream].stamp([(self.written(stream) - 1, *row)])

    def _write_event(self, event: Event) -> None:
        is_trial = event["type"] == "trial"
        if is_trial:
            self._sync()
        self._log.append(encode([event]))
        self._events_written += 1
        if is_trial:
            self.trials_written += 1


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum
