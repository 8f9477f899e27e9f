"""``export``: a study as a BIDS data set, with its results as tables.

EEG goes through MNE-BIDS, EMG into BDF, and kinematics into motion files. The other streams are
physiological recordings, beside the run's one main file or else as behavioural data.
"""

import gzip
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..progress import Progress, silent
from ..storage.files import new_folder, read_json, write_json
from ..storage.runs import Run
from ..storage.shelf import Shelf
from ..storage.store import Study, StudyPath
from ..streams import MICROVOLT, Layout, Stream
from . import bdf
from .mne_objects import mne_info
from .spreadsheet import as_text, csv_bytes

GAP, BAD_SPAN = "BAD_ACQ_SKIP", "BAD_segment"
ALL_STREAMS = "all"
_ROWS_PER_WRITE = 8192
_SCANS = ("eeg.vhdr", "emg.bdf", "motion.tsv")
_EVENT_COLUMNS = {
    "trial_type": "The trial's task; or note, marker, BAD_segment where the signal was marked bad, or "
    "BAD_ACQ_SKIP where missing samples are filled with zeros.",
    "trial": "The trial's number in its run.",
    "window_start": "Where the analysed part of the trial starts, in seconds from the onset.",
    "window_end": "Where the analysed part of the trial ends, in seconds from the onset.",
    "rejected": "Why the trial was rejected; n/a for a kept trial.",
    "flags": "What the automatic checks found, between semicolons.",
    "parts": "The classes that divide the trial, as name:start:end between semicolons.",
    "text": "A note's text, or that of a marker which came over LSL.",
    "bad_in": "For a BAD_segment: all if it was marked in all the run's streams, or else eeg.",
}
TimeMap = Callable[[Any], np.ndarray]
Rows = list[dict[str, Any]]


class _Even(NamedTuple):
    """A stream at an even rate, with its first sample's time in the run's main file."""

    layout: Layout
    data: np.ndarray
    start: float
    sfreq: float


def export(
    study: StudyPath | Study, out: str | Path, *, progress: Progress = silent
) -> dict[str, Any]:
    """Write a study into a new or empty folder. A failure leaves nothing behind."""
    study, out = Study(study), Path(out).absolute()
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not empty. Choose a new folder.")
    if not (runs := study.runs()):
        raise InputError("The study has no runs to export.")
    for codes in ({run.subject for run in runs}, {run.visit for run in runs}):
        if len(set(map(_label, codes))) < len(codes):
            raise InputError(
                "BIDS drops '-' and '_' from codes, which makes two alike. Relabel one."
            )
    try:
        with new_folder(out) as root:
            for done, run in enumerate(runs):
                progress(done / len(runs), f"Exporting run {run.name}")
                _write_run(root, run)
            _list_scans(root)
            _describe(root, study, runs)
            results = _write_results(root / "derivatives" / "grasplab", study)
    except OSError as error:
        raise InputError(
            f"Cannot write to {out}: {error.strerror}. Check the space there."
        ) from error
    return {"path": str(out), "runs": len(runs), "results": results}


def _label(code: str) -> str:
    return re.sub("[-_]", "", code)


def _write_table(path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> None:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            return as_text(" ".join(value.replace('"', "'").split())) or "n/a"
        return "n/a" if value is None else f"{value:.10g}"

    lines = [columns, *([cell(row.get(column)) for column in columns] for row in rows)]
    text = "".join("\t".join(line) + "\n" for line in lines)
    path.write_text(text, encoding="utf-8", newline="\n")


def _explain_columns(path: Path, meanings: Mapping[str, str]) -> None:
    write_json(path, {column: {"Description": text} for column, text in meanings.items()})


def _write_run(root: Path, run: Run) -> None:
    streams = [stream for stream in run.streams() if len(stream.data) > 1]
    eeg = next((stream for stream in streams if stream.layout.name == "eeg"), None)
    if eeg and MICROVOLT not in eeg.layout.units:
        eeg = None  # MNE-BIDS takes only volts for EEG, but a physio file keeps any unit.
    subject, visit = _label(run.subject), _label(run.visit)
    stem = f"sub-{subject}_ses-{visit}_task-{run.condition}_run-{run.number:02}"
    in_file, gaps = _write_eeg(root, run, eeg) if eeg else (np.asarray, [])
    others = [_evened(stream, in_file) for stream in streams if stream is not eeg]
    emg = [stream for stream in others if stream.layout.kind == "emg"]
    if not all(bdf.holds(stream.data) for stream in emg):
        emg = []  # All or none, so that they come back in their order.
    motion = [stream for stream in others if stream.layout.kind == "kinematics"]
    physio = [stream for stream in others if all(stream is not own for own in emg + motion)]
    home, events = root / f"sub-{subject}" / f"ses-{visit}", _events(run, in_file)
    zero = 0.0 if eeg or (physio and not emg) or not others else (emg or motion)[0].start
    # A physio file shares its events with the one main file beside it.
    folder = home / ("eeg" if eeg else "emg" if len(emg) == 1 else "beh")
    if eeg or (len(emg) != 1 and (physio or not others)):
        folder.mkdir(parents=True, exist_ok=True)
        _write_events(folder / stem, gaps + _counted_from(zero, events))
    for stream in emg:
        name = f"{stem}_recording-{_label(stream.layout.name)}" if len(emg) > 1 else stem
        _write_emg(home / "emg" / name, stream, zero, events, run)
    for stream in motion:
        name = stem.replace("_run-", f"_tracksys-{_label(stream.layout.name)}_run-")
        _write_motion(home / "motion" / name, stream, zero, events, run)
    for stream in physio:
        name = f"{stem}_recording-{_label(stream.layout.name)}_physio"
        _write_physio(folder / name, stream, zero, run)


def _list_scans(root: Path) -> None:
    """MNE-BIDS lists only the EEG."""
    for home in root.glob("sub-*/ses-*"):
        files = (path for ending in _SCANS for path in sorted(home.glob(f"*/*_{ending}")))
        if rows := [{"filename": path.relative_to(home).as_posix()} for path in files]:
            path = home / f"{home.parent.name}_{home.name}_scans.tsv"
            _write_table(path, rows, ["filename", "acq_time"])


def _counted_from(start: float, events: Rows) -> Rows:
    return [event | {"onset": event["onset"] - start} for event in events]


def _events(run: Run, in_file: TimeMap) -> Rows:
    events, (start, end) = [], run.description.window
    parts = ";".join(f"{name}:{a:.10g}:{b:.10g}" for name, a, b in run.description.parts)
    shared = {"duration": max(end, 0), "window_start": start, "window_end": end, "parts": parts}
    for trial in run.trials:
        own = {"onset": float(in_file(trial.onset)), "trial_type": trial.task}
        review = {"trial": trial.number, "rejected": trial.rejected, "flags": ";".join(trial.flags)}
        events.append(own | shared | review)
    for first, last in (in_file(np.array(span)).clip(0).tolist() for span in run.bad_spans):
        marked = {"trial_type": BAD_SPAN, "bad_in": ALL_STREAMS}
        events.append({"onset": first, "duration": last - first} | marked)
    for note in (event for event in run.events if event["type"] == "note"):
        onset = max(float(in_file(note.get("time", 0.0))), 0.0)
        events.append({"onset": onset, "duration": 0, "trial_type": "note", "text": note["text"]})
    for marker in (
        event for event in run.events if event["type"] == "marker" and "stream" in event
    ):
        said = {"trial_type": "marker", "text": marker["label"]}
        events.append({"onset": float(in_file(marker["time"])), "duration": 0} | said)
    return events


def _write_events(stem: Path, events: Rows) -> None:
    if events:
        ordered = sorted(events, key=lambda event: event["onset"])
        _write_table(Path(f"{stem}_events.tsv"), ordered, ["onset", "duration", *_EVENT_COLUMNS])
        _explain_columns(Path(f"{stem}_events.json"), _EVENT_COLUMNS)


def _gaps(missing: ArrayLike, sfreq: float) -> Rows:
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    return [{"onset": a / sfreq, "duration": (b - a) / sfreq, "trial_type": GAP} for a, b in edges]


def _blocks(data: np.ndarray) -> list[np.ndarray]:
    return np.split(data, range(_ROWS_PER_WRITE, len(data), _ROWS_PER_WRITE))


def _mains(run: Run) -> float | None:
    return run.description.provenance.get("protocol", {}).get("signals", {}).get("mains")


def _write_eeg(root: Path, run: Run, eeg: Stream) -> tuple[TimeMap, Rows]:
    """Returns the map from the run's clock to the file's seconds, and the gaps as events."""
    import mne
    import mne_bids

    sfreq, timeline = eeg.layout.sfreq, eeg.timeline
    bad = np.diff(timeline.samples) - 1
    lacking = np.round(np.diff(timeline.times) * sfreq - 1 - bad).clip(bad == 0).astype(int)
    filled = np.where(timeline.breaks, lacking, 0)
    knots = timeline.samples + np.cumsum([0, *filled])
    data = eeg.data
    if filled.any():
        data = np.insert(data, np.repeat(timeline.samples[1:], filled), np.nan, axis=0)
    gaps = _gaps(np.all(np.isnan(data), axis=1), sfreq)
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
    path = mne_bids.BIDSPath(_label(run.subject), _label(run.visit), root=root, **entities)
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
    layout, data, (start, end) = stream.layout, stream.data, stream.timeline.span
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
    _write_events(stem, _gaps(missing, sfreq) + _counted_from(start, events))
    channels = [
        {"name": label, "type": "EMG", "units": unit, "description": name}
        | {"status": "bad" if name in run.bad_channels else "good"}
        for label, name, unit in zip(labels, layout.channels, layout.units, strict=True)
    ]
    _write_table(Path(f"{stem}_channels.tsv"), channels, list(channels[0]))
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
    kind, point, axis = "MISC", None, None
    if unit in ("deg", "rad"):
        kind, point = "JNTANG", name
    elif unit in ("mm", "cm", "m") and (
        found := re.fullmatch(r"(?i)(?:(.*)[ _.:-])?([xyz])", name)
    ):
        kind, point, axis = "POS", found[1], found[2].lower()
    return {"name": name, "component": axis, "type": kind, "tracked_point": point, "units": unit}


def _write_motion(stem: Path, motion: _Even, zero: float, events: Rows, run: Run) -> None:
    """Its events count from its own first sample, as the EMG's do."""
    layout, data, start, sfreq = motion
    stem.parent.mkdir(parents=True, exist_ok=True)
    with Path(f"{stem}_motion.tsv").open("wb") as file:
        file.writelines(_as_lines(data))
    _write_events(stem, _counted_from(start, events))
    channels = [
        _motion_channel(name, unit) | {"status": "bad" if name in run.bad_channels else "good"}
        for name, unit in zip(layout.channels, layout.units, strict=True)
    ]
    _write_table(Path(f"{stem}_channels.tsv"), channels, list(channels[0]))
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


def _describe(root: Path, study: Study, runs: Sequence[Run]) -> None:
    simulated = {run.subject for run in runs if run.description.simulated}
    people = []
    for code in dict.fromkeys(run.subject for run in runs):
        details, name = study.subject_details(code), f"sub-{_label(code)}"
        person = {
            "participant_id": name,
            "code": code,
            "handedness": details.get("hand"),
            "affected_side": details.get("affected_side"),
            "simulated": "yes" if code in simulated else "no",
        }
        people.append(person)
        sessions = [
            {"session_id": f"ses-{_label(v)}", "code": v, "date": study.visit_date(code, v)}
            for v in dict.fromkeys(run.visit for run in runs if run.subject == code)
        ]
        _write_table(root / name / f"{name}_sessions.tsv", sessions, list(sessions[0]))
    _write_table(root / "participants.tsv", people, list(people[0]))
    code = {"code": "The code in the Grasplab study."}
    described = {
        "affected_side": "The impaired side, if any.",
        "simulated": "Whether a computer model made the data.",
    }
    _explain_columns(root / "participants.json", code | described)
    _explain_columns(root / "sessions.json", code | {"date": "The day of the visit."})
    path = root / "dataset_description.json"
    about = read_json(path) if path.exists() else {"DatasetType": "raw"}
    about.pop("Authors", None)
    title = study.path.name + " (simulated)" * bool(simulated)
    made_by = {"Name": "Grasplab", "Version": version("grasplab")}
    write_json(path, about | {"Name": title, "BIDSVersion": "1.11.1", "GeneratedBy": [made_by]})
    (root / "README").write_text(
        "Exported from Grasplab. Each run's task is its condition, and its events file lists the "
        "trials, rejected ones included. Kinematics are in the motion files. EOG is in the physio "
        "files, and so is EMG that BDF cannot hold. The events of an EMG or motion file count from "
        "its own first sample. StartTime is on one clock for all of a run's files, in seconds from "
        "the start of its EEG if it has any.\n"
        + "The participants marked as simulated are computer models, not people.\n"
        * bool(simulated),
        encoding="utf-8",
    )


def _flat(row: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in row.items() if not isinstance(value, dict | list)}


def _headline(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A leaky split's scores go in columns of their own, beside the honest ones."""
    leaky = {f"leaky_{key}": value for key, value in (summary.get("leaky") or {}).items()}
    return _flat(summary) | _flat(summary.get("honest") or {}) | leaky | _flat(summary["settings"])


def _write_results(folder: Path, study: Study) -> int:
    """One table of all results, and for each result one table per breakdown."""

    def write(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
        columns = list(dict.fromkeys(key for row in rows for key in row))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(csv_bytes([columns, *([row.get(key) for key in columns] for row in rows)]))

    shelf = Shelf.results(study)
    summaries = {name: shelf.record(name) for name in shelf.names()}
    for name, summary in summaries.items():
        for key, rows in summary.items():
            if isinstance(rows, list) and rows and isinstance(rows[0], dict) and key.isidentifier():
                marked = [_flat(row) | {"simulated": summary["simulated"]} for row in rows]
                write(folder / shelf.place(name).name / f"{key}.csv", marked)
    if summaries:
        write(folder / "results.csv", [_headline(summary) for summary in summaries.values()])
    return len(summaries)
