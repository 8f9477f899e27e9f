"""A BIDS data set's single files: their names, their sidecars, and the samples in them."""

import datetime
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..electrodes import standard_names
from ..errors import InputError
from ..exporting.bids_tables import GAP
from ..storage.files import read_json
from ..streams import KIND_NAMES
from ..timing.timeline import Timeline
from ..units import TO_SECONDS, UNCALIBRATED, known_unit
from .readers import explaining_damage
from .readers.amplifiers import edf
from .readers.amplifiers.mne_formats import from_raw
from .readers.options import ReadOptions, Role
from .readers.recording import Recording, Signals, check_size
from .readers.tables.stamps import timeline_of
from .readers.tables.table import TableText

_RAW = (".vhdr", ".edf", ".bdf", ".gdf", ".set", ".fif", ".fif.gz")
_ENDINGS = {"eeg": _RAW, "emg": _RAW, "physio": (".tsv.gz",), "motion": (".tsv",)}
DATA_SUFFIXES = tuple(_ENDINGS)


def entities(path: Path) -> dict[str, str]:
    return dict(part.split("-", 1) for part in path.name.split("_")[:-1] if "-" in part)


def suffix_of(path: Path) -> str:
    return path.name.rpartition("_")[2].partition(".")[0]


def is_data(path: Path) -> bool:
    suffix = suffix_of(path)
    return path.name.endswith(tuple(f"_{suffix}{ending}" for ending in _ENDINGS.get(suffix, ())))


def _inherited(root: Path, path: Path, ending: str) -> list[Path]:
    """The sidecars that apply to a file, from the most general to its own."""
    folders = [root / folder for folder in reversed(path.relative_to(root).parents)]
    return [
        found
        for folder in folders
        for found in sorted(folder.glob(f"*{ending}"), key=lambda found: len(found.name))
        if found.name.rpartition("_")[2] == ending
        and not found.name.startswith(".")
        and entities(found).items() <= entities(path).items()
    ]


def sidecar(root: Path, path: Path, ending: str) -> Path | None:
    return next(reversed(_inherited(root, path, ending)), None)


def _about(root: Path, path: Path, *needed: str) -> dict[str, Any]:
    files = _inherited(root, path, f"{suffix_of(path)}.json")
    about = {key: value for file in files for key, value in read_json(file).items()}
    for key in needed:
        if key not in about:
            raise InputError(f"{path.name} needs a JSON file beside it that gives {key}. Add it.")
    return about


def read_rows(path: Path | None) -> list[dict[str, str]]:
    if not (path and path.is_file()):
        return []
    with explaining_damage(path):
        table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False, encoding="utf-8-sig")
    # The quote kept a spreadsheet from taking the text for a formula.
    table = table.replace({"^n/a$": "", "^'(?=[-=+@])": ""}, regex=True)
    return table.to_dict("records")  # type: ignore[return-value]


def acquisition_time(path: Path) -> datetime.datetime | None:
    for scans in path.parent.parent.glob("sub-*_scans.tsv"):
        for row in read_rows(scans):
            if row.get("filename", "").endswith(path.name) and row.get("acq_time"):
                with explaining_damage(scans):
                    time = datetime.datetime.fromisoformat(row["acq_time"])
                return time.replace(tzinfo=time.tzinfo or datetime.UTC)
    return None


def read_data(root: Path, path: Path, options: ReadOptions) -> tuple[Recording, list[str]]:
    """A data file's signals, and the names of the channels that are marked bad."""
    if suffix_of(path) == "physio":
        return _physio(root, path)
    if suffix_of(path) == "motion":
        return _motion(root, path, options)
    return _recorded(path, replace(options, kind="emg") if suffix_of(path) == "emg" else options)


def _recorded(path: Path, options: ReadOptions) -> tuple[Recording, list[str]]:
    import mne_bids

    with warnings.catch_warnings(action="ignore"):
        raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path), verbose="error")
    tidy = dict(zip(raw.ch_names, standard_names(raw.ch_names), strict=True))
    return from_raw(raw, path, options), [*raw.info["bads"], *(tidy[n] for n in raw.info["bads"])]


def exported_emg(root: Path, path: Path) -> tuple[Recording, list[str]]:
    """The sidecars of an export have what BDF cannot: exact rate and length, gaps and names."""
    about = _about(
        root, path, "ChannelNames", "SamplingFrequency", "RecordingDuration", "StartTime"
    )
    sfreq = float(about["SamplingFrequency"])
    read = edf.read(path, ReadOptions())
    # Earlier exports gave the duration without the padding instead.
    length = about.get("SamplesBeforePadding", round(about["RecordingDuration"] * sfreq))
    data = read.signals[0].data[:length]
    for row in read_rows(sidecar(root, path, "events.tsv")):
        if row["trial_type"] == GAP and not row["trial"]:
            first = round(float(row["onset"]) * sfreq)
            data[first : first + round(float(row["duration"]) * sfreq)] = np.nan
    recording, bad = _exported(root, path, about, data, "emg")
    recording.warnings += read.warnings
    return recording, bad


def exported_motion(root: Path, path: Path) -> tuple[Recording, list[str]]:
    about = _about(root, path, "ChannelNames", "SamplingFrequency", "StartTime")
    return _exported(root, path, about, _samples(path), "kinematics")


def _samples(path: Path) -> np.ndarray:
    """Only in a single column is a blank line a missing sample."""
    is_wide = pd.read_csv(path, sep="\t", header=None, nrows=1).shape[1] > 1
    table = pd.read_csv(path, sep="\t", header=None, dtype=np.float32, skip_blank_lines=is_wide)
    return table.to_numpy()


def _exported(
    root: Path, path: Path, about: dict[str, Any], data: np.ndarray, role: Role
) -> tuple[Recording, list[str]]:
    names = about["ChannelNames"]
    sfreq = float(about["SamplingFrequency"])
    channels = read_rows(sidecar(root, path, "channels.tsv"))
    check_size(path, len(names), len(data), sfreq)
    if not len(names) == len(channels) == data.shape[1]:
        raise InputError(f"{path.name} and the files beside it differ in channels. Export again.")
    units = [row["units"] or UNCALIBRATED for row in channels]
    stated: dict[int, Role] = dict.fromkeys(range(len(names)), role)
    recording = Recording([Signals.even(data, names, units, sfreq, stated=stated)])
    recording.shift(float(about["StartTime"]))
    return recording, [n for n, row in zip(names, channels, strict=True) if row["status"] == "bad"]


def _physio(root: Path, path: Path) -> tuple[Recording, list[str]]:
    about = _about(root, path, "Columns", "SamplingFrequency", "StartTime")
    names = about["Columns"]
    sfreq = float(about["SamplingFrequency"])
    check_size(path, len(names), 0, sfreq)
    given = [about.get(name, {}).get("Units", "") for name in names]
    units = [known_unit(unit) or unit or UNCALIBRATED for unit in given]
    label = entities(path).get("recording", "")
    named = next((kind for kind in KIND_NAMES if label.startswith(kind)), None)
    stated = dict.fromkeys(range(len(names)), named) if named else {}
    signals = Signals.even(_samples(path), names, units, sfreq, usual="other", stated=stated)
    recording = Recording([signals])
    recording.shift(float(about["StartTime"]))
    return recording, [n for n in names if about.get(n, {}).get("Description") == "Marked bad."]


def _motion(root: Path, path: Path, options: ReadOptions) -> tuple[Recording, list[str]]:
    about = _about(root, path, "SamplingFrequency")
    if not (channels := read_rows(sidecar(root, path, "channels.tsv"))):
        raise InputError(f"{path.name} needs its channels.tsv, which names its columns. Add it.")
    names = [row["name"] for row in channels]
    types = [row["type"].upper() for row in channels]
    units = [known_unit(row["units"]) or row["units"] for row in channels]
    text = TableText.read(path, options.encoding)
    headed = text.rows[0][0] == names[0]  # As drafts of the standard had it.
    if len(text.rows[0]) != len(names):
        raise InputError(
            f"{path.name} has {len(text.rows[0])} columns, and its channels.tsv lists "
            f"{len(names)}. Make them agree."
        )
    table = text.table((names, units, int(headed)), keep_empty_rows=True)
    effective = about.get("SamplingFrequencyEffective")
    sfreq = float(effective if isinstance(effective, int | float) else about["SamplingFrequency"])
    check_size(path, len(names), len(table.cells), sfreq)
    data = table.matrix(range(len(names)))
    timeline = Timeline.even(len(data), sfreq)
    if "LATENCY" in types:
        clock = types.index("LATENCY")
        times = table.numbers(clock) * TO_SECONDS.get(units[clock], 1.0)
        rising = times > np.fmax.accumulate(np.r_[-np.inf, times[:-1]])
        if rising.mean() > 0.5:
            data = data[rising]
            sfreq, timeline = timeline_of(times[rising])
        else:
            table.warnings.append(f"{path.name}: its latencies do not rise, so its rate was used.")
    # Orientations wrap around, so they are the movement only where nothing else is.
    moving = {"POS", "JNTANG"} & set(types) or {"ORNT"}
    stated: dict[int, Role] = {
        column: "time" if kind == "LATENCY" else "kinematics" if kind in moving else "other"
        for column, kind in enumerate(types)
    }
    signals = Signals(data, names, units, sfreq, timeline, stated=stated)
    bad = [row["name"] for row in channels if row.get("status") == "bad"]
    return Recording([signals], warnings=table.warnings), bad
