"""Finding lost packets in BrainFlow's packet counter, which each board steps in its own way."""

import numpy as np

_MUSE = ((0, 1), 1 << 16)  # The 12 samples of a packet share its number.
# A healthy counter's steps from sample to sample, and where it wraps.
_STEPS = {
    "synthetic": ((1,), 256),
    "cyton": ((1,), 256),
    "cyton_daisy": ((2,), 256),  # Two packets make one sample.
    "unicorn": ((1,), 1 << 32),
    "muse_2": _MUSE,
    "muse_s": _MUSE,
    "muse_2016": _MUSE,
}


class Counter:
    """A board whose counter is not known shows no gaps, since a guess would show false ones."""

    def __init__(self, board: str) -> None:
        self._board = board
        self._highest = 0
        self._last: int | None = None

    def gaps(self, counts: np.ndarray) -> list[int]:
        """The samples before which some were lost."""
        found = []
        for place, count in enumerate(map(int, counts)):
            if self._last is not None and not self._follows(self._last, count):
                found.append(place)
            self._last, self._highest = count, max(count, self._highest)
        return found

    def _follows(self, last: int, count: int) -> bool:
        if self._board in ("ganglion", "ganglion_native"):
            # Two samples a packet. Firmware 2 counts 0, then 1-100 or 101-200; firmware 3 counts
            # 0-99 or 100-199, so only there does 99 end a round.
            rounds = ((100, 0), (200, 0), (0, 101), (199, 100))
            ends = (last, count) == (99, 0) and self._highest == 99
            return count - last in (0, 1) or (last, count) in rounds or ends
        if self._board not in _STEPS:
            return True
        steps, wrap = _STEPS[self._board]
        return (count - last) % wrap in steps
