"""The quality check of a live stream."""

from collections import deque

import numpy as np

from ..streams import Layout
from .channels import Findings, check_channels
from .seconds import Seconds, measure

_MEMORY_S = 45  # Jumps are counted over this long.
_RECENT_S = 5  # Lasting faults are sought in this long.


class Watch:
    """A lasting fault shows and clears within a few seconds; jumps are remembered for longer."""

    def __init__(self, layout: Layout, full_scale: float = np.inf) -> None:
        self.layout = layout
        self.findings = Findings()
        self._full_scale = full_scale
        self._second = np.zeros((max(round(layout.sfreq), 8), len(layout.channels)), np.float32)
        self._filled = 0
        self._seconds: deque[Seconds] = deque(maxlen=_MEMORY_S)

    def add(self, samples: np.ndarray) -> None:
        """Take (samples, channels). ``findings`` changes as each second is completed."""
        is_new = False
        while len(samples) and self.layout.kind in ("eeg", "emg", "eog"):
            taken, samples = np.split(samples, [len(self._second) - self._filled])
            self._second[self._filled : self._filled + len(taken)] = taken
            self._filled = (self._filled + len(taken)) % len(self._second)
            if not self._filled:
                self._seconds.append(measure(self._second[None], self.layout, self._full_scale))
                is_new = True
        if is_new:
            self.findings = check_channels(Seconds.joined(self._seconds), self.layout, _RECENT_S)
