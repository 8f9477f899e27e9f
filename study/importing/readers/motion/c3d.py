"""C3D, read by ezc3d: markers and a model's outputs, analogue channels, and events."""

import json
import os
import struct
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....events import Marker
from ....timing.timeline import Timeline
from ....units import known_unit
from ..options import ReadOptions
from ..recording import Recording, Signals, check_size
from .frames import AXES, add_analogue, as_motion, check_length, length_unit, marker_names

SUFFIXES = (".c3d",)
_BLOCK = 512
_KEY = 0x50
_BIG_ENDIAN = 86
_MOST_COUNTED = 0xFFFF
_PATIENCE_S = 45
_SLOWEST_BYTES_PER_S = 200_000
_OUTPUTS = {
    "ANGLE": "deg",
    "FORCE": "N",
    "MOMENT": "Nmm",
    "POWER": "W",
    "SCALAR": "",
    "REACTION": "",
}


def read(path: Path, options: ReadOptions) -> Recording:
    stated_frames = _stated_frames(path)
    about, points, analogue = _unpacked(path)
    recording = Recording(markers=_events(about))
    if not (points.size or analogue.size):
        raise InputError(f"{path.name} holds no samples. Copy or export it again.")
    rate = float(f"{about['rate']:.7g}")  # It is stored as float32.
    check_size(path, 1, 0, rate)
    start = about["first frame"] / rate
    if not about["sound"]:
        recording.warnings.append(f"{path.name} has a faulty header. Check its channels and units.")
    labels = enumerate(_listed(about, "POINT:LABELS", points.shape[1]), 1)
    names = marker_names([label or f"point {n}" for n, label in labels], recording.warnings)
    if kept := [place for place, name in enumerate(names) if name]:
        check_size(path, 3 * len(kept), len(points), rate)
        units = _point_units(path, about, len(names), options)
        signals = Signals(
            points[:, kept].reshape(len(points), -1),
            [f"{names[place]} {axis}" for place in kept for axis in AXES],
            [units[place] for place in kept for _ in AXES],
            rate,
            Timeline.even(len(points), rate, start),
        )
        recording.signals.append(as_motion(signals))
    if analogue.size:
        count = analogue.shape[1]
        sfreq = rate * round(about["analogue rate"] / rate)
        check_size(path, count, len(analogue), sfreq)
        names, devices, units = (
            _listed(about, f"ANALOG:{key}", count) for key in ("LABELS", "DESCRIPTIONS", "UNITS")
        )
        units = [known_unit(unit) or unit for unit in units]
        signals = Signals(analogue, names, units, sfreq, Timeline.even(len(analogue), sfreq, start))
        add_analogue(recording, signals, devices, options)
    check_length(path, stated_frames, len(points), recording)
    return recording


def _stated_frames(path: Path) -> int | None:
    """From the header itself, since ezc3d reports only what it found."""
    with path.open("rb") as file:
        header = file.read(_BLOCK)
        if header[:1] == b"\0":  # Some programs pad the start, which ezc3d allows for.
            return None
        if len(header) < _BLOCK or header[1] != _KEY:
            raise ValueError("it does not start as C3D does")
        file.seek((header[0] - 1) * _BLOCK + 3)
        order = ">" if file.read(1) == bytes([_BIG_ENDIAN]) else "<"
    first, last = struct.unpack_from(f"{order}2H", header, 6)
    return last - first + 1 if last < _MOST_COUNTED else None


def _unpacked(path: Path) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    """The parameters, the points as (frames, points, 3), and the analogue (samples, channels)."""
    script = Path(__file__).with_name("c3d_process.py")
    with tempfile.TemporaryDirectory() as name:
        try:
            done = subprocess.run(
                [sys.executable, "-P", str(script), str(path.absolute()), name],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_PATIENCE_S + path.stat().st_size / _SLOWEST_BYTES_PER_S,
                check=False,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Each thread reserves memory.
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except subprocess.TimeoutExpired:
            raise ValueError("ezc3d found no end to it") from None
        if done.returncode:
            said = done.stderr.decode("utf-8", "replace").strip().rpartition("\n")[2]
            raise ValueError(said.partition(": ")[2] or "ezc3d could not read it")
        folder = Path(name)
        about = json.loads((folder / "about.json").read_text(encoding="utf-8"))
        return about, np.load(folder / "points.npy"), np.load(folder / "analogue.npy")


def _listed(about: Mapping[str, Any], key: str, count: int | None = None) -> list[str]:
    """A list of texts. One of more than 255 goes on in ``LABELS2`` and so forth."""
    parts = (about.get(f"{key}{more}", ()) for more in ("", *range(2, 10)))
    texts = [text for part in parts for text in part if isinstance(text, str)]
    return texts if count is None else [*texts, *[""] * count][:count]


def _point_units(
    path: Path, about: Mapping[str, Any], count: int, options: ReadOptions
) -> list[str]:
    """A model's angles and forces are stored as points too, and listed by kind."""
    units = {}
    for kind, usual in _OUTPUTS.items():
        (unit,) = _listed(about, f"POINT:{kind}_UNITS", 1)
        unit = (known_unit(unit) or unit or usual) if usual else ""
        units |= dict.fromkeys(_listed(about, f"POINT:{kind}S"), unit)
    length = length_unit(path, _listed(about, "POINT:UNITS", 1)[0], options)
    return [units.get(label, length) for label in _listed(about, "POINT:LABELS", count)]


def _events(about: Mapping[str, Any]) -> list[Marker]:
    """From the parameters, as minutes and seconds, or else from the header, where old files have them."""
    times = np.array([60, 1]) @ np.reshape(about.get("EVENT:TIMES", []), (2, -1))
    times = times[: int(next(iter(about.get("EVENT:USED", ())), len(times)))]
    labels, sides = (_listed(about, f"EVENT:{key}", len(times)) for key in ("LABELS", "CONTEXTS"))
    labels = [
        label if side.lower() in ("", "general") else f"{side} {label}"
        for side, label in zip(sides, labels, strict=True)
    ]
    if not labels:
        times = about["event times"]
        labels = about["event labels"]
    found = [
        Marker(round(float(t), 6), text) for t, text in zip(times, labels, strict=False) if text
    ]
    return sorted(found, key=lambda marker: marker.time)
