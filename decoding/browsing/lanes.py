"""A run's channels as the browser stacks them: a group for each stream and unit."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import get_args

import numpy as np

from ...study.progress import Progress
from ...study.storage.joining import told_apart
from ...study.storage.runs import Run
from ...study.streams import KIND_NAMES, Kind
from ..signals.cleaning import Cleaner
from ..signals.settings import Band, band_name
from .trace import Trace, View

_VOLTAGES = ("eeg", "eog", "emg")
_MOST_GROUPS = 3  # Of one stream. With more units than that, its channels share one scale.
_OVERVIEW_PIXELS = 1200


@dataclass(frozen=True)
class Lanes:
    """Neighbouring channels of a stream, which share a unit and so a scale.

    ``signal_names`` has their names in ``Run.signal``. ``spacing`` is a fitting value per lane.
    """

    title: str
    unit: str
    columns: range
    signal_names: tuple[str, ...]
    raw: Trace
    cleaned: Trace | None
    middles: np.ndarray
    spacing: float

    @property
    def names(self) -> tuple[str, ...]:
        return self.raw.layout.channels[self.columns.start : self.columns.stop]

    @property
    def filtered(self) -> str:
        """The display filter in words, if there is one."""
        return band_words(self.raw.band) if self.raw.band else ""

    @property
    def is_voltage(self) -> bool:
        return self.raw.layout.kind in _VOLTAGES


def band_words(band: Band) -> str:
    return band_name(band) if np.isfinite(band[1]) else f"above {band[0]:g} Hz"


def round_step(value: float) -> float:
    """The nearest of 1, 2, 5, 10, 20, …"""
    steps = 10 ** np.floor(np.log10(value)) * np.array([1, 2, 5, 10])
    return float(steps[abs(np.log(steps / value)).argmin()])


def lanes_of(run: Run, band: Band | None, cleaned: bool) -> list[Lanes]:
    """Voltages are filtered to ``band``. With ``cleaned`` they also come as analyses see them."""
    found = []
    for kind in get_args(Kind):
        layouts = [stored.layout for stored in run.description.streams if stored.kind == kind]
        for layout, renamed in zip(layouts, told_apart(layouts), strict=True):
            if not len((stream := run.stream(layout.name)).data):
                continue
            source = (run.folder, layout, stream.timeline, band if kind in _VOLTAGES else None)
            is_cleaned = cleaned and kind in ("eeg", "emg")
            repair = Cleaner(auto=True).of_run(run, kind, renamed.channels) if is_cleaned else None
            clean = Trace(*source, repair) if repair else None
            found += _grouped(Trace(*source), clean, renamed.channels)
    return found


def _spacing(kind: Kind, ranges: np.ndarray) -> float:
    moving = ranges[ranges > 0]
    if not len(moving):
        return 1.0
    if kind == "emg":
        return round_step(np.percentile(moving, 70))
    if kind in _VOLTAGES:  # By the quieter channels, so that a loose one stands out.
        return round_step(1.3 * np.percentile(moving, 35))
    return float(1.1 * np.percentile(moving, 90))


def _grouped(raw: Trace, cleaned: Trace | None, signal_names: tuple[str, ...]) -> Iterator[Lanes]:
    layout = raw.layout
    # Blinks may cross lines, but the rare bursts of the EMG are what it is looked at for.
    middles, ranges = raw.spread(96 if layout.kind == "eeg" else 99.8)
    kind = KIND_NAMES[layout.kind]
    title = kind[0].upper() + kind[1:] + layout.name.removeprefix(layout.kind).replace("-", " ")
    groups = [(unit, len(list(alike))) for unit, alike in groupby(layout.units)]
    if len(groups) > _MOST_GROUPS:
        units = dict.fromkeys(layout.units)
        groups = [(" or ".join(units) if len(units) == 2 else "", len(layout.units))]
    first = 0
    for unit, count in groups:
        columns = range(first, first + count)
        names = signal_names[first : first + count]
        spacing = _spacing(layout.kind, ranges[columns])
        yield Lanes(title, unit, columns, names, raw, cleaned, middles[columns], spacing)
        first += count


def amplitude(run: Run, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Times, and how far the first stream swings at each: the upper quartile of its channels."""
    order = list(KIND_NAMES)
    if not (streams := [stream for stream in run.streams() if len(stream.data)]):
        return np.zeros(0), np.zeros(0)
    stream = min(streams, key=lambda stream: order.index(stream.layout.kind))
    trace = Trace(run.folder, stream.layout, stream.timeline)
    start, end = run.extent
    # Several samples to a point, or there would be no swing.
    view = View(start, end, min(_OVERVIEW_PIXELS, int((end - start) * stream.layout.sfreq / 8)))
    work = trace.lacking(view)
    for done, chunk in enumerate(work):
        progress(done / len(work), "Drawing the overview")
        trace.fill(*chunk)
    times, values, _ = trace.points(view)
    pairs = np.flatnonzero(np.isfinite(values).any(axis=1))
    lows, highs = pairs[:-1:2], pairs[1::2]
    return times[lows], np.percentile(np.nan_to_num(values[highs] - values[lows]), 75, axis=1)
