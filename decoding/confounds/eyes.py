"""Telling the eyes' part of the EEG from the rest, on a fold's training trials."""

import numpy as np

from .covariances import BandCovariances
from .montage import Montage
from .ridge import FoldRidge

_FOLLOWS_TASK_Z = 2.5


def separate_eyes(
    eeg: BandCovariances, montage: Montage, ridge: FoldRidge
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Spatial filters, (channels, outputs), for the eyes' signals; filters for each electrode with
    those regressed out; and the patterns of the eye signals that follow the task.

    Regression leaves a trace, which a decoder finds, so the patterns must be projected out too.
    """
    slow = eeg.slow[ridge.train].astype(float)
    n_channels = slow.shape[1]
    evoked = np.einsum("ncb,nk->cbk", slow, ridge.targets, optimize=True).reshape(n_channels, -1)
    kept, patterns = [], []
    for weights in montage.eye_filters.T:
        if _follows_task(weights @ slow, ridge):
            pattern = evoked @ (weights @ evoked)
            if not montage.looks_like_eyes(pattern):  # The brain, seen from afar.
                continue
            patterns.append(pattern)
        kept.append(weights)
    eyes = np.reshape(kept, (-1, n_channels)).T
    low = eeg.low[ridge.train].mean(axis=0)
    residual = np.eye(n_channels) - eyes @ np.linalg.pinv(eyes.T @ low @ eyes) @ eyes.T @ low
    return eyes, residual[:, : len(montage.electrodes)], patterns


def _follows_task(course: np.ndarray, ridge: FoldRidge) -> bool:
    """Whether trials agree in how a signal, (epochs, bins), covaries with the targets."""
    course = course - course.mean(axis=0)
    products = ridge.by_trial(course[:, :, None] * ridge.targets[:, None]).sum(axis=1)
    products = products.reshape(len(products), -1)
    products /= np.sqrt(np.linalg.norm(products, axis=1, keepdims=True)) + 1e-20
    agreement = np.triu(products @ products.T, 1)
    return agreement.sum() > _FOLLOWS_TASK_Z * np.linalg.norm(agreement)
