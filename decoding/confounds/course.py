"""Simple measures of each short step of a trial, to see when the signals know the task."""

import numpy as np

from ..signals.laplacian import laplacian
from .covariances import CovarianceExtractor
from .montage import Montage

_STEP_S, _MOST_STEPS = 0.5, 10


def steps_of(start: float, end: float) -> np.ndarray:
    """The edges of steps, in seconds from a cue, that begin two before it and cover a window."""
    first = min(start, 0)
    step = max(_STEP_S, (end - first) / _MOST_STEPS)
    return first + step * np.arange(-2, max(int((end - first) / step + 1e-6), 1) + 1)


class Stepper:
    """Takes stretches from the first edge to the last; the first two steps are their margin."""

    after = 0

    def __init__(self, sfreq: float, edges: np.ndarray, montage: Montage | None) -> None:
        self._cap, self._length = montage, int((edges[1] - edges[0]) * sfreq)
        self._firsts = ((edges[:-1] - edges[0]) * sfreq).astype(int)
        self.before, self._sketcher = (
            int(self._firsts[2]),
            CovarianceExtractor(sfreq, self._length / sfreq),
        )

    @staticmethod
    def names(montage: Montage | None) -> tuple[str, ...]:
        return ("rhythms", "muscle", "slow potentials", "eyes") if montage else ("EMG",)

    def __call__(self, stretches: np.ndarray) -> list[np.ndarray]:
        """For each name, (stretches, steps, features)."""
        steps = np.stack([stretches[:, n : n + self._length] for n in self._firsts], axis=1)
        if not (montage := self._cap):
            return [np.log(abs(np.diff(steps, axis=2)).mean(axis=2) + 1e-6)]
        count, levels = len(montage.electrodes), steps.mean(axis=2) - stretches[:, :1]
        _, mu, *beta, high = self._sketcher.waves(steps.reshape(-1, *steps.shape[2:]))
        sharp = [
            own[..., :count] @ laplacian(montage.electrodes).T for own in (mu, np.hstack(beta))
        ]
        mu, beta, high = (
            np.log(np.square(own).sum(axis=1) + 1e-12).reshape(*steps.shape[:2], count)
            for own in (*sharp, high[..., :count])
        )
        return [np.dstack([mu, beta]), high, levels[..., :count], levels @ montage.axes]
