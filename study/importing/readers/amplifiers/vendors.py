"""Makers' own formats that MNE reads, some of them only with another package or a hint."""

import struct
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ....electrodes import standard_name
from ....errors import InputError
from ....text import is_recording_folder
from ..options import ReadOptions
from ..recording import Recording, check_size
from .mne_formats import read_with

# By suffix: the format, MNE's reader, and the package that the reader needs.
_FORMATS = {
    ".ahdr": ("V-Amp", "brainvision", None),
    ".cnt": ("Neuroscan", "cnt", None),
    ".cdt": ("Curry", "curry", "curryreader"),
    ".dap": ("Curry", "curry", "curryreader"),
    ".raw": ("EGI", "egi", None),
    ".mff": ("EGI", "egi", "mffpy"),
    ".eeg": ("Nihon Kohden", "nihon", None),
    ".lay": ("Persyst", "persyst", None),
    ".data": ("Nicolet", "nicolet", None),
    ".nxe": ("eXimia", "eximia", None),
    ".nedf": ("NEDF", "nedf", "defusedxml"),
    ".mefd": ("MEF3", "mef", "pymef"),
}
SUFFIXES = tuple(_FORMATS)
_ANT = ("ANT Neuro", "ant", "antio")
_MAIN_SUFFIXES = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".fdt": (".set",),
    ".dat": (".vhdr", ".lay", ".dap"),
    ".rs3": (".dap",),
    ".head": (".data",),
    **dict.fromkeys((".dpa", ".dpo", ".cef", ".ceo"), ("", ".dap")),
}


def main_file(path: Path) -> Path:
    """What stands for a recording, whichever of its files was chosen."""
    if is_recording_folder(path.parent) and path.suffix in (".bin", ".xml"):
        return path.parent
    beside = map(path.with_suffix, _MAIN_SUFFIXES.get(path.suffix.lower(), ()))
    return next(filter(Path.is_file, beside), path)


def read(path: Path, options: ReadOptions) -> Recording:
    import mne

    suffix = path.suffix.lower()
    head = b""
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(900)
    is_ant = suffix == ".cnt" and head.startswith((b"RIFF", b"RF64"))
    name, reader, package = _ANT if is_ant else _FORMATS[suffix]
    if package and not find_spec(package):
        raise InputError(
            f"{path.name} is in the {name} format, which needs the package {package}. Install it "
            f"beside Grasplab (pip install {package}), or export the recording as EDF."
        )
    if reader == "nihon" and not head.startswith((b"EEG-", b"QI-", b"DAE-")):
        raise InputError(
            f"{path.name} is no Nihon Kohden recording, and has no BrainVision header (.vhdr) "
            "beside it. Keep a recording's files together, under their first names."
        )
    hints = _neuroscan_hints(path, head) if reader == "cnt" else {}
    hints |= {"ch_type": "eeg"} if reader == "nicolet" else {}
    recording = read_with(getattr(mne.io, f"read_raw_{reader}"), path, options, **hints)
    signals = recording.signals[0]
    if reader == "egi":  # Each kind of event has a channel too, which would give it again as 1.
        signals.stated = {**signals.stated, **dict.fromkeys(signals.codes, "other")}
    if reader == "nihon":  # All are voltages, and MNE takes any name with a Z, even CZ, for no EEG.
        signals.units = [
            unit if c in signals.codes else "V" for c, unit in enumerate(signals.units)
        ]
        signals.stated = {
            c: r for c, r in signals.stated.items() if not standard_name(signals.names[c])
        }
    return recording


def _neuroscan_hints(path: Path, head: bytes) -> dict[str, Any]:
    """The header does not say if samples have 16 or 32 bits, and its count of them is often wrong."""
    (channels,), (samples,), (end,) = (
        struct.unpack_from(form, head, at) for form, at in (("<H", 370), ("<i", 864), ("<I", 886))
    )
    check_size(path, channels, 0, 1.0)
    start = 900 + 75 * channels
    if not start < end < path.stat().st_size:
        raise ValueError("its table of events is missing")
    for width in (2, 4):
        if samples * channels * width == end - start:
            return {"data_format": f"int{8 * width}"}
    rows = min((end - start) // (4 * channels), 20_000)
    wide = np.fromfile(path, "<i4", rows * channels, offset=start).reshape(rows, channels)
    # Two 16-bit samples read as one leap by 65,536 whenever the upper one changes at all.
    steps = abs(np.diff(wide.astype(float), axis=0))
    is_wide = (end - start) % (4 * channels) == 0 and np.median(steps[steps > 0]) < 2**15
    size = 4 if is_wide else 2
    # Some files keep other data between the samples and the events; then the count is right.
    trusted = 0.5 < samples * channels * size / (end - start) <= 1
    return {"data_format": f"int{8 * size}", "recompute_n_samples": not trusted}
