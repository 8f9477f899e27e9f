"""Telling the eyes' part of the EEG from the rest, on a fold's training trials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...study.electrodes import faces_eyes, placed, positions
from ...study.judging.eyes import eye_axes
from .ridge import Lesson
from .sketch import Sketch

_LOCKED_Z = 2.5


class Cap:
    """The channels of a sketch are the ``electrodes`` and then ``eog`` channels."""

    def __init__(self, electrodes: Sequence[str], eog: int) -> None:
        self.electrodes, self.has_eog, count = tuple(electrodes), eog > 0, len(electrodes)
        self.axes = np.eye(count + eog)[:, count:] if eog else eye_axes(electrodes).astype(float)
        self.axes = self.axes[:, self.axes.any(axis=0)]
        self.sees_eyes = self.has_eog or any(map(faces_eyes, electrodes))
        forward = dict(zip(known := placed(electrodes), positions(known)[:, 1], strict=True))
        edge = np.quantile([*forward.values()], 2 / 3) - 0.1 if known else 0
        self._in_front = np.array([forward.get(name, -1) > edge for name in electrodes])

    def looks_like_eyes(self, pattern: np.ndarray) -> bool:
        """Whether a pattern grows towards the front edge, or is largest in the EOG."""
        scalp, eog = np.split(pattern, [len(self.electrodes)])
        sizes = abs(scalp - np.median(scalp))
        return bool(self._in_front[sizes.argmax()] or abs(eog).max(initial=0) > sizes.max())


class Parted(NamedTuple):
    """Spatial filters, (channels, outputs): ``eyes`` give their signals, and ``rest`` each
    electrode without them."""

    eyes: np.ndarray
    rest: np.ndarray
    follow_task: bool


def part_eyes(sketch: Sketch, cap: Cap, lesson: Lesson) -> Parted:
    """Regression leaves a trace, which a decoder finds. So whatever else shares the time course
    with which the eyes follow the task is projected out too."""
    slow = sketch.slow[lesson.train].astype(float)
    field = np.einsum("ncb,nk->cbk", slow, lesson.targets, optimize=True).reshape(slow.shape[1], -1)
    axes, locked = [], []
    for axis in cap.axes.T:
        if _follows_task(axis @ slow, lesson):
            pattern = field @ (axis @ field)
            if not cap.looks_like_eyes(pattern):  # The brain, seen from afar.
                continue
            locked.append(pattern)
        axes.append(axis)
    eyes, low = np.reshape(axes, (-1, len(field))).T, sketch.low[lesson.train].mean(axis=0)
    rest = np.eye(len(field)) - eyes @ np.linalg.pinv(eyes.T @ low @ eyes) @ eyes.T @ low
    rest = rest[:, : len(cap.electrodes)]
    if locked:
        traces = np.array(locked) @ rest
        rest -= rest @ np.linalg.pinv(traces) @ traces
    return Parted(eyes, rest, bool(locked))


def _follows_task(course: np.ndarray, lesson: Lesson) -> bool:
    """Whether trials agree in how a signal, (rows, bins), goes with the targets."""
    course = course - course.mean(axis=0)
    products = lesson.by_trial(course[:, :, None] * lesson.targets[:, None]).sum(axis=1)
    products = products.reshape(len(products), -1)
    products /= np.sqrt(np.linalg.norm(products, axis=1, keepdims=True)) + 1e-20
    agreement = np.triu(products @ products.T, 1)
    return agreement.sum() > _LOCKED_Z * np.linalg.norm(agreement)
