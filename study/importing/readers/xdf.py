"""XDF, as LabRecorder writes it: any number of streams, each with its own stamps."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...errors import InputError, counted, listing
from ...events import Marker
from ...streams import Kind
from ...timing.arrivals import fit_arrivals
from ...timing.timeline import Timeline
from ...units import UNCALIBRATED
from .channels import stream_channels
from .options import ReadOptions
from .recording import Recording, Signals, check_size, first_text
from .roles import is_trigger
from .tables.samples import timeline_of

SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")
_ROLE_OF_TYPE = {"eeg": "eeg", "exg": "eeg", "emg": "emg"}
_ROLE_OF_TYPE |= dict.fromkeys(("mocap", "kinematics", "glove", "position", "motion"), "kinematics")
_ROLE_OF_TYPE |= dict.fromkeys(("markers", "marker", "events", "trigger", "triggers"), "markers")
_SURE_GAP_S = 1.0
_WANDER_S = 0.02


def read(path: Path, options: ReadOptions) -> Recording:
    import pyxdf

    if path.suffix.lower() == ".xdf" and not first_text(path).startswith("XDF:"):
        raise ValueError("it does not start as XDF does")
    with _damage_reports() as reports:
        for header in pyxdf.resolve_streams(str(path)):
            check_size(path, header["channel_count"], 0, header["nominal_srate"] or 1.0)
        # Its dejittering would move markers and smooth over short gaps.
        loaded, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    found = options.wanted(_by_name(loaded))
    filled = {name: stream for name, stream in found.items() if len(stream["time_stamps"])}
    if not filled:
        raise InputError(f"No stream in {path.name} has a sample. Check the recording.")
    recording = Recording(empty_streams=[name for name in found if name not in filled])
    if recording.empty_streams:
        recording.warnings.append(f"Streams with no samples: {listing(recording.empty_streams)}.")
    if reports:
        recording.warnings.append(f"{path.name} is damaged or cut short; what is whole was read.")
    for name, role in _roles(path, filled, options).items():
        if role != "markers" and (mended := _mend_stray_stamps(filled[name]["time_stamps"])):
            stamps = counted(mended, "time stamp")
            recording.warnings.append(f"'{name}': {stamps} far out of order, and estimated.")
        times, values = filled[name]["time_stamps"], filled[name]["time_series"]
        if role == "markers":
            recording.markers += _markers(times, values)
        elif isinstance(values, list):
            raise InputError(
                f"The stream '{name}' holds text. Pick it as markers, or leave it out."
            )
        elif len(times) > 1:
            recording.signals.append(_signals(filled[name], role))  # type: ignore[arg-type]
    recording.shift(-min(stream["time_stamps"][0] for stream in filled.values()))
    return recording


@contextmanager
def _damage_reports() -> Iterator[list[logging.LogRecord]]:
    logger, handler = logging.getLogger("pyxdf"), BufferingHandler(2**62)
    handler.setLevel(logging.ERROR)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _text(node: Any, *keys: str) -> Any:
    """A value in pyxdf's form of XML, where each element is a list."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, Mapping) else None
    return node or ""


def _by_name(streams: Sequence[Any]) -> dict[str, Any]:
    counts, named = Counter(_text(stream["info"], "name") for stream in streams), {}
    for stream in streams:
        name, host = _text(stream["info"], "name"), _text(stream["info"], "hostname")
        unique = name if counts[name] == 1 else f"{name}@{host}#{stream['info']['stream_id']}"
        named[unique] = stream
    return named


def _roles(path: Path, streams: Mapping[str, Any], options: ReadOptions) -> dict[str, str]:
    if picked := options.picked(streams):
        return picked
    roles = {
        name: "markers"
        if isinstance(stream["time_series"], list)
        else _ROLE_OF_TYPE.get(_text(stream["info"], "type").lower(), options.kind or "other")
        for name, stream in streams.items()
    }
    signals = Counter(role for role in roles.values() if role not in ("markers", "other"))
    names = Counter(_text(stream["info"], "name") for stream in streams.values())
    if max([*signals.values(), *names.values()]) > 1:
        sizes = {name: f"{len(s['time_stamps']):,} samples" for name, s in streams.items()}
        raise options.asking(f"{path.name} has several streams of one name or kind.", sizes)
    return roles


def _mend_stray_stamps(times: np.ndarray) -> int:
    """Interpolate, in place, over lone stamps that would pass for a clock reset. Counts them."""
    if len(times) < 3:
        return 0
    stray = ~np.isfinite(times)
    known = times[~stray]
    middles = np.median(sliding_window_view(np.r_[-np.inf, known, np.inf], 3), axis=1)
    stray[~stray] = abs(known - middles) > max(_SURE_GAP_S, 2.5 * np.median(np.diff(known)))
    times[stray] = np.interp(np.flatnonzero(stray), np.flatnonzero(~stray), times[~stray])
    return int(stray.sum())


def _markers(times: np.ndarray, values: Any) -> list[Marker]:
    texts = (" ".join(v if isinstance(v, str) else f"{v:.9g}" for v in row) for row in values)
    pairs = zip(times.tolist(), texts, strict=True)
    return [Marker(time, text.strip()) for time, text in pairs if text.strip() not in ("", "0")]


def _signals(stream: Any, kind: Kind) -> Signals:
    info, times, data = stream["info"], stream["time_stamps"], stream["time_series"]
    listed = (_text(info, "desc", "channels") or {}).get("channel", [])
    entries = [{key: _text(entry, key) for key in ("label", "unit", "type")} for entry in listed]
    names, units, kinds = stream_channels(entries, data.shape[1], kind, "")
    units = ["" if unit == UNCALIBRATED else unit for unit in units]
    stated = {
        c: found for c, found in enumerate(kinds) if found != kind and not is_trigger(names[c])
    }
    if nominal := float(_text(info, "nominal_srate")):
        sfreq, timeline = _fitted_timeline(times, nominal)
    else:
        rising = np.append(True, times[1:] > np.maximum.accumulate(times)[:-1])
        data, (sfreq, timeline) = data[rising], timeline_of(times[rising])
    return Signals(data, names, units, sfreq, timeline, kind, stated)  # type: ignore[arg-type]


def _fitted_timeline(times: np.ndarray, nominal: float) -> tuple[float, Timeline]:
    segments = np.cumsum(np.diff(times, prepend=times[0]) > max(_SURE_GAP_S, 2.5 / nominal))
    timeline = fit_arrivals(np.arange(len(times)), times, segments, nominal)
    late = times - timeline.time_of(np.arange(len(times)))
    seconds = np.arange(0, len(times), max(round(nominal), 1))
    wander = np.percentile(np.minimum.reduceat(late, seconds), 90)
    if wander > _WANDER_S and (np.diff(times) > 0).all():
        # No line fits a source that is paced by software, so its stamps are all there is.
        timeline = Timeline.stamped(np.arange(len(times)), times, nominal)
    measured = timeline.measured_rate or nominal
    return (nominal if abs(measured / nominal - 1) < 0.01 else measured), timeline
