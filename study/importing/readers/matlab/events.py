"""Markers from variables: a code for each sample, rows of events, or a list of structures."""

import re
from collections.abc import Sequence

import numpy as np

from ....errors import AmbiguousInput
from ....events import Marker
from ....units import TO_SECONDS
from ..codes import code_markers
from ..options import ReadOptions
from ..recording import Recording, Signals
from .variable_files import Variables, texts_of

_LISTED_EVENT = re.compile(r"(?i)((?:.*/)?events?)/(sample|latency)")
_BRIEFEST_S = 0.05


def picked_column(name: str, width: int, options: ReadOptions) -> int | None:
    """The column of codes, if the user named it as ``events/2``."""
    columns = [f"{name}/{number}" for number in range(1, width + 1)]
    return next((columns.index(column) for column in options.picked(columns)), None)


def asking_for_column(problem: str, name: str, columns: Sequence[int]) -> AmbiguousInput:
    choices = [f"{name}/{column + 1}" for column in columns]
    form = " or ".join(f"{choice}=markers" for choice in choices)
    return AmbiguousInput(f"{problem} Which column holds the codes?", "pick", choices, form)


def are_codes(values: np.ndarray) -> bool:
    """Whole numbers that repeat."""
    return bool((values == np.round(values)).all()) and len(set(values)) <= max(
        len(values) * 0.6, 2
    )


def paired(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A vector of onsets and one of as many codes are the two columns of one list of events."""
    vectors = {
        name: np.ravel(rows) for name, rows in arrays.items() if rows.size == max(rows.shape)
    }
    if len(vectors) != 2 or len({len(vector) for vector in vectors.values()}) > 1:
        return arrays
    codes, onsets = sorted(vectors, key=lambda name: np.ptp(vectors[name].astype(float)))
    if not (np.diff(vectors[onsets].astype(float)) > 0).all():
        return arrays
    others = {name: rows for name, rows in arrays.items() if name not in vectors}
    return others | {onsets: np.column_stack([vectors[onsets], vectors[codes]])}


def add_markers(recording: Recording, name: str, rows: np.ndarray, options: ReadOptions) -> None:
    """From an array of one code for each sample, or of an onset, a code and perhaps a duration."""
    rows = rows.astype(float).reshape(len(rows), -1)
    for signals in recording.signals:
        if len(signals.data) in rows.shape:
            codes = rows[:, -1] if len(rows) == len(signals.data) else rows[-1]
            recording.markers += code_markers(codes, signals.timeline)
            return
    if rows.shape[1] > max(len(rows), 3) or (len(rows) <= 3 and (np.diff(rows[:, 0]) < 0).any()):
        rows = rows.T
    rows = rows[np.isfinite(rows[:, 0])]
    width = rows.shape[1]
    first = next(iter(recording.signals), None)
    code = picked_column(name, width, options)
    # MNE's middle column is the code that came before, which is nearly always 0.
    is_mne = width == 3 and bool(((rows[:, 1] == 0) | (rows[:, 1] == np.roll(rows[:, 2], 1))).all())
    is_mne = is_mne and (rows[:, 1] == 0).any() and bool((rows == np.round(rows)).all())
    unit = options.time_unit or _evident_unit(name, rows[:, 0], first, is_mne)
    rate = first.sfreq if first else options.rate
    if unit == "samples" and not rate:
        raise AmbiguousInput(f"'{name}' counts in samples. At what rate, in Hz?", "rate")
    if not (options.time_unit or is_mne):
        recording.warnings.append(
            f"The onsets in '{name}' fit the recording as {unit}, and were taken so."
        )
    seconds = rows * (1 / rate if unit == "samples" and rate else TO_SECONDS[unit])
    if code is None and width == 3 and not is_mne:
        fitting = [c for c in (1, 2) if are_codes(rows[:, c]) and _are_durations(seconds, 3 - c)]
        if len(fitting) != 1:
            problem = f"'{name}' has two columns besides its onsets, so no markers were read."
            recording.questions.append(asking_for_column(problem, name, (1, 2)))
            return
        code = fitting[0]
    elif code is None and width > 3:
        problem = f"'{name}' has {width} columns, and the last was used."
        recording.questions.append(asking_for_column(problem, name, range(1, width)))
    code = code or width - 1
    lasting = width == 3 and not is_mne and _are_durations(seconds, 3 - code)
    durations = seconds[:, 3 - code] if lasting else np.zeros(len(rows))
    labels = texts_of(rows[:, code]) if code else ["1"] * len(rows)
    start = first.timeline.span[0] if first and unit == "samples" else 0.0
    found = zip((seconds[:, 0] + start).tolist(), labels, durations.tolist(), strict=True)
    recording.markers += [Marker(*fields) for fields in found if fields[1]]


def _are_durations(seconds: np.ndarray, column: int) -> bool:
    """All alike, or long enough to be; and none runs past the next onset."""
    lengths = seconds[:, column]
    room = np.diff(seconds[:, 0])
    plausible = np.ptp(lengths) == 0 or np.median(lengths) >= _BRIEFEST_S
    return bool(plausible and lengths.min() >= 0 and (lengths[:-1] <= room + 1e-6)[room > 0].all())


def _evident_unit(name: str, onsets: np.ndarray, signals: Signals | None, is_mne: bool) -> str:
    """The one unit in which the onsets reach into the recording's second half, and not beyond it."""
    fitting = {}
    if signals:
        start, end = signals.timeline.span
        factors = {"s": 1.0, "ms": 1e-3}
        factors |= {"samples": 1 / signals.sfreq} if (onsets == np.round(onsets)).all() else {}
        fitting = {
            f: unit for unit, f in factors.items() if 0.5 < onsets.max() * f / (end - start) <= 1
        }
    if is_mne and not (signals and onsets.max() * signals.sfreq <= len(signals.data)):
        return "samples"
    if len(fitting) != 1:
        raise AmbiguousInput(
            f"What unit are the onsets in '{name}' in?", "time_unit", ("s", "ms", "samples")
        )
    return fitting.popitem()[1]


def listed_markers(variables: Variables, sfreq: float, first_sample: float = 1) -> list[Marker]:
    """From FieldTrip's or EEGLAB's structures of events, which count samples from 1."""
    for found in filter(None, map(_LISTED_EVENT.fullmatch, variables)):
        times = (np.ravel(variables[found[0]]).astype(float) - first_sample) / sfreq
        fields = [variables.get(f"{found[1]}/{field}") for field in ("type", "value")]
        texts = [texts_of(f) for f in fields if f is not None and f.size == len(times)]
        labels = ["/".join(filter(None, parts)) for parts in zip(*texts, strict=True)]
        return [
            Marker(t, label) for t, label in zip(times.tolist(), labels, strict=False) if t >= 0
        ]
    return []
