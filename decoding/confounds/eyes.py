"""Telling the eyes' part of the EEG from the rest, on a fold's training trials."""

from typing import NamedTuple

import numpy as np

from .covariances import BandCovariances
from .montage import Montage
from .ridge import FoldRidge

_LOCKED_Z = 2.5


class Parted(NamedTuple):
    """Spatial filters, (channels, outputs): ``eyes`` give their signals, and ``rest`` each
    electrode less what they predict. The ``locked`` patterns must be projected out of that."""

    eyes: np.ndarray
    rest: np.ndarray
    locked: list[np.ndarray]


def part_eyes(sketch: BandCovariances, montage: Montage, ridge: FoldRidge) -> Parted:
    """Regression leaves a trace, which a decoder finds. So whatever else shares the time course
    with which the eyes follow the task must go too."""
    slow = sketch.slow[ridge.train].astype(float)
    field = np.einsum("ncb,nk->cbk", slow, ridge.targets, optimize=True).reshape(slow.shape[1], -1)
    axes, locked = [], []
    for axis in montage.axes.T:
        if _follows_task(axis @ slow, ridge):
            pattern = field @ (axis @ field)
            if not montage.looks_like_eyes(pattern):  # The brain, seen from afar.
                continue
            locked.append(pattern)
        axes.append(axis)
    eyes, low = np.reshape(axes, (-1, len(field))).T, sketch.low[ridge.train].mean(axis=0)
    rest = np.eye(len(field)) - eyes @ np.linalg.pinv(eyes.T @ low @ eyes) @ eyes.T @ low
    rest = rest[:, : len(montage.electrodes)]
    return Parted(eyes, rest, locked)


def _follows_task(course: np.ndarray, ridge: FoldRidge) -> bool:
    """Whether trials agree in how a signal, (rows, bins), goes with the targets."""
    course = course - course.mean(axis=0)
    products = ridge.by_trial(course[:, :, None] * ridge.targets[:, None]).sum(axis=1)
    products = products.reshape(len(products), -1)
    products /= np.sqrt(np.linalg.norm(products, axis=1, keepdims=True)) + 1e-20
    agreement = np.triu(products @ products.T, 1)
    return agreement.sum() > _LOCKED_Z * np.linalg.norm(agreement)
