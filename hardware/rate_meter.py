"""A device's rate, measured from when its samples come.

Delivery can only add delay, so the promptest chunk of each block of time is taken. A hold-up and
the burst after it then distort a step or two between blocks, and never all of the last few.
"""

from collections import deque

import numpy as np

_BLOCK_S = 0.7
_FEWEST_STEPS = 3
_STEPS_KEPT = 60


class RateMeter:
    """``rate`` is None until enough has come. ``error`` is the share by which it is surely off."""

    def __init__(self, stated: float, speed: float) -> None:
        self._stated = stated
        self._block_s = _BLOCK_S * speed
        self.rate: float | None = None
        self.error = 0.0
        self._steps: deque[np.ndarray] = deque(maxlen=_STEPS_KEPT)
        self._block: list[tuple[int, float]] = []
        self._before: np.ndarray | None = None
        self._segment = 0

    def note(self, count: int, time: float, segment: int) -> None:
        """The last of ``count`` samples in all came at ``time``."""
        if segment != self._segment:
            self._segment = segment
            self._block = []
            self._before = None
        if self._block and time - self._block[0][1] > self._block_s:
            promptest = np.array(min(self._block, key=lambda at: at[1] - at[0] / self._stated))
            if self._before is not None and promptest[1] > self._before[1]:
                self._steps.append(promptest - self._before)
                self._estimate()
            self._block = []
            self._before = promptest
        self._block.append((count, time))

    def _estimate(self) -> None:
        if len(self._steps) < _FEWEST_STEPS:
            return
        samples, seconds = np.transpose(list(self._steps))
        rates = samples / seconds
        latest = rates[-_FEWEST_STEPS:]
        alike = abs(rates / np.median(latest) - 1) < 0.1
        self.rate = float(samples[alike].sum() / seconds[alike].sum())
        errors = np.append(latest, self.rate) / self._stated - 1
        self.error = float(max(errors.min(), -errors.max(), 0))
