"""Scalp maps as one matrix product: the interpolation is linear in the electrodes' values."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...study.electrodes import placed, positions
from .outline import AXIS, Cover, cover_of

_LOWEST_RING = np.radians(72)  # From the vertex; Fpz, T7 and Oz end most caps.
_FEWEST_ELECTRODES = 4


@dataclass(frozen=True)
class ScalpLayout:
    """``columns`` picks the electrodes that have a position out of those that were named.

    ``points`` are seen from above, nose up and the subject's left on the left. ``weights`` lead
    from all of them to the pixels ``inside``, and ``filling`` from the ``used`` ones to all.
    """

    names: tuple[str, ...]
    columns: list[int]
    points: np.ndarray
    used: np.ndarray
    cover: Cover
    inside: np.ndarray
    weights: np.ndarray
    filling: np.ndarray

    def filled(self, values: np.ndarray) -> np.ndarray:
        """(placed electrodes, ...). One that is left out follows the rest, and is never the peak."""
        known = values[self.columns][self.used]
        return (self.filling @ known).clip(known.min(axis=0), known.max(axis=0))

    def image(self, values: np.ndarray) -> np.ndarray:
        """(rows from back to front, columns from left to right); NaN far from any electrode."""
        image = np.full(self.inside.shape, np.nan, np.float32)
        if self.used.any():
            image[self.inside] = self.weights @ self.filled(values).astype(np.float32)
            image[~self.cover.pixels] = np.nan
        return image


def can_map(names: tuple[str, ...]) -> bool:
    return len(placed(names)) >= _FEWEST_ELECTRODES


def _flatten(names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each electrode's point inside the head's outline, and the point up to which it covers."""
    x, y, z = positions(names).T
    from_vertex, bearing = np.arccos(z.clip(-1, 1)), np.arctan2(y, x)
    if from_vertex.max(initial=0) < _LOWEST_RING + 0.08:
        radii = 0.9 * from_vertex / _LOWEST_RING
    else:  # The few electrodes below it, such as T9 and Iz, share a narrow rim.
        radii = np.interp(from_vertex, [0, _LOWEST_RING, from_vertex.max()], [0, 0.84, 0.96])
    directions = np.column_stack([np.cos(bearing), np.sin(bearing)])
    # The lowest ring covers the head to its outline, which leaves a whole cap no bare sliver.
    reach = np.where(from_vertex > 0.99 * _LOWEST_RING, 1, radii)
    return radii[:, None] * directions, reach[:, None] * directions


def _weights(points: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Cubic (Clough–Tocher) interpolation, as MNE draws: (pixels, electrodes)."""
    from scipy.interpolate import CloughTocher2DInterpolator
    from scipy.spatial import Delaunay
    from scipy.spatial.distance import cdist

    # A ring of points outside the head, each the mean of its neighbours, closes the mesh.
    turn = np.linspace(0, 2 * np.pi, 20, endpoint=False)
    mesh = Delaunay(np.vstack([points, 1.45 * np.column_stack([np.cos(turn), np.sin(turn)])]))
    starts, neighbours = mesh.vertex_neighbor_vertices
    basis = np.eye(len(mesh.points), len(points))
    for row in range(len(points), len(basis)):
        near = [n for n in neighbours[starts[row] : starts[row + 1]] if n < len(points)]
        near = near or [cdist(mesh.points[[row]], points).argmin()]
        basis[row, near] = 1 / len(near)
    return CloughTocher2DInterpolator(mesh, basis)(pixels)


@lru_cache(maxsize=16)
def _whole_montage(names: tuple[str, ...]) -> ScalpLayout:
    known = placed(names)
    points, reach = _flatten(known)
    cover = cover_of(np.vstack([points, reach]) if can_map(names) else points[:0])
    pixels = np.stack(np.meshgrid(AXIS, AXIS), axis=-1)[cover.pixels]
    weights = _weights(points, pixels) if len(pixels) else np.zeros((0, len(known)))
    return ScalpLayout(
        names=tuple(known),
        columns=[names.index(name) for name in known],
        points=points,
        used=np.ones(len(known), bool),
        cover=cover,
        inside=cover.pixels,
        weights=weights.astype("f4"),
        filling=np.eye(len(known)),
    )


@lru_cache(maxsize=32)
def scalp_layout(names: tuple[str, ...], left_out: tuple[str, ...] = ()) -> ScalpLayout:
    """The mesh is slow to make, so an electrode left out stays in it and follows the others."""
    from scipy.interpolate import RBFInterpolator

    whole = _whole_montage(names)
    used = np.array([name not in left_out for name in whole.names], bool)
    if used.all():
        return whole
    points, reach = (part[used] for part in _flatten(list(whole.names)))
    if len(points) < _FEWEST_ELECTRODES:
        return replace(whole, used=used, cover=cover_of(points[:0]), filling=whole.filling[:, used])
    spline = RBFInterpolator(points, np.eye(len(points)), kernel="multiquadric", epsilon=4)
    cover = cover_of(np.vstack([points, reach]))
    return replace(whole, used=used, cover=cover, filling=spline(whole.points))


def with_gaps_filled(names: tuple[str, ...], values: np.ndarray) -> np.ndarray:
    """(..., electrodes, times), where an electrode without values has those that its map shows."""
    planes = values.reshape(-1, *values.shape[-2:]).copy()
    for plane in planes:
        if left_out := tuple(names[n] for n in np.flatnonzero(np.isnan(plane[:, 0]))):
            layout = scalp_layout(names, left_out)
            if layout.used.sum() >= _FEWEST_ELECTRODES:
                plane[layout.columns] = layout.filled(plane)
    return planes.reshape(values.shape)
