"""The two feature sets of Maibam et al. 2024, from filtered signals (examples, channels, samples)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

BANDS = ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 60))
WINDOW_S = 0.5
TIME_STEP_S = 0.2


def windows_of(signals: np.ndarray, sfreq: float, first: float, step: float) -> np.ndarray:
    """Half-second windows, (..., windows, samples), from ``first`` seconds on."""
    length = min(round(WINDOW_S * sfreq), signals.shape[-1])
    last = signals.shape[-1] - length
    starts = np.round(np.arange(min(first * sfreq, last), last + 0.5, step * sfreq)).astype(int)
    return sliding_window_view(signals, length, axis=-1)[..., starts, :]


def time_features(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """(examples, channels, 11), averaged over windows that overlap by 0.3 s.

    Minimum, maximum, median, mean, SD, variance, waveform length, mean absolute value, RMS,
    skewness and kurtosis (3 for a Gaussian).
    """
    # An example at a time stays in the processor's cache.
    return np.stack([_time_features(windows_of(x, sfreq, 0, TIME_STEP_S)) for x in signals])


def _time_features(x: np.ndarray) -> np.ndarray:
    length = x.shape[-1]
    mean = x.mean(axis=-1)
    ordered = np.sort(x)
    median = (ordered[..., (length - 1) // 2] + ordered[..., length // 2]) / 2
    centred = x - mean[..., None]
    squares = centred * centred
    moment = squares.mean(axis=-1).clip(1e-20)
    variance = squares.sum(axis=-1) / (length - 1)
    waveform_length = abs(np.diff(x)).sum(axis=-1)
    rms = np.sqrt((x * x).mean(axis=-1))
    skewness = (squares * centred).mean(axis=-1) / moment**1.5
    kurtosis = (squares * squares).mean(axis=-1) / moment**2
    features = [ordered[..., 0], ordered[..., -1], median, mean, np.sqrt(variance), variance]
    features += [waveform_length, abs(x).mean(axis=-1), rms, skewness, kurtosis]
    return np.stack(features, axis=-1).mean(axis=-2)


def _segment_spectra(windows: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Welch's half-overlapping segments, (examples, channels, segments, bins), and (bins, bands)."""
    length = windows.shape[-1] // 2
    segments = sliding_window_view(windows, length, axis=-1)[..., :: length - length // 2, :]
    taper = signal.get_window("hann", length)
    padded = 2 * length
    spectra = np.fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * taper, padded)
    spectra *= np.sqrt(2 / (padded * np.square(taper).sum()))
    frequencies = np.fft.rfftfreq(padded, 1 / sfreq)[:, None]
    low, high = np.array([band for band in BANDS if band[0] < sfreq / 2]).T
    inside = (frequencies >= low) & (frequencies < np.minimum(high, sfreq / 2))
    used = inside.any(axis=1)
    spectra = spectra[..., used].reshape(*windows.shape[:2], -1, used.sum())
    return spectra, inside[used].astype(float)


def band_power(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Welch power in the five bands, (examples, channels, bands), averaged over the windows."""
    spectra, bands = _segment_spectra(windows, sfreq)
    return np.square(abs(spectra)).mean(axis=2) @ bands


def coherence(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Magnitude-squared coherence, (examples, channels, channels, bands), over all the windows."""
    spectra, bands = _segment_spectra(windows, sfreq)
    spectra = spectra.transpose(0, 3, 1, 2)
    norms = np.linalg.norm(spectra, axis=-1, keepdims=True).clip(1e-20)
    spectra = (spectra / norms).astype(np.complex64)
    squared = np.square(abs(spectra @ spectra.conj().swapaxes(-1, -2)))
    return np.tensordot(squared, (bands / bands.sum(axis=0).clip(1)).astype(np.float32), (1, 0))
