"""Playing a study's run or any recording back at its own rate, as if it were live."""

import math
from pathlib import Path
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...study.storage.runs import Run
from ...study.streams import KIND_NAMES, Kind
from ..clock import Clock
from .interface import Chunk, Description, DeviceError, DeviceSettings

_CHUNK_S = 0.01


class ReplaySettings(DeviceSettings):
    title: ClassVar[str] = "Replay"

    source: str = Field(description="A recording, or the folder of a study's run.")
    kind: Kind = Field(default="eeg", description="Which of its streams to play.")
    speed: float = Field(default=1, ge=1, le=20, title="Speed (× real time)")

    @property
    def is_simulated(self) -> bool:
        return True

    def device(self) -> "Replay":
        return Replay(self)


class Replay:
    """Starts again from the beginning when it reaches the end."""

    def __init__(self, settings: ReplaySettings) -> None:
        self._settings = settings
        self._restart = math.inf

    def open(self, clock: Clock) -> Description:
        from ...study.importing.readers import read_file

        source = Path(self._settings.source)
        kind = self._settings.kind
        is_run = (source / "run.json").is_file()
        streams = Run(source).streams() if is_run else read_file(source, assuming=True).streams
        stream = next((s for s in streams if s.layout.kind == kind and len(s.data)), None)
        if stream is None:
            raise DeviceError(f"{source.name} holds no {KIND_NAMES[kind]}. Set 'kind' in the rig.")
        self._data = stream.data
        self._sfreq = stream.layout.sfreq
        if len(stream.timeline.samples) > 2:  # Uneven, or with gaps: play it on an even grid.
            times = np.arange(*stream.timeline.span, 1 / self._sfreq)
            self._data = stream.resampled(times, range(len(stream.layout.channels)))
        self._clock = clock
        self._start = clock()
        self._sent = 0
        self._first_time = stream.timeline.span[0]
        names = stream.layout.channels
        units = stream.layout.units
        return Description(self._sfreq, names, units, [kind] * len(names))

    def rewind(self, zero: float) -> None:
        """Start again, with the source's second 0 at a time to come."""
        self._restart = zero + self._first_time

    def read(self) -> Chunk:
        self._clock.sleep(_CHUNK_S)
        now = self._clock()
        if rewinds := now >= self._restart:
            # Times must rise, even if the old pass was played beyond the new one's start.
            overrun = (self._start - self._restart) * self._sfreq + self._sent
            self._start, self._sent, self._restart = self._restart, max(int(overrun), 0), math.inf
        first = self._sent
        self._sent = int((now - self._start) * self._sfreq) + 1
        data = self._data.take(np.arange(first, self._sent), axis=0, mode="wrap").astype(np.float32)
        taken = self._start + (self._sent - 1) / self._sfreq
        return Chunk(data, taken, taken, after_gap=rewinds)

    def close(self) -> None:
        self._data = np.zeros(0)
