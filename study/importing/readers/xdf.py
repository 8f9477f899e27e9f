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

from ...errors import InputError, counted, listing, quoting
from ...events import Marker
from ...streams import Kind
from ...timing.arrivals import fit_arrivals
from ...timing.timeline import Timeline
from ...units import UNCALIBRATED
from .channels import stream_channels
from .options import ReadOptions
from .recording import Recording, Signals, check_size, check_times, first_text
from .roles import is_trigger
from .tables.stamps import timeline_of
from .xdf_streams import Outline, is_set_aside, main_stream, stream_roles

SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")
_SURE_GAP_S = 1.0
_WANDER_S = 0.02


def read(path: Path, options: ReadOptions) -> Recording:
    import pyxdf

    if path.suffix.lower() == ".xdf" and not first_text(path).startswith("XDF:"):
        raise ValueError("it does not start as XDF does")
    recording = Recording()
    with _damage_reports() as reports:
        usable = _within_limits(path, pyxdf.resolve_streams(str(path)), recording)
        # Its dejittering would move markers and smooth over short gaps.
        loaded, _ = pyxdf.load_xdf(str(path), usable, dejitter_timestamps=False)
    found = options.wanted(_by_name(loaded))
    filled = {name: stream for name, stream in found.items() if len(stream["time_stamps"])}
    if not filled:
        raise InputError(f"No stream in {path.name} has a sample. Check the recording.")
    recording.empty_streams = [name for name in found if name not in filled]
    if recording.empty_streams:
        recording.warnings.append(f"Streams with no samples: {listing(recording.empty_streams)}.")
    if reports:
        recording.warnings.append(f"{path.name} is damaged or cut short; what is whole was read.")
    outlines = {name: _outline(stream) for name, stream in filled.items()}
    picked = options.picked(filled)
    roles = picked or stream_roles(path, outlines, options, recording.questions)
    main = main_stream(outlines, roles, options)
    signals = dict[str, Signals]()
    # The main stream comes first, as the others are judged against it.
    for name in sorted(roles, key=lambda name: name != main):
        if roles[name] == "markers":
            continue
        try:
            signals[name] = _checked(path, name, filled[name], roles[name], recording)
            if not picked:
                _check_overlap(signals[name], signals[main])
        except (InputError, ValueError) as error:
            if name == main or picked:
                raise
            recording.warnings.append(quoting(f"The stream '{name}' was left out: ", error))
            signals.pop(name, None)
            del filled[name]
    recording.signals = [signals[name] for name in roles if name in signals]
    for name in (name for name, role in roles.items() if role == "markers"):
        recording.markers += _markers(filled[name])
    starts = [stream["time_stamps"][0] for stream in filled.values()]
    recording.shift(-min(start for start in starts if np.isfinite(start)))
    return recording


def _within_limits(
    path: Path, headers: Sequence[Mapping[str, Any]], recording: Recording
) -> list[int] | None:
    """The streams to load, or None for all. A camera or a microphone may be over the limits."""
    usable = []
    for header in headers:
        try:
            check_size(path, header["channel_count"], 0, header["nominal_srate"] or 1.0)
            usable.append(header["stream_id"])
        except InputError as error:
            if len(headers) == 1 or (header["type"] or "").lower() == "eeg":
                raise
            recording.warnings.append(f"The stream '{header['name']}' was left out: {error}")
    return None if len(usable) == len(headers) else usable


def _outline(stream: Any) -> Outline:
    info = stream["info"]
    times = stream["time_stamps"]
    labels = frozenset(entry["label"] for entry in _channel_entries(info)) - {""}
    about = (_text(info, "name"), _text(info, "type").lower(), labels, len(times))
    return Outline(*about, (times[0], times[-1]), isinstance(stream["time_series"], list))


def _checked(path: Path, name: str, stream: Any, role: str, recording: Recording) -> Signals:
    if isinstance(stream["time_series"], list):
        raise InputError(f"The stream '{name}' holds text. Pick it as markers, or leave it out.")
    if len(stream["time_stamps"]) < 2:
        raise InputError(f"'{name}' has only one sample. Check the recording.")
    if mended := _mend_stray_stamps(stream["time_stamps"]):
        stamps = counted(mended, "time stamp")
        recording.warnings.append(f"'{name}': {stamps} far out of order, and estimated.")
    signals = _signals(stream, role)  # type: ignore[arg-type]
    check_times(path, Recording([signals]))
    return signals


def _check_overlap(signals: Signals, main: Signals) -> None:
    start, end = signals.timeline.span
    main_start, main_end = main.timeline.span
    if start > main_end or end < main_start:
        raise InputError("its times lie wholly outside the recording's.")


@contextmanager
def _damage_reports() -> Iterator[list[logging.LogRecord]]:
    logger = logging.getLogger("pyxdf")
    handler = BufferingHandler(2**62)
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
    counts = Counter(_text(stream["info"], "name") for stream in streams)
    named = {}
    for stream in streams:
        name = _text(stream["info"], "name")
        host = _text(stream["info"], "hostname")
        unique = name if counts[name] == 1 else f"{name}@{host}#{stream['info']['stream_id']}"
        named[unique] = stream
    return named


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


def _markers(stream: Any) -> list[Marker]:
    times = stream["time_stamps"]
    values = stream["time_series"]
    if not isinstance(values, list) and float(_text(stream["info"], "nominal_srate")):
        # A sampled trigger line holds each code for many samples, and is 0 between them.
        changes = np.diff(values, axis=0, prepend=0).any(axis=1) | values.any(axis=1).all()
        times = times[changes]
        values = values[changes]
    texts = (" ".join(v if isinstance(v, str) else f"{v:.9g}" for v in row) for row in values)
    pairs = zip(times.tolist(), texts, strict=True)
    return [Marker(time, text.strip()) for time, text in pairs if text.strip() not in ("", "0")]


def _channel_entries(info: Any) -> list[dict[str, str]]:
    listed = (_text(info, "desc", "channels") or {}).get("channel", [])
    return [{key: _text(entry, key) for key in ("label", "unit", "type")} for entry in listed]


def _signals(stream: Any, kind: Kind) -> Signals:
    info = stream["info"]
    times = stream["time_stamps"]
    data = stream["time_series"]
    entries = _channel_entries(info)
    names, units, kinds = stream_channels(entries, data.shape[1], kind)
    units = ["" if unit == UNCALIBRATED else unit for unit in units]
    signals = [column for column, name in enumerate(names) if not is_trigger(name)]
    stated = {column: kinds[column] for column in signals if kinds[column] != kind}
    if kind == "other" and is_set_aside(_text(info, "type").lower()):
        stated = dict.fromkeys(signals, kind)
    if nominal := float(_text(info, "nominal_srate")):
        sfreq, timeline = _fitted_timeline(times, nominal)
    else:
        rising = np.append(True, times[1:] > np.maximum.accumulate(times)[:-1])
        data = data[rising]
        sfreq, timeline = timeline_of(times[rising])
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
