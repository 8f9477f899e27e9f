"""Unmixing EEG into independent components, and the patterns of spatial filters."""

import threading
import warnings

import numpy as np

from ...study.errors import InputError
from .infomax import extended_infomax

_ONE_AT_A_TIME = threading.Lock()


def unmix(samples: np.ndarray, count: int, seed: int = 0, infomax: bool = False) -> np.ndarray:
    """Filters, (components, channels), for (samples, channels); the strongest component first."""
    centred = samples - samples.mean(axis=0)
    eigenvalues, eigenvectors = np.linalg.eigh(np.cov(centred.T).reshape(samples.shape[1], -1))
    count = min(count, int((eigenvalues > 1e-7 * eigenvalues.max()).sum()))
    if not count:
        raise InputError("The EEG is flat, so it has no components. Check the recording.")
    whitening = (eigenvectors[:, -count:] / np.sqrt(eigenvalues[-count:])).T
    white = centred @ whitening.T
    if infomax:
        rotation = extended_infomax(white, steps=60, seed=seed)
    else:
        from sklearn.decomposition import FastICA

        # Near-Gaussian components never quite settle. The filter of warnings is not thread-safe.
        with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
            rotation = FastICA(whiten=False, random_state=seed).fit(white).components_
    filters = np.asarray(rotation) @ whitening
    filters /= (centred @ filters.T).std(axis=0)[:, None]
    patterns = patterns_of(filters, centred)
    signs = np.sign(patterns[np.arange(count), abs(patterns).argmax(axis=1)])
    return (filters * signs[:, None])[np.argsort(-np.square(patterns).sum(axis=1))]


def patterns_of(filters: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """How each filter's output shows in the inputs, (outputs, inputs): Haufe et al. 2014, Eq. 6."""
    centred = samples - samples.mean(axis=0)
    return np.linalg.lstsq(centred @ filters.T, centred, rcond=None)[0]
