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

_SLOW_HZ, _ICA_RATE = 7.0, 80.0
_MOST_COMPONENTS, _MOST_OF_THE_EYES = 20, 4
_FOLLOWS, _SLOW_SHARE = 0.4, 0.3


def _at_rate(batches: Iterable[np.ndarray], length: int) -> np.ndarray:
    """(samples, channels) of all stretches, each resampled to ``length``, about its own mean."""
    parts = [
        signal.resample(b - b.mean(axis=1, keepdims=True, dtype=float), length, axis=1)
        for b in batches
    ]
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
    axes, sources = eye_axes(channels), samples @ filters.T
    has_eog = eog is not None and eog.shape[1] > 0
    lowpass = butterworth((0.5, _SLOW_HZ), 2, sfreq)
    slow, eyes = (
        np.asarray(signal.sosfiltfilt(lowpass, x, axis=0))
        for x in (sources, eog if has_eog else samples @ axes)
    )
    sizes = np.outer(np.linalg.norm(slow, axis=0), np.linalg.norm(eyes, axis=0))
    following = (abs(slow.T @ eyes) / (sizes + 1e-20)).max(axis=1)
    fits = (following > _FOLLOWS) & (slow.var(axis=0) > _SLOW_SHARE * sources.var(axis=0))
    if not has_eog:
        patterns = patterns_of(filters, samples)
        peaks = abs(patterns - np.median(patterns, axis=1, keepdims=True)).argmax(axis=1)
        in_front = (axes[:, 0] > 0) | (axes[:, 1] != 0) | [*map(faces_eyes, channels)]
        fits &= in_front[peaks]
    return sorted([int(n) for n in np.argsort(-following) if fits[n]][:_MOST_OF_THE_EYES])


def fit_eyes(
    how: Eyes,
    batches: Sequence[np.ndarray],
    seconds: float,
    channels: Sequence[str],
    eog: Sequence[str],
    seed: int = 0,
) -> EyeRemoval:
    """From training batches of (stretches, samples, channels), with the ``eog`` after the EEG."""
    count, batches = len(channels), [batch for batch in batches if len(batch)]
    if how == "regress":  # Only below 7 Hz do the eyes outweigh the brain.
        slow = _at_rate(batches, max(round(2 * _SLOW_HZ * seconds), 4))
        filters = np.eye(slow.shape[1])[count:] if eog else eye_axes(channels).T.astype(float)
        patterns = np.linalg.lstsq(slow @ filters.T, slow[:, :count], rcond=1e-6)[0]
        return EyeRemoval(eog=tuple(eog), filters=filters.tolist(), patterns=patterns.tolist())
    length = min(round(_ICA_RATE * seconds), batches[0].shape[1])
    samples = _at_rate((signal.detrend(batch, axis=1) for batch in batches), length)
    rate, eeg = length / seconds, samples[:, :count]
    filters = unmix(eeg, _MOST_COMPONENTS, seed)
    found = eye_components(filters, eeg, rate, channels, samples[:, count:])
    patterns = patterns_of(filters, eeg)[found]
    return EyeRemoval(eog=(), filters=filters[found].tolist(), patterns=patterns.tolist())
