"""Each electrode against its neighbours, which sharpens a rhythm that lies under it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...study.electrodes import placed, positions

_NEIGHBOURS, _FEWEST = 8, 9


def has_laplacian(channels: Sequence[str]) -> bool:
    return len(placed(channels)) >= _FEWEST


@lru_cache(maxsize=16)
def laplacian(channels: tuple[str, ...]) -> np.ndarray:
    """(outputs, channels), after Hjorth 1975. A small cap, and channels with no place, stay as they are."""
    matrix, known = np.eye(len(channels), dtype=np.float32), placed(channels)
    if has_laplacian(channels):
        rows, points = [*map(channels.index, known)], positions(known)
        angles = np.arccos((points @ points.T).clip(-1, 1)).clip(1e-3)
        np.fill_diagonal(angles, np.inf)
        weights = (angles <= np.sort(angles)[:, [_NEIGHBOURS - 1]] + 1e-6) / angles
        matrix[np.ix_(rows, rows)] -= weights / weights.sum(axis=1, keepdims=True)
    return matrix
