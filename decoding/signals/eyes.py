"""Finding the eyes' activity in EEG without a person's help, by regression or by ICA."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import signal

from ...study.electrodes import faces_eyes
from ...study.signal_quality.eyes import eye_axes
from .cleaning import EyeRemoval
from .filters import butterworth
from .ica import patterns_of, unmix
from .settings import Eyes

_SLOW_HZ = 7.0  # Only below this do the eyes outweigh the brain.
_ICA_RATE = 80.0
_MOST_COMPONENTS = 20
_MOST_EYE_COMPONENTS = 4
_LEAST_CORRELATION = 0.4  # Of an eye component with an eye signal.
_LEAST_SLOW_SHARE = 0.3  # Of an eye component's variance.


def _at_rate(batches: Iterable[np.ndarray], length: int) -> np.ndarray:
    """(samples, channels) of all epochs, each resampled to ``length``, about its own mean."""
    centred = (batch - batch.mean(axis=1, keepdims=True, dtype=float) for batch in batches)
    parts = [signal.resample(batch, length, axis=1) for batch in centred]
    return np.vstack([np.reshape(part, (-1, np.shape(part)[2])) for part in parts])


def eye_components(
    filters: np.ndarray,
    samples: np.ndarray,
    sfreq: float,
    channels: Sequence[str],
    eog: np.ndarray | None = None,
) -> list[int]:
    """The rows of ``filters``, from 0, that are blinks or gaze in (samples, channels).

    Such a component is slow, and follows the ``eog``, (samples, channels). Without one it follows
    the frontmost electrodes, and is strongest there.
    """
    axes = eye_axes(channels)
    sources = samples @ filters.T
    has_eog = eog is not None and eog.shape[1] > 0
    lowpass = butterworth((0.5, _SLOW_HZ), 2, sfreq)
    slow = np.asarray(signal.sosfiltfilt(lowpass, sources, axis=0))
    eyes = np.asarray(signal.sosfiltfilt(lowpass, eog if has_eog else samples @ axes, axis=0))
    norms = np.outer(np.linalg.norm(slow, axis=0), np.linalg.norm(eyes, axis=0))
    r = (abs(slow.T @ eyes) / (norms + 1e-20)).max(axis=1)
    fits = (r > _LEAST_CORRELATION) & (slow.var(axis=0) > _LEAST_SLOW_SHARE * sources.var(axis=0))
    if not has_eog:
        patterns = patterns_of(filters, samples)
        peaks = abs(patterns - np.median(patterns, axis=1, keepdims=True)).argmax(axis=1)
        in_front = (axes[:, 0] > 0) | (axes[:, 1] != 0) | [*map(faces_eyes, channels)]
        fits &= in_front[peaks]
    return sorted([int(n) for n in np.argsort(-r) if fits[n]][:_MOST_EYE_COMPONENTS])


def fit_eyes(
    how: Eyes,
    batches: Sequence[np.ndarray],
    seconds: float,
    channels: Sequence[str],
    eog: Sequence[str],
    seed: int = 0,
) -> EyeRemoval:
    """From training batches of (epochs, samples, channels), with the ``eog`` after the EEG."""
    count = len(channels)
    batches = [batch for batch in batches if len(batch)]
    if how == "regress":
        slow = _at_rate(batches, max(round(2 * _SLOW_HZ * seconds), 4))
        filters = np.eye(slow.shape[1])[count:] if eog else eye_axes(channels).T.astype(float)
        patterns = np.linalg.lstsq(slow @ filters.T, slow[:, :count], rcond=1e-6)[0]
        return EyeRemoval(eog=tuple(eog), filters=filters.tolist(), patterns=patterns.tolist())
    length = min(round(_ICA_RATE * seconds), batches[0].shape[1])
    samples = _at_rate((signal.detrend(batch, axis=1) for batch in batches), length)
    eeg, eog_samples = np.hsplit(samples, [count])
    filters = unmix(eeg, _MOST_COMPONENTS, seed)
    found = eye_components(filters, eeg, length / seconds, channels, eog_samples)
    patterns = patterns_of(filters, eeg)[found]
    return EyeRemoval(eog=(), filters=filters[found].tolist(), patterns=patterns.tolist())
