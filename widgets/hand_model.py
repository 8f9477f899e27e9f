"""An articulated hand, drawn on the CPU as tapered capsules that melt into one another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..study.joints import TEN_JOINTS, joint_key

DEFAULT_VIEW = (42.0, 12.0)
"""Degrees turned about the forearm and tilted: the back and the thumb's side face the viewer."""
# Millimetres, for a right hand with its back towards +z and its fingers along +y. Per finger:
# the knuckle, the base in the wrist, the spread in degrees, three bones' lengths, and a radius.
_FINGERS = {
    "index": ((-28, 86, 0), -13, -7, (42, 25, 18), 10.0),
    "middle": ((-7, 90, 2), -4, 0, (46, 28, 19), 10.2),
    "ring": ((13, 85, 0), 5, 6, (43, 26, 19), 9.6),
    "little": ((31, 76, -3), 15, 14, (34, 20, 17), 8.6),
}
_CENTRE = np.array([-12.0, 78.0, -18.0])
_VIEW_MM = 238.0
_MELT_MM = 3.6
_LIGHT = np.array([-0.4, 0.55, 0.73], np.float32)

Capsule = tuple[np.ndarray, np.ndarray, float, float]


def _unit(vector: Sequence[float] | np.ndarray) -> np.ndarray:
    return np.asarray(vector, float) / np.linalg.norm(vector)


def _chain(
    start: np.ndarray,
    along: np.ndarray,
    inward: np.ndarray,
    bends: Sequence[float],
    lengths: Sequence[float],
    radius: float,
) -> list[Capsule]:
    bones = []
    for bend, length in zip(np.radians(np.cumsum(bends)), lengths, strict=True):
        end = start + length * (np.cos(bend) * along + np.sin(bend) * inward)
        bones.append((start, end, radius, 0.93 * radius))
        start = end
        radius = 0.93 * radius
    return bones


def skeleton(angles: Mapping[str, float]) -> list[Capsule]:
    """Capsules of a right hand. ``angles`` is flexion in degrees, by the joints' standard names."""

    def angle(joint: str, otherwise: float = 0.0) -> float:
        value = angles.get(joint, otherwise)
        return float(np.clip(value, -25, 110)) if np.isfinite(value) else otherwise

    capsules = [
        (np.array([x, 4.0, -2]), np.array([1.15 * x, -16.0, -2]), 17.0, 18.5) for x in (-9, 0, 9)
    ]
    for finger, (knuckle, base, spread, lengths, radius) in _FINGERS.items():
        pip = angle(f"{finger}_pip")
        bends = [angle(f"{finger}_mcp"), pip, angle(f"{finger}_dip", 0.65 * pip)]
        splay = np.radians(spread) * np.cos(np.radians(bends[0]))
        along = np.array([np.sin(splay), np.cos(splay), 0])
        start = np.array(knuckle, float)
        capsules.append((np.array([base, 14.0, -2]), start, 16.5, radius + 2.5))
        capsules += _chain(start, along, np.array([0, 0, -1.0]), bends, lengths, radius)
    # The glove's ten joints leave out the thumb's base, which swings across as the thumb bends.
    swing = np.clip(angle("thumb_mcp") / 50, 0, 1)
    root = np.array([-17.0, 18, -6])
    spread_out, swung = np.array([[-0.70, 0.68, -0.22], [-0.42, 0.58, -0.70]])
    along = _unit((1 - swing) * spread_out + swing * swung)
    across = np.array([0.85, 0.45, -0.25 + 0.3 * swing])
    knuckle = root + 44 * along
    capsules += [(root, knuckle, 17.0, 13.0), (np.array([-24.0, 58, -2]), knuckle, 11.0, 10.0)]
    bends = [0.75 * angle("thumb_mcp"), angle("thumb_ip")]
    inward = _unit(across - across @ along * along)
    return capsules + _chain(knuckle, along, inward, bends, (33, 24), 11.6)


def turned(points: np.ndarray, view: tuple[float, float]) -> np.ndarray:
    """Points, (..., 3), turned about the vertical and then tilted."""
    c1, c2 = np.cos(np.radians(view))
    s1, s2 = np.sin(np.radians(view))
    turn = np.array([[c1, 0, s1], [0, 1, 0], [-s1, 0, c1]])
    tilt = np.array([[1, 0, 0], [0, c2, -s2], [0, s2, c2]])
    return points @ (tilt @ turn).T


def render_hand(
    angles: Mapping[str, float],
    size: int,
    colour: str,
    left: bool = False,
    view: tuple[float, float] = DEFAULT_VIEW,
) -> np.ndarray:
    """RGBA bytes, (size, size, 4), with the top row first."""
    pixel = _VIEW_MM / size
    axis = ((np.arange(size) + 0.5) * pixel - _VIEW_MM / 2).astype(np.float32)
    normals = np.zeros((3, size, size), np.float32)
    cover = np.zeros((size, size), np.float32)
    for start, end, *radii in skeleton(angles):
        ends = turned(np.array([start, end]) - _CENTRE, view)
        x0, y0 = np.searchsorted(axis, ends[:, :2].min(axis=0) - max(radii) - pixel)
        x1, y1 = np.searchsorted(axis, ends[:, :2].max(axis=0) + max(radii) + pixel)
        normal, depth, inside = _capsule(axis[x0:x1], axis[y0:y1, None], ends, radii, pixel)
        # Weights that grow steeply with depth, and fade at the rim, hide what is behind and blend
        # what touches.
        weight = inside * (normal[2] + 0.02) ** 2 * np.exp((depth / _MELT_MM).clip(-30, 30))
        normals[:, y0:y1, x0:x1] += normal * weight
        np.maximum(cover[y0:y1, x0:x1], inside, out=cover[y0:y1, x0:x1])
    normals /= np.sqrt(np.square(normals).sum(axis=0)).clip(1e-30)
    lit = np.tensordot(_LIGHT, normals, 1).clip(0)
    shade = 0.36 + 0.52 * lit + 0.2 * normals[2]
    gleam = 38 * lit**12
    base = np.frombuffer(bytes.fromhex(colour[1:]), np.uint8).astype(np.float32)
    rgb = (0.72 * base + 70) * shade[..., None] + gleam[..., None]
    pixels = np.dstack([rgb.clip(0, 255), 255 * cover]).astype(np.uint8)[::-1]
    return np.ascontiguousarray(pixels[:, ::-1] if left else pixels)


def _capsule(
    xs: np.ndarray, ys: np.ndarray, ends: np.ndarray, radii: Sequence[float], pixel: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Normal, depth and coverage at each pixel, from the sphere on the bone that is nearest to the eye."""
    x0, y0, z0 = ends[0].tolist()
    dx, dy, dz = (ends[1] - ends[0]).tolist()
    flat = max((dx**2 + dy**2) ** 0.5, 1e-3)
    length = (dx**2 + dy**2 + dz**2) ** 0.5
    x, y = xs - x0, ys - y0
    along = (x * dx + y * dy) / flat
    aside = (x * dy - y * dx) / flat
    girth = radii[0] + (radii[1] - radii[0]) * (along / flat).clip(0, 1)
    # The nearest sphere lies towards the end that points at the eye, and towards the thicker end.
    lean = np.sqrt((girth**2 - aside**2).clip(0)) * (dz / length)
    lean += girth * (radii[1] - radii[0]) / flat
    place = ((along + lean) / flat).clip(0, 1)
    radius = radii[0] + (radii[1] - radii[0]) * place
    x, y = x - place * dx, y - place * dy
    off_axis = x * x + y * y
    height = np.sqrt((radius**2 - off_axis).clip(0))
    inside = ((radius - np.sqrt(off_axis)) / pixel + 0.5).clip(0, 1)
    return np.stack([x, y, height]) / radius, z0 + place * dz + height, inside


def is_hand(joints: Sequence[str]) -> bool:
    return sum(joint_key(joint) in TEN_JOINTS for joint in joints) >= 2


@dataclass(frozen=True)
class Flexion:
    """Turns a study's joint values into degrees of flexion for drawing."""

    joints: tuple[str, ...]
    gains: np.ndarray
    offsets: np.ndarray

    @classmethod
    def fitted(cls, joints: Sequence[str], units: Sequence[str], values: np.ndarray) -> Self:
        """From typical values, (samples, joints). Uncalibrated sensors are spread over 0–80°."""
        keys = tuple(map(joint_key, joints))
        degrees = np.array(units) == "deg"
        low, high = np.nanpercentile(values, [1, 99], axis=0)
        bending = np.isin(keys, TEN_JOINTS)
        sign = -1.0 if (low + high)[bending].sum() < 0 else 1.0  # Some gloves count flexion down.
        gains = np.where(degrees, sign, 80 / np.maximum(high - low, 1e-9))
        return cls(keys, gains, np.where(degrees, 0, -low * gains))

    def __call__(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.joints, (values * self.gains + self.offsets).tolist(), strict=True))
