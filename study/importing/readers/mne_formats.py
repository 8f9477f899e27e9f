"""EEG formats that MNE reads: BrainVision, EDF, BDF, GDF, EEGLAB and FIF."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...events import Marker
from ...units import TO_MICROVOLTS, UNCALIBRATED, known_unit
from .options import ReadOptions, Role
from .recording import Recording, Signals, check_size
from .roles import is_trigger, kind_of

SUFFIXES = (".vhdr", ".edf", ".bdf", ".gdf", ".set", ".fif", ".fif.gz")
_VOLTAGE_TYPES = {"eeg", "emg", "eog", "ecg", "bio", "seeg", "ecog", "dbs"}
_ROLE_OF_TYPE: dict[str, Role] = {"stim": "markers", "eog": "eog", "emg": "emg"}
_BOOKKEEPING = re.compile(r"new segment|boundary$|bad[_ ]|edge|syncstatus", re.IGNORECASE)
_CUT_SHORT = re.compile(r"does not match the file size|outside (the )?data range|Invalid tag")
_VALUES_PER_READ = 4_000_000


def read(path: Path, options: ReadOptions) -> Recording:
    import mne

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            raw = mne.io.read_raw(path, verbose="warning")
        except FileNotFoundError as error:
            raise InputError(
                f"{path.name} needs a file that is missing ({error}). Keep a recording's files "
                "together, under their first names."
            ) from None
        recording = from_raw(raw, path, options)
    if any(_CUT_SHORT.search(str(warning.message)) for warning in caught):
        recording.warnings.append(
            f"{path.name} is cut short: only its first {raw.n_times / raw.info['sfreq']:.1f} s "
            "are there. If the recording was longer, copy it again."
        )
    return recording


def from_raw(raw: Any, path: Path, options: ReadOptions) -> Recording:
    names, sfreq, types = raw.ch_names, raw.info["sfreq"], raw.get_channel_types()
    check_size(path, len(names), raw.n_times, sfreq)
    if not raw.n_times:
        raise InputError(f"{path.name} holds no samples. Copy or export it again.")
    data = np.empty((raw.n_times, len(names)), np.float32)
    step = _VALUES_PER_READ // len(names)
    for start in range(0, raw.n_times, step):
        data[start : start + step] = raw.get_data(start=start, stop=start + step, verbose="error").T

    markers = [
        Marker(float(note["onset"] - raw.first_time), note["description"], float(note["duration"]))
        for note in raw.annotations
        if not _BOOKKEEPING.match(note["description"]) and note["description"].strip()
    ]
    units = [
        "V" if t in _VOLTAGE_TYPES else _stated_unit(raw, n)
        for n, t in zip(names, types, strict=True)
    ]
    triggers = [c for c, name in enumerate(names) if types[c] == "stim" or is_trigger(name)]
    codes = {column: _trigger_codes(data[:, column], types[column], path) for column in triggers}
    stated: dict[int, Role] = {
        c: _ROLE_OF_TYPE[t] for c, t in enumerate(types) if t in _ROLE_OF_TYPE
    }
    stated |= {
        c: kind_of(names[c], units[c], "other")
        for c, t in enumerate(types)
        if t != "eeg" and c not in {*stated, *triggers}
    }
    signals = Signals.even(
        data, names, units, sfreq, usual=options.kind or "eeg", stated=stated, codes=codes
    )
    date = raw.info["meas_date"]
    return Recording([signals], markers, date=date.date() if date else None)


def _stated_unit(raw: Any, name: str) -> str:
    # MNE has no public way to a non-voltage unit, such as a goniometer's degrees.
    unit = known_unit(getattr(raw, "_orig_units", {}).get(name, ""))
    return "V" if unit in TO_MICROVOLTS else unit or UNCALIBRATED


def _trigger_codes(values: np.ndarray, mne_type: str, path: Path) -> np.ndarray:
    if mne_type in _VOLTAGE_TYPES:
        values = np.round(values.astype(float) * 1e6, 3)  # MNE took the codes for microvolts.
    if path.suffix.lower() != ".bdf":
        return values.copy()
    # BioSemi keeps status above bit 15, and its unconnected trigger inputs read high.
    codes = values.astype(np.int64) & 0xFFFF
    idle = np.bincount(codes).argmax()
    return np.where(codes == idle, 0, codes & ~np.bitwise_and.reduce(codes))
