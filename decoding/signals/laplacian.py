"""Each electrode against its neighbours, which sharpens a rhythm that lies under it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...study.electrodes import placed, positions

_NEIGHBOURS = 8


def has_laplacian(channels: Sequence[str]) -> bool:
    return len(placed(channels)) > _NEIGHBOURS


@lru_cache(maxsize=16)
def laplacian(channels: tuple[str, ...]) -> np.ndarray:
    """(outputs, channels), after Hjorth 1975. Small montages and unplaced channels stay as they are."""
    matrix = np.eye(len(channels), dtype=np.float32)
    if has_laplacian(channels):
        known = placed(channels)
        rows = [channels.index(name) for name in known]
        points = positions(known)
        angles = np.arccos((points @ points.T).clip(-1, 1)).clip(1e-3)
        np.fill_diagonal(angles, np.inf)
        weights = (angles <= np.sort(angles)[:, [_NEIGHBOURS - 1]] + 1e-6) / angles
        matrix[np.ix_(rows, rows)] -= weights / weights.sum(axis=1, keepdims=True)
    return matrix
