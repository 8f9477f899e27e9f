"""Scalp maps as one matrix product: the interpolation is linear in the electrodes' values."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...study.electrodes import placed, positions

EXTENT = 1.15
"""The picture spans ±EXTENT, in units of the head's radius."""
_PIXELS = 120
_HEAD_EDGE = np.radians(80)  # From the vertex; T7 and Fpz, at 72°, lie just inside.
_FEWEST_ELECTRODES = 4


def flatten(points: np.ndarray) -> np.ndarray:
    """Points on the sphere seen from above, nose up and the subject's left on the left."""
    from_vertex = np.arccos(points[:, 2].clip(-1, 1)) / _HEAD_EDGE
    bearing = np.arctan2(points[:, 1], points[:, 0])
    return from_vertex[:, None] * np.column_stack([np.cos(bearing), np.sin(bearing)])


def head_outline() -> np.ndarray:
    """The head, nose and ears as one line, (points, 2), broken by NaN."""
    turn, gap = np.linspace(0, 2 * np.pi, 90), [[np.nan, np.nan]]
    half = np.linspace(-np.pi / 2, np.pi / 2, 12)
    ear = np.column_stack([0.99 + 0.08 * np.cos(half), 0.16 * np.sin(half)])
    nose = [[-0.13, 0.99], [0, 1.13], [0.13, 0.99]]
    return np.vstack(
        [np.column_stack([np.cos(turn), np.sin(turn)]), gap, nose, gap, ear, gap, -ear]
    )


@dataclass(frozen=True)
class ScalpLayout:
    """``columns`` picks the electrodes that have a position out of those that were named.

    ``opacity``, 0 to 255, softens the edge of what is ``inside``.
    """

    names: tuple[str, ...]
    columns: list[int]
    points: np.ndarray
    inside: np.ndarray
    opacity: np.ndarray
    weights: np.ndarray

    def image(self, values: np.ndarray) -> np.ndarray:
        """(rows from back to front, columns from left to right); NaN far from any electrode."""
        image = np.full(self.inside.shape, np.nan, np.float32)
        image[self.inside] = self.weights @ np.nan_to_num(values[self.columns]).astype(np.float32)
        return image


def can_map(names: tuple[str, ...]) -> bool:
    return len(placed(names)) >= _FEWEST_ELECTRODES


@lru_cache(maxsize=16)
def scalp_layout(names: tuple[str, ...]) -> ScalpLayout:
    """Cubic (Clough–Tocher) interpolation, as MNE draws, coloured only near electrodes."""
    from scipy.interpolate import CloughTocher2DInterpolator
    from scipy.spatial import Delaunay
    from scipy.spatial.distance import cdist

    known = placed(names)
    points = flatten(positions(known))
    axis = (np.arange(_PIXELS) + 0.5) / _PIXELS * 2 * EXTENT - EXTENT
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    if len(known) < _FEWEST_ELECTRODES:
        depth, weights = np.zeros(len(grid)), np.zeros((0, len(known)))
    else:
        spacing = np.median(np.sort(cdist(points, points), axis=1)[:, 1])
        rim = max(1.0, np.linalg.norm(points, axis=1).max() + 0.03)
        depth = np.clip(1.1 * spacing, 0.2, 0.32) - cdist(grid, points).min(axis=1)
        depth = np.minimum(depth, rim - np.linalg.norm(grid, axis=1))
        # A ring of points outside the head, each the mean of its neighbours, closes the mesh.
        turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)
        mesh = Delaunay(
            np.vstack([points, 1.25 * rim * np.column_stack([np.cos(turn), np.sin(turn)])])
        )
        starts, neighbours = mesh.vertex_neighbor_vertices
        basis = np.eye(len(mesh.points), len(points))
        for row in range(len(points), len(basis)):
            near = [n for n in neighbours[starts[row] : starts[row + 1]] if n < len(points)]
            near = near or [cdist(mesh.points[[row]], points).argmin()]
            basis[row, near] = 1 / len(near)
        weights = np.nan_to_num(CloughTocher2DInterpolator(mesh, basis)(grid[depth > 0]))
    columns = [names.index(name) for name in known]
    depth = depth.reshape(_PIXELS, _PIXELS)
    opacity = (255 * (depth / (3 * EXTENT / _PIXELS)).clip(0, 1)).astype(np.uint8)
    return ScalpLayout(tuple(known), columns, points, depth > 0, opacity, weights.astype("f4"))
