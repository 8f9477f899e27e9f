"""One run's files in a BIDS export.

EEG goes through MNE-BIDS, EMG into BDF, and kinematics into motion files. The other streams are
physiological recordings, beside the run's one main file or else as behavioural data.
"""

import gzip
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..storage.files import read_json, write_json
from ..storage.runs import Run
from ..streams import MICROVOLT, Layout, Stream
from . import bdf
from .bids_tables import (
    BAD_SPAN,
    Rows,
    TimeMap,
    counted_from,
    gap_events,
    label,
    run_events,
    write_events,
    write_table,
)
from .mne_objects import mne_info

_ROWS_PER_WRITE = 8192


class _Even(NamedTuple):
    """A stream at an even rate, with its first sample's time in the run's main file."""

    layout: Layout
    data: np.ndarray
    start: float
    sfreq: float


def write_run(root: Path, run: Run) -> None:
    streams = [stream for stream in run.streams() if len(stream.data) > 1]
    eeg = next((stream for stream in streams if stream.layout.name == "eeg"), None)
    if eeg and MICROVOLT not in eeg.layout.units:
        eeg = None  # MNE-BIDS takes only volts for EEG, but a physio file keeps any unit.
    subject = label(run.subject)
    visit = label(run.visit)
    stem = f"sub-{subject}_ses-{visit}_task-{run.condition}_run-{run.number:02}"
    in_file, gaps = _write_eeg(root, run, eeg) if eeg else (np.asarray, [])
    others = [_evened(stream, in_file) for stream in streams if stream is not eeg]
    emg = [stream for stream in others if stream.layout.kind == "emg"]
    if not all(bdf.holds(stream.data) for stream in emg):
        emg = []  # All or none, so that they come back in their order.
    motion = [stream for stream in others if stream.layout.kind == "kinematics"]
    physio = [stream for stream in others if all(stream is not placed for placed in emg + motion)]
    home = root / f"sub-{subject}" / f"ses-{visit}"
    events = run_events(run, in_file)
    zero = 0.0 if eeg or (physio and not emg) or not others else (emg or motion)[0].start
    # A physio file shares its events with the one main file beside it.
    folder = home / ("eeg" if eeg else "emg" if len(emg) == 1 else "beh")
    if eeg or (len(emg) != 1 and (physio or not others)):
        folder.mkdir(parents=True, exist_ok=True)
        write_events(folder / stem, gaps + counted_from(zero, events))
    for stream in emg:
        name = f"{stem}_recording-{label(stream.layout.name)}" if len(emg) > 1 else stem
        _write_emg(home / "emg" / name, stream, zero, events, run)
    for stream in motion:
        name = stem.replace("_run-", f"_tracksys-{label(stream.layout.name)}_run-")
        _write_motion(home / "motion" / name, stream, zero, events, run)
    for stream in physio:
        name = f"{stem}_recording-{label(stream.layout.name)}_physio"
        _write_physio(folder / name, stream, zero, run)


def _blocks(data: np.ndarray) -> list[np.ndarray]:
    return np.split(data, range(_ROWS_PER_WRITE, len(data), _ROWS_PER_WRITE))


def _mains(run: Run) -> float | None:
    return run.description.provenance.get("protocol", {}).get("signals", {}).get("mains")


def _write_eeg(root: Path, run: Run, eeg: Stream) -> tuple[TimeMap, Rows]:
    """Returns the map from the run's clock to the file's seconds, and the gaps as events."""
    import mne
    import mne_bids

    sfreq = eeg.layout.sfreq
    timeline = eeg.timeline
    bad = np.diff(timeline.samples) - 1
    lacking = np.round(np.diff(timeline.times) * sfreq - 1 - bad).clip(bad == 0).astype(int)
    filled = np.where(timeline.breaks, lacking, 0)
    knots = timeline.samples + np.cumsum([0, *filled])
    data = eeg.data
    if filled.any():
        data = np.insert(data, np.repeat(timeline.samples[1:], filled), np.nan, axis=0)
    gaps = gap_events(np.all(np.isnan(data), axis=1), sfreq)
    gaps += [
        {"onset": (knots[n] + 1) / sfreq, "duration": bad[n] / sfreq, "trial_type": BAD_SPAN}
        | {"bad_in": "eeg"}
        for n in np.flatnonzero(timeline.breaks & (bad > 0))
    ]
    info, factors = mne_info(eeg.layout, run.bad_channels)
    info["line_freq"] = _mains(run)
    # MNE-BIDS would copy the samples six times over, so it only describes them.
    raw = mne.io.RawArray(np.zeros((len(factors), 2)), info, verbose="error")
    entities = {"task": run.condition, "run": f"{run.number:02}", "datatype": "eeg"}
    path = mne_bids.BIDSPath(label(run.subject), label(run.visit), root=root, **entities)
    with warnings.catch_warnings(action="ignore"):  # It regrets the events, which are written here.
        header = mne_bids.write_raw_bids(
            raw, path, format="BrainVision", allow_preload=True, verbose="error"
        ).fpath
    described = mne.io.read_raw_brainvision(header, verbose="error").info["chs"]
    factors /= [channel["cal"] * channel["range"] for channel in described]
    with header.with_suffix(".eeg").open("wb") as file:
        for block in _blocks(data):
            file.write((np.nan_to_num(block) * factors).astype("<f4").tobytes())
    about = header.with_suffix(".json")
    write_json(about, read_json(about) | {"RecordingDuration": (len(data) - 1) / sfreq})

    def in_file(times: Any) -> np.ndarray:
        inside = np.clip(times, *timeline.span)
        return np.interp(inside, timeline.times, knots / sfreq) + (times - inside)

    return in_file, gaps


def _evened(stream: Stream, in_file: TimeMap) -> _Even:
    layout = stream.layout
    data = stream.data
    start, end = stream.timeline.span
    if len(stream.timeline.samples) > 2:  # BIDS wants an even rate, so gaps become NaN.
        times = np.arange(start, end, 1 / layout.sfreq)
        data = stream.resampled(times, range(len(layout.channels))).astype(np.float32)
        # Even a gap of no known length must show.
        after = np.searchsorted(times, [a + 0.5 / layout.sfreq for a, _ in stream.timeline.gaps])
        data[after[after < len(data)]] = np.nan
        end = times[-1]
    start, end = in_file(np.array([start, end])).tolist()
    return _Even(layout, data, start, float(f"{(len(data) - 1) / (end - start):.12g}"))


def _write_emg(stem: Path, emg: _Even, zero: float, events: Rows, run: Run) -> None:
    """Its events count from its own first sample, which is how other programs align it."""
    layout, data, start, sfreq = emg
    labels = bdf.labels_for(layout.channels)
    stem.parent.mkdir(parents=True, exist_ok=True)
    length = bdf.write(Path(f"{stem}_emg.bdf"), data, sfreq, labels, layout.units)
    missing = np.pad(np.isnan(data[:, 0]), (0, length - len(data)), constant_values=True)
    write_events(stem, gap_events(missing, sfreq) + counted_from(start, events))
    channels = [
        {"name": short, "type": "EMG", "units": unit, "description": name}
        | {"status": "bad" if name in run.bad_channels else "good"}
        for short, name, unit in zip(labels, layout.channels, layout.units, strict=True)
    ]
    write_table(Path(f"{stem}_channels.tsv"), channels, list(channels[0]))
    about = {
        "TaskName": run.condition,
        "SamplingFrequency": sfreq,
        "PowerLineFrequency": _mains(run) or "n/a",
        "RecordingType": "continuous",
        "RecordingDuration": length / sfreq,
        "SoftwareFilters": "n/a",
        "EMGChannelCount": len(labels),
        "EMGReference": "n/a",
        "EMGPlacementScheme": "Other",
        "EMGPlacementSchemeDescription": "Not recorded.",
        "StartTime": start - zero,
        "ChannelNames": list(layout.channels),
        "SamplesBeforePadding": len(data),
    }
    write_json(Path(f"{stem}_emg.json"), about)


def _as_lines(data: np.ndarray) -> Iterator[bytes]:
    line = "\t".join(["%.9g"] * data.shape[1]) + "\n"  # Nine digits keep a float32 whole.
    for block in _blocks(data):
        yield (line * len(block) % tuple(block.ravel().tolist())).replace("nan", "n/a").encode()


def _motion_channel(name: str, unit: str) -> dict[str, str | None]:
    """BIDS takes a position only with its axis."""
    kind = "MISC"
    point = None
    axis = None
    if unit in ("deg", "rad"):
        kind = "JNTANG"
        point = name
    elif unit in ("mm", "cm", "m") and (
        found := re.fullmatch(r"(?i)(?:(.*)[ _.:-])?([xyz])", name)
    ):
        kind = "POS"
        point = found[1]
        axis = found[2].lower()
    return {"name": name, "component": axis, "type": kind, "tracked_point": point, "units": unit}


def _write_motion(stem: Path, motion: _Even, zero: float, events: Rows, run: Run) -> None:
    """Its events count from its own first sample, as the EMG's do."""
    layout, data, start, sfreq = motion
    stem.parent.mkdir(parents=True, exist_ok=True)
    with Path(f"{stem}_motion.tsv").open("wb") as file:
        file.writelines(_as_lines(data))
    write_events(stem, counted_from(start, events))
    channels = [
        _motion_channel(name, unit) | {"status": "bad" if name in run.bad_channels else "good"}
        for name, unit in zip(layout.channels, layout.units, strict=True)
    ]
    write_table(Path(f"{stem}_channels.tsv"), channels, list(channels[0]))
    about = {
        "TaskName": run.condition,
        "SamplingFrequency": sfreq,
        "RecordingDuration": len(data) / sfreq,
        "MotionChannelCount": len(channels),
        "MissingValues": "n/a",
        "StartTime": start - zero,
        "ChannelNames": list(layout.channels),
    }
    write_json(Path(f"{stem}_motion.json"), about)


def _write_physio(stem: Path, stream: _Even, zero: float, run: Run) -> None:
    layout, data, start, sfreq = stream
    with (
        stem.with_suffix(".tsv.gz").open("wb") as file,
        gzip.GzipFile("", "wb", 1, file, mtime=0) as packed,
    ):
        packed.writelines(_as_lines(data))
    columns = {
        name: {"Units": unit} | ({"Description": "Marked bad."} if name in run.bad_channels else {})
        for name, unit in zip(layout.channels, layout.units, strict=True)
    }
    about = {
        "SamplingFrequency": sfreq,
        "StartTime": start - zero,
        "Columns": list(layout.channels),
    }
    write_json(stem.with_suffix(".json"), columns | about)
