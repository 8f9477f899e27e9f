"""The lines of a scalp map, in units of the head's radius. Each is (points, 2), broken by NaN."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

EXTENT = 1.15
"""A picture of the head spans ±EXTENT."""
_PIXELS = 120
AXIS = (np.arange(_PIXELS) + 0.5) / _PIXELS * 2 * EXTENT - EXTENT
"""The centres of its pixels, along either side."""
PIXEL = 2 * EXTENT / _PIXELS
_MARGIN = 0.16  # How far colour reaches past the outermost electrodes.
_WIDEST_GAP = 0.55  # The radius of the largest gap between electrodes that is coloured in.
_ROUNDING = 0.09
_HATCH_SPACING = 0.075
_BREAK = np.full((1, 2), np.nan)


def _joined(lines: Iterable[np.ndarray]) -> np.ndarray:
    return np.vstack([_BREAK, *(part for line in lines for part in (line, _BREAK))])[1:-1]


def head_outline() -> np.ndarray:
    """The head, nose and ears."""
    turn = np.linspace(0, 2 * np.pi, 181)
    half = np.linspace(-np.pi / 2, np.pi / 2, 25)
    ear = np.column_stack([0.987 + 0.085 * np.cos(half), 0.16 * np.sin(half)])
    nose = np.array([[-0.13, 0.992], [0, 1.13], [0.13, 0.992]])
    return _joined([np.column_stack([np.cos(turn), np.sin(turn)]), nose, ear, -ear])


def contours(image: np.ndarray, *groups: Iterable[float], step: int = 1) -> list[np.ndarray]:
    """A line for each group of levels. A ``step`` of two pixels is quicker, and does on a screen."""
    from contourpy import LineType, contour_generator

    axis, image = AXIS[::step], image[::step, ::step]
    tracer = contour_generator(axis, axis, image, line_type=LineType.ChunkCombinedNan)
    found = ([tracer.lines(level)[0][0] for level in levels] for levels in groups)
    return [_joined(line for line in lines if isinstance(line, np.ndarray)) for lines in found]


@dataclass(frozen=True)
class Cover:
    """The part of the head that electrodes cover: its closed ``edge``, and a ``hatch`` on the rest.

    ``pixels`` reach a little past the edge, so that a picture can be cut cleanly along it.
    """

    pixels: np.ndarray
    edge: np.ndarray
    hatch: np.ndarray


def cover_of(points: np.ndarray) -> Cover:
    depth = _depth(points)
    on_head = np.minimum(depth, 1 - np.hypot(*np.meshgrid(AXIS, AXIS)))
    return Cover(on_head > -3 * PIXEL, contours(on_head, [0])[0], _hatch(depth))


def _depth(points: np.ndarray) -> np.ndarray:
    """How far each pixel lies inside the cover: all that a disc rolled around the points misses."""
    from scipy import ndimage

    pad = round(_WIDEST_GAP / PIXEL)
    axis = AXIS[0] + PIXEL * np.arange(-pad, _PIXELS + pad)
    near = np.zeros((len(axis), len(axis)), bool)
    for x, y in points:
        near |= (axis - x) ** 2 + (axis[:, None] - y) ** 2 < _WIDEST_GAP**2
    depth = PIXEL * np.asarray(ndimage.distance_transform_edt(near)) - _WIDEST_GAP + _MARGIN
    return ndimage.gaussian_filter(depth, _ROUNDING / PIXEL)[pad:-pad, pad:-pad]


def _hatch(depth: np.ndarray) -> np.ndarray:
    from scipy.ndimage import map_coordinates

    across = np.arange(-1, 1, _HATCH_SPACING)[:, None]
    along = np.linspace(-1, 1, 500)
    x, y = (along - across) / np.sqrt(2), (along + across) / np.sqrt(2)
    bare = map_coordinates(depth, (np.array([y, x]) - AXIS[0]) / PIXEL, order=1) < 0
    bare &= np.hypot(x, y) < 1
    ends = np.diff(bare, axis=1, append=False)
    return _joined(np.column_stack([x[ends], y[ends]]).reshape(-1, 2, 2))
