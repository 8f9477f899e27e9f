"""One live signal as a decoder reads it: cut, checked and cleaned as it is offline."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...study.signal_quality.channels import makes_unusable
from ...study.signal_quality.eyes import eog_beside
from ...study.signal_quality.watch import Watch
from ...study.streams import Layout
from ...study.timing.ring import Ring
from ..signals.features import Signal
from ..velocity.movements import VelocityInputs

_MOST_LOST = 1 / 3


class LiveSignal:
    """``lost`` are the channels that stand-ins replace, with reasons."""

    def __init__(
        self,
        ring: Ring,
        layout: Layout,
        inputs: Any,
        components: Mapping[str, Any],
        eog: Ring | None,
    ) -> None:
        self._kind: Signal = "eeg" if layout.kind == "eeg" else "emg"
        self._inputs, self._components = inputs, components
        self.channels: tuple[str, ...] = inputs.channels[layout.kind]
        self.ring, self.columns = ring, layout.indices(self.channels)
        self._eog = eog if layout.kind == "eeg" else None
        self._watch, self._watched = Watch(layout), 0
        self._dead_until: dict[str, float] = {}
        self._state: object = None
        self.lost: dict[str, str] = {}
        self._adapt()
        self.seconds = getattr(self.extractor, "seconds", None) or inputs.seconds
        self.start = inputs.window[0] if isinstance(inputs, VelocityInputs) else -self.seconds

    @property
    def has_too_few(self) -> bool:
        """Whether so many channels are dead that the others cannot stand in for them."""
        return len(self._dead_until) > _MOST_LOST * len(self.channels)

    def note_dead(self, dead: Collection[str]) -> list[str]:
        """Each is replaced until no epoch holds its dead samples. Returns those that are news."""
        now, before = self.ring.newest_time, self._dead_until
        until: float = now + self.seconds + self.extractor.before / self.ring.layout.sfreq + 1
        self._dead_until = {name: end for name, end in before.items() if end > now}
        self._dead_until |= dict.fromkeys(dead, until)
        if self._dead_until.keys() != before.keys():
            self._adapt()
        return [name for name in dead if name not in before]

    def check_quality(self) -> None:
        """Check the samples that have come since the last time."""
        stop = self.ring.count
        if stop - self._watched >= self.ring.layout.sfreq:
            self._watch.add(self.ring.samples(max(self._watched, stop - self.ring.held), stop))
            self._watched = stop
            self._adapt()

    def _adapt(self) -> None:
        found, inputs, sfreq = self._watch.findings, self._inputs, self.ring.layout.sfreq
        bad = found.bad if inputs.cleaner.auto else {}
        unusable = {
            name: bad[name] for name in self.channels if name in bad and makes_unusable(bad[name])
        }
        # What affects much of a cap at once, such as a clenched jaw, cannot be interpolated away.
        is_local = len(unusable | self._dead_until) <= _MOST_LOST * len(self.channels)
        self.lost = dict.fromkeys(self._dead_until, "dead") | (unusable if is_local else {})
        if (state := (set(self.lost), found.lines, found.mains)) != self._state:
            self._state = state
            tuned = inputs.at_mains(found.mains) if isinstance(inputs, VelocityInputs) else inputs
            self.extractor = tuned.extractor(self._kind, sfreq)
            self._repair = inputs.cleaner.repair(
                self._kind, self.channels, sfreq, self.lost, found.lines, self._components
            )

    def epoch(self, time: float) -> np.ndarray | None:
        """None until its last sample has come; all NaN if it never will."""
        sfreq, start, before = self.ring.layout.sfreq, time + self.start, self.extractor.before
        if self.ring.newest_time < start + self.seconds - 2 / sfreq:
            return None
        history = self.ring.newest_time - start + before / sfreq + 1
        stream, length = self.ring.stream(history), round(self.seconds * sfreq)
        if stream.timeline.nearest_sample(start) + length > len(stream.data):
            return None
        epoch = np.full((before + length, len(self.columns)), np.nan, np.float32)
        if (cut := stream.cut(start, self.seconds, before)) is not None:
            epoch[:] = cut[:, self.columns]
        if self._eog:
            eog, first = self._eog.stream(history + 1), start - before / sfreq
            columns = eog.layout.indices(self._repair.eog)
            epoch = np.hstack([epoch, eog_beside(eog, columns, first, sfreq, len(epoch))])
        return self._repair(epoch[None])
