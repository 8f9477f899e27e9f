"""A stream: channels of one kind, sampled together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from .timing.timeline import LONGEST_BRIDGED_S, Timeline

Kind = Literal["eeg", "eog", "emg", "kinematics", "other"]
KIND_NAMES: dict[str, str] = {
    "eeg": "EEG",
    "eog": "EOG",
    "emg": "EMG",
    "kinematics": "kinematics",
    "other": "other",
}
MICROVOLT = "µV"
LOWEST_RAW_EMG_RATE = 150.0
"""EMG sampled more slowly than this is taken for an envelope."""


@dataclass(frozen=True)
class Layout:
    """What a stream holds. EEG and EMG are in µV wherever the source has a calibration."""

    name: str
    kind: Kind
    sfreq: float
    channels: tuple[str, ...]
    units: tuple[str, ...]

    def indices(self, names: Sequence[str]) -> list[int]:
        return [self.channels.index(name) for name in names]


@dataclass(frozen=True)
class Stream:
    """Samples, shaped (samples, channels), with their layout and their times."""

    layout: Layout
    data: np.ndarray
    timeline: Timeline

    @classmethod
    def even(cls, layout: Layout, data: np.ndarray, start: float = 0.0) -> Self:
        return cls(layout, data, Timeline.even(len(data), layout.sfreq, start))

    def relaid(self, **changes: object) -> Self:
        """The same samples under another name, kind, channel names or units."""
        return replace(self, layout=replace(self.layout, **changes))

    def picked(self, columns: Sequence[int]) -> Self:
        if list(columns) == list(range(len(self.layout.channels))):
            return self
        return replace(self, data=self.data[:, list(columns)]).relaid(
            channels=tuple(self.layout.channels[column] for column in columns),
            units=tuple(self.layout.units[column] for column in columns),
        )

    def cut(
        self, start: float, seconds: float, before: int = 0, after: int = 0
    ) -> np.ndarray | None:
        """The samples of a window, at the stream's own rate, with margins for filters to settle in.

        Margins are counted in samples, and mirrored where the recording ends. Returns None if
        the window itself was not recorded whole.
        """
        sfreq = self.layout.sfreq
        segment = self.timeline.segment_holding(start, start + seconds - 1 / sfreq, 0.51 / sfreq)
        if segment is None:
            return None
        first = self.timeline.nearest_sample(start) - before
        stop = first + before + round(seconds * sfreq) + after
        low, high = max(first, segment.first), min(stop, segment.last + 1)
        return _mirrored_outside(self.data[low:high], low - first, stop - high, before, after)

    def resampled(self, times: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        """Values at any times, (times, columns), interpolated; NaN where nothing was recorded."""
        values = np.full((len(times), len(columns)), np.nan)
        if not len(self.data):
            return values
        longest = max(LONGEST_BRIDGED_S, 1.5 / self.layout.sfreq) + 1 / self.layout.sfreq
        low, high = self.timeline.sample_at([times[0] - longest, times[-1] + longest])
        rows = np.arange(int(low), min(int(high) + 2, len(self.data)))
        stamps = self.timeline.time_of(rows)
        block = self.data[rows[0] : rows[-1] + 1]
        block = block[:, list(columns)].astype(float)
        segments = self.timeline.segment_of(rows)
        known = np.isfinite(block) & (segments >= 0)[:, None]
        # Channels mostly lack the same samples, and then share all the work.
        alike = (known == known[:, :1]).all()
        for group in [slice(None)] if alike else [slice(c, c + 1) for c in range(len(columns))]:
            kept = known[:, group].all(axis=1)
            if kept.sum() < 2:
                continue
            at = stamps[kept]
            samples = block[kept, group]
            following = np.searchsorted(at, times).clip(1, len(at) - 1)
            ahead = at[following] - times
            behind = times - at[following - 1]
            bridged = (ahead >= 0) & (behind >= 0) & (ahead + behind <= longest)
            bridged &= np.diff(segments[kept])[following - 1] == 0
            beside = np.minimum(abs(ahead), abs(behind)) <= 1.01 / self.layout.sfreq
            # At the edge of a gap the nearest sample holds; what lies across it is unrelated.
            between = behind / (ahead + behind).clip(1e-12)
            share = np.where(bridged, between, abs(behind) >= abs(ahead))
            before = samples[following - 1]
            mixed = before + share[:, None] * (samples[following] - before)
            values[:, group] = np.where((bridged | beside)[:, None], mixed, np.nan)
        return values


def _mirrored_outside(
    block: np.ndarray, lacking_before: int, lacking_after: int, before: int, after: int
) -> np.ndarray:
    """Fill what a cut lacks at its ends, and margins with missing values, by mirroring."""
    if not np.isfinite(block.sum()):
        missing = np.flatnonzero(np.isnan(block).all(axis=1))
        early = missing[missing < before - lacking_before]
        late = missing[missing >= len(block) - (after - lacking_after)]
        low, high = early.max(initial=-1) + 1, late.min(initial=len(block))
        lacking_before = lacking_before + low
        lacking_after = lacking_after + len(block) - high
        block = block[low:high]
    if lacking_before or lacking_after:
        return np.pad(block, ((lacking_before, lacking_after), (0, 0)), mode="reflect")
    return block
