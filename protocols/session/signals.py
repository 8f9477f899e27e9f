"""The quality check of the connected signals, on a thread of its own so that no cue or device waits for it."""

from collections import deque
from dataclasses import replace

import numpy as np

from ...hardware.feed import Delivery
from ...hardware.station import Station
from ...study.signal_quality.channels import Findings
from ...study.signal_quality.watch import Watch
from ...study.storage.recorder import Recorder
from .status import StreamStatus

LISTENING_S = 4.0
"""How much of a stream is heard before it is checked. In less, one blink would pass for a fault."""
_LASTING_S = 8.0
_EVERY_S = 0.25
_MOST_CHUNKS = 5000


class SignalWatch:
    """``findings`` has those of each checked stream, by its name."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._clock = station.clock
        self._watches = {
            name: Watch(tap.layout, tap.feed.description.full_scale)
            for name, tap in station.taps.items()
            if tap.layout.kind in ("eeg", "emg", "eog")
        }
        self._waiting = {name: deque[np.ndarray](maxlen=_MOST_CHUNKS) for name in self._watches}
        self._heard_s = dict.fromkeys(self._watches, 0.0)
        self._bad_since: dict[str, dict[str, float]] = {}
        self.findings: dict[str, Findings] = {}
        station.listeners.append(self._hear)
        self.close = self._clock.repeat("quality check", self._check).close

    @property
    def are_checked(self) -> bool:
        return len(self.findings) == len(self._watches)

    def lasting(self) -> dict[str, str]:
        """The channels that are bad, and were so from the first or for longer than a fidget."""
        before = self._clock() - _LASTING_S
        return {
            channel: reason
            for name, found in self.findings.items()
            for channel, reason in found.bad.items()
            if self._bad_since[name].get(channel, np.inf) < before
        }

    def streams(self, recorder: Recorder | None) -> tuple[StreamStatus, ...]:
        return tuple(
            StreamStatus(
                tap.layout,
                tap.feed.settings.title,
                tap.feed.rate,
                recorder.written(name) if recorder else 0,
                bool(tap.feed.silence),
                tap.impedances_kohm,
                self.findings.get(name),
                tap.feed.doubt,
                bool(tap.feed.problem),
            )
            for name, tap in self._station.taps.items()
        )

    def _hear(self, stream: str, delivery: Delivery) -> None:
        if stream in self._waiting:
            self._waiting[stream].append(delivery.data)

    def _check(self) -> float:
        for name, watch in self._watches.items():
            waiting = self._waiting[name]
            if waiting:
                # By count, since a device's thread may add to it meanwhile.
                samples = np.concatenate([waiting.popleft() for _ in range(len(waiting))])
                watch.add(samples)
                self._heard_s[name] += len(samples) / watch.layout.sfreq
                if self._heard_s[name] >= LISTENING_S:
                    self._publish(name, watch.findings)
        return _EVERY_S

    def _publish(self, name: str, found: Findings) -> None:
        earlier = self.findings.get(name)
        since = self._bad_since.get(name, {})
        now = self._clock() if earlier else -np.inf
        self._bad_since[name] = {channel: since.get(channel, now) for channel in found.bad}
        # Faint hum comes and goes, and the display's notch should not follow it.
        found = replace(found, mains=found.mains or (earlier.mains if earlier else None))
        self.findings = self.findings | {name: found}  # A new one, since other threads read it.
