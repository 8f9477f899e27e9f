"""Simple measures of each short step of a trial, to see when the signals carry the task."""

import numpy as np

from ..signals.laplacian import laplacian
from .covariances import CovarianceExtractor
from .montage import Montage

STEP_S = 0.5
STEPS_BEFORE = 2
STEP_SIGNALS = {"eeg": ("rhythms", "muscle", "slow potentials", "eyes"), "emg": ("EMG",)}
_MOST_STEPS = 10


def step_edges(start: float, end: float) -> np.ndarray:
    """The edges of steps, in seconds from a cue, that begin before it and cover a window."""
    first = min(start, 0)
    step = max(STEP_S, (end - first) / _MOST_STEPS)
    n_steps = max(int((end - first) / step + 1e-6), 1)
    return first + step * np.arange(-STEPS_BEFORE, n_steps + 1)


class StepExtractor:
    """Takes epochs from the first edge to the last: of EEG with a ``montage``, or else of EMG."""

    after = 0

    def __init__(self, sfreq: float, edges: np.ndarray, montage: Montage | None) -> None:
        self._montage = montage
        self._length = int((edges[1] - edges[0]) * sfreq)
        self._starts = ((edges[:-1] - edges[0]) * sfreq).astype(int)
        self._bands = CovarianceExtractor(sfreq, self._length / sfreq)
        self.before = int(self._starts[STEPS_BEFORE])

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        """For each of the ``STEP_SIGNALS``, (epochs, steps, features)."""
        steps = np.stack([epochs[:, n : n + self._length] for n in self._starts], axis=1)
        if not self._montage:
            return [np.log(abs(np.diff(steps, axis=2)).mean(axis=2) + 1e-6)]

        def log_power(spectrum: np.ndarray) -> np.ndarray:
            return np.log(np.square(spectrum).sum(axis=1) + 1e-12).reshape(*steps.shape[:2], -1)

        scalp = np.s_[..., : len(self._montage.electrodes)]
        sharpen = laplacian(self._montage.electrodes).T
        _, mu, *beta, high = self._bands.spectra(steps.reshape(-1, *steps.shape[2:]))
        rhythms = np.dstack([log_power(band[scalp] @ sharpen) for band in (mu, np.hstack(beta))])
        levels = steps.mean(axis=2) - epochs[:, :1]
        return [rhythms, log_power(high[scalp]), levels[scalp], levels @ self._montage.eye_filters]
