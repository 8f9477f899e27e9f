"""Recordings and epochs as MNE reads them: BrainVision, GDF, EEGLAB and FIF, and makers' formats."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....events import Marker
from ....timing.timeline import Timeline
from ....units import TO_MICROVOLTS, UNCALIBRATED, known_unit
from .. import pauses
from ..options import ReadOptions, Role
from ..recording import Recording, Signals, check_size
from ..roles import is_trigger, kind_of
from . import brainvision, edf

SUFFIXES = (".vhdr", ".edf", ".bdf", ".gdf", ".set", ".fif", ".fif.gz")
_VOLTAGE_TYPES = {"eeg", "emg", "eog", "ecg", "bio", "seeg", "ecog", "dbs"}
_ROLE_OF_TYPE: dict[str, Role] = {"stim": "markers", "eog": "eog", "emg": "emg"}
_CUT_SHORT = re.compile(r"does not match the file size|Invalid tag")
_VALUES_PER_READ = 4_000_000


def read(path: Path, options: ReadOptions) -> Recording:
    import mne

    if path.suffix.lower() in edf.SUFFIXES:
        return edf.read(path, options)
    return read_with(mne.io.read_raw, path, options)


def read_with(
    reader: Callable[..., Any], path: Path, options: ReadOptions, **hints: Any
) -> Recording:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            raw = _opened(reader, path, hints)
        except FileNotFoundError as error:
            raise InputError(
                f"{path.name} needs a file that is missing ({error}). Keep a recording's files "
                "together, under their first names."
            ) from None
        if not hasattr(raw, "n_times"):
            return _from_epochs(raw, path, options)
        recording, cut_short = _continuous(raw, path, options)
    if cut_short or any(_CUT_SHORT.search(str(warning.message)) for warning in caught):
        recording.warnings.append(edf.cut_short_in_words(path, raw.n_times / raw.info["sfreq"]))
    return recording


def _opened(reader: Callable[..., Any], path: Path, hints: Mapping[str, Any]) -> Any:
    """MNE's Raw, or its Epochs for a file that holds those."""
    import mne

    try:
        return reader(path, verbose="warning", **hints)
    except (TypeError, ValueError) as error:
        # MNE has no exception type for a file of epochs, and says so only in words.
        if trials := re.search(r"number of trials is (\d+)", str(error)):
            # MNE's own labels would join all the events of an epoch, so they are found later.
            events = np.arange(int(trials[1]))[:, None] * [1, 0, 0] + [0, 0, 1]
            return mne.read_epochs_eeglab(path, events, {pauses.UNLABELLED: 1}, verbose="error")
        if "No raw data" in str(error):
            return mne.read_epochs(path, proj=False, preload=False, verbose="error")
        raise


def _continuous(raw: Any, path: Path, options: ReadOptions) -> tuple[Recording, bool]:
    """The recording on a clock that runs on through pauses, and whether it is cut short."""
    import mne

    sfreq = raw.info["sfreq"]
    length = int(raw.n_times)
    suffix = path.suffix.lower()
    signals = _samples(raw, path, options)
    markers = _markers(raw.annotations, raw.first_time)
    lost = {}
    cut_short = False
    # A Raw's own annotations are cropped to its samples, so the file's are read again.
    if suffix in (".vhdr", ".ahdr"):
        cut_short = brainvision.lacks_samples(path, raw.filenames[0], len(raw.ch_names), length)
        if (notes := brainvision.marker_file(path)) and notes.suffix in (".vmrk", ".amrk"):
            markers = _markers(mne.read_annotations(notes, sfreq))
            lost = brainvision.pauses(notes, sfreq)
            cut_short |= any(marker.time > length / sfreq + 1 for marker in markers)
    elif suffix == ".set" and any(pauses.is_join(marker.label) for marker in markers):
        markers = _markers(mne.read_annotations(path))
    for join in (marker for marker in markers if pauses.is_join(marker.label)):
        sample = pauses.first_sample(join.time * sfreq)
        lost[sample] = lost.get(sample, 0.0) + (
            max(join.duration, 0.0) if suffix == ".set" else 0.0
        )
    lost = {sample: seconds for sample, seconds in lost.items() if 0 < sample < length}
    markers = [
        replace(marker, time=max(marker.time, 0.0))
        for marker in markers
        if -1.5 <= marker.time * sfreq <= length + 0.5 and not pauses.is_join(marker.label)
    ]
    signals.timeline = Timeline.paused(length, sfreq, lost)
    markers = pauses.after_pauses(markers, lost, sfreq)
    said = pauses.pauses_in_words(path.name, lost)
    return pauses.with_gaps(Recording([signals], markers, said, _date(raw))), cut_short


def from_raw(raw: Any, path: Path, options: ReadOptions) -> Recording:
    """For a Raw that a BIDS data set describes. Its events count along the samples, so no time moves."""
    markers = _markers(raw.annotations, raw.first_time)
    if path.suffix.lower() not in edf.SUFFIXES:
        return pauses.with_gaps(Recording([_samples(raw, path, options)], markers, date=_date(raw)))
    recording = edf.read(path, options)
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    for signals in recording.signals:
        channel_types = [types.get(name, "eeg") for name in signals.names]
        signals.stated = {**signals.stated, **_stated_roles(signals, channel_types)}
    recording.markers += [marker for marker in markers if not pauses.is_cue(marker.label)]
    return pauses.with_gaps(recording)


def _from_epochs(epochs: Any, path: Path, options: ReadOptions) -> Recording:
    sfreq = epochs.info["sfreq"]
    count = len(epochs.events)
    length = len(epochs.times)
    check_size(path, len(epochs.ch_names), count * length, sfreq)
    if not count:
        raise InputError(f"{path.name} holds no trials. Save it before they are all dropped.")
    data = epochs.get_data(verbose="error").transpose(0, 2, 1).astype(np.float32, order="C")
    count = len(data)  # Reading drops those that were marked to be.
    names = {code: name for name, code in epochs.event_id.items()}
    labels = [str(names[code]) for code in epochs.events[:, 2]]
    start = float(epochs.times[0])
    if path.suffix.lower() == ".set":
        labels = _eeglab_labels(path, count, length / sfreq, start, sfreq)
    markers = pauses.laid_out(labels, [start] * count, [start + length / sfreq] * count)
    signals = _signals(epochs, data.reshape(count * length, -1), options)
    signals.timeline = pauses.trials_timeline(
        [m.time + start for m in markers], [length] * count, sfreq
    )
    # A trigger channel would give each trial a second time.
    signals.stated = {**signals.stated, **dict.fromkeys(signals.codes, "other")}
    return Recording(
        [signals], [*markers], [pauses.trials_in_words(path.name, markers)], _date(epochs)
    )


def _eeglab_labels(path: Path, count: int, seconds: float, start: float, sfreq: float) -> list[str]:
    """Each epoch's event that lies nearest to its time 0."""
    import mne

    events: list[list[tuple[float, str]]] = [[] for _ in range(count)]
    for marker in _markers(mne.read_annotations(path)):
        epoch = int((marker.time + 0.5 / sfreq) // seconds)
        if 0 <= epoch < count and pauses.is_cue(marker.label):
            events[epoch].append((abs(marker.time - epoch * seconds + start), marker.label))
    return [min(in_epoch, key=lambda event: event[0])[1] if in_epoch else "" for in_epoch in events]


def _date(source: Any) -> Any:
    return moment.date() if (moment := source.info["meas_date"]) else None


def _markers(annotations: Any, first_time: float = 0.0) -> list[Marker]:
    notes = (annotations.onset, annotations.description, np.nan_to_num(annotations.duration))
    return [
        Marker(float(onset - first_time), str(text), float(seconds))
        for onset, text, seconds in zip(*notes, strict=True)
    ]


def _samples(raw: Any, path: Path, options: ReadOptions) -> Signals:
    check_size(path, len(raw.ch_names), raw.n_times, raw.info["sfreq"])
    if not raw.n_times:
        raise InputError(f"{path.name} holds no samples. Copy or export it again.")
    data = np.empty((raw.n_times, len(raw.ch_names)), np.float32)
    step = _VALUES_PER_READ // len(raw.ch_names)
    for start in range(0, raw.n_times, step):
        data[start : start + step] = raw.get_data(start=start, stop=start + step, verbose="error").T
    return _signals(raw, data, options)


def _signals(source: Any, data: np.ndarray, options: ReadOptions) -> Signals:
    names = source.ch_names
    types = source.get_channel_types()
    units = [
        "V" if t in _VOLTAGE_TYPES else _stated_unit(source, n)
        for n, t in zip(names, types, strict=True)
    ]
    triggers = [c for c, name in enumerate(names) if types[c] == "stim" or is_trigger(name)]
    codes = {column: _trigger_codes(data[:, column], types[column]) for column in triggers}
    usual = options.kind or "eeg"
    signals = Signals.even(data, names, units, source.info["sfreq"], usual=usual, codes=codes)
    signals.stated = _stated_roles(signals, types)
    return signals


def _stated_roles(signals: Signals, types: list[str]) -> dict[int, Role]:
    """MNE calls EEG whatever a file says nothing about, so only its other types count."""
    return {
        c: _ROLE_OF_TYPE.get(t) or kind_of(signals.names[c], signals.units[c], "other")
        for c, t in enumerate(types)
        if t in _ROLE_OF_TYPE or (t != "eeg" and c not in signals.codes)
    }


def _stated_unit(source: Any, name: str) -> str:
    # MNE has no public way to a non-voltage unit, such as a goniometer's degrees.
    unit = known_unit((getattr(source, "_orig_units", None) or {}).get(name, ""))
    return "V" if unit in TO_MICROVOLTS else unit or UNCALIBRATED


def _trigger_codes(values: np.ndarray, mne_type: str) -> np.ndarray:
    if mne_type in _VOLTAGE_TYPES:
        return np.round(values.astype(float) * 1e6, 3)  # MNE took the codes for microvolts.
    return values.copy()
