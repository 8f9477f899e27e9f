"""A rig, connected: its devices as named streams on one clock, and its cues."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace

import numpy as np

from ..study.electrodes import standard_name, standard_names
from ..study.importing.readers.channels import distinct_names
from ..study.storage.runs import StoredStream
from ..study.streams import Layout
from ..study.timing.ring import Ring
from .calibration import Calibration, calibrated
from .clock import Clock
from .cues import Cues
from .devices.interface import DeviceError, DeviceSettings
from .devices.lsl import LslSettings, load_lsl
from .devices.lsl_markers import MarkerInlets
from .devices.picks import IGNORED
from .feed import Delivery, Feed
from .outputs.lsl_cues import LslCuesSettings
from .rig import Rig
from .sound import NoSound

Listener = Callable[[str, Delivery], None]
"""Called on a device's thread with a stream's name and its new samples. It must not block."""


@dataclass
class Tap:
    """One stream: the channels of one kind from one device."""

    feed: Feed
    columns: list[int]
    raw_layout: Layout
    ring: Ring
    gains: np.ndarray = field(default_factory=lambda: np.ones(1, np.float32))
    offsets: np.ndarray = field(default_factory=lambda: np.zeros(1, np.float32))

    @property
    def layout(self) -> Layout:
        return self.ring.layout

    @property
    def stored(self) -> StoredStream:
        timing = "stamped" if self.feed.description.is_uneven else "arrival"
        return StoredStream(**vars(self.layout), timing=timing, delay=self.feed.settings.delay)

    @property
    def impedances_kohm(self) -> dict[str, float]:
        return {standard_name(n) or n: k for n, k in self.feed.description.impedances_kohm.items()}


class Station:
    """``memory_s`` is how much of each stream stays at hand in its ring."""

    def __init__(
        self,
        rig: Rig,
        devices: Sequence[DeviceSettings],
        clock: Clock,
        visual: bool,
        memory_s: float,
    ) -> None:
        self.clock = clock
        self._memory_s = memory_s
        self.listeners: list[Listener] = []
        self.warnings: list[str] = []
        self.taps: dict[str, Tap] = {}
        self._lock = threading.Lock()
        with ExitStack() as opened:
            causes: list[str] = []
            if peers := [peer for device in devices for peer in getattr(device, "peers", ())]:
                load_lsl(peers)
            try:
                self.cues = self._open_cues(rig, visual, causes)
                opened.callback(self.cues.close)
            except DeviceError as error:
                causes.append(f"Trigger box: {error}")
            signals = [device for device in devices if not device.gives_markers]
            with ThreadPoolExecutor(len(signals)) as pool:
                attempts = [pool.submit(Feed, device, clock, self._deliver) for device in signals]
            for attempt in attempts:
                if (failure := attempt.exception()) is None:
                    opened.callback(attempt.result().close)
                elif isinstance(failure, DeviceError):
                    causes.append(str(failure))
            if causes:  # All at once, or each would cost another try.
                bullet = "• " if len(causes) > 1 else ""
                raise DeviceError("\n".join(bullet + cause for cause in causes))
            self.feeds = [attempt.result() for attempt in attempts]
            self.markers = [
                opened.enter_context(closing(MarkerInlets(device, clock)))
                for device in devices
                if isinstance(device, LslSettings) and device.gives_markers
            ]
            for output in rig.outputs:
                if isinstance(output, LslCuesSettings):
                    self.cues.publish(output)
            self.taps = self._name_streams()
            self.close = opened.pop_all().close

    @property
    def glove(self) -> Tap | None:
        return next((t for t in self.taps.values() if t.feed.settings.type == "cyberglove"), None)

    @property
    def problems(self) -> list[str]:
        lost = [f"{feed.settings.title}: {feed.problem}" for feed in self.feeds if feed.problem]
        return lost + self.cues.problems

    @property
    def doubts(self) -> list[str]:
        return [f"{feed.settings.title}: {feed.doubt}" for feed in self.feeds if feed.doubt]

    @property
    def marker_streams(self) -> tuple[str, ...] | None:
        """Those that are heard now; None if the rig asks for none."""
        return tuple(s for inlets in self.markers for s in inlets.streams) if self.markers else None

    def has_delivered(self, tap: Tap, time: float) -> bool:
        """Whether the ring and every listener have the stream's samples up to a time."""
        with self._lock:
            return tap.ring.stream(1).timeline.span[1] >= time + 1 / tap.layout.sfreq

    def calibrate(self, calibration: Calibration) -> None:
        """Deliver the glove in degrees from now on, or with no calibration in counts."""
        if glove := self.glove:
            with self._lock:
                layout, glove.gains, glove.offsets = calibrated(glove.raw_layout, calibration)
                glove.ring = Ring(layout, self._memory_s)

    def _open_cues(self, rig: Rig, visual: bool, causes: list[str]) -> Cues:
        if not (visual or rig.sound.cues == "visual" or self.clock.speed != 1):
            try:
                return Cues(rig.sound, rig.trigger, self.clock)
            except NoSound as error:
                if rig.virtual:
                    self.warnings.append("There is no sound device, so cues are visual.")
                else:
                    causes.append(f"{error} Connect one, or choose visual cues.")
        return Cues(None, rig.trigger, self.clock)

    def _name_streams(self) -> dict[str, Tap]:
        taps = {}
        seen = Counter[str]()
        for feed in self.feeds:
            about = feed.description
            for kind in dict.fromkeys(kind for kind in about.kinds if kind != IGNORED):
                columns = [column for column, found in enumerate(about.kinds) if found == kind]
                names = distinct_names([about.channels[column] for column in columns])
                seen[kind] += 1
                layout = Layout(
                    name=kind if seen[kind] == 1 else f"{kind}-{seen[kind]}",
                    kind=kind,
                    sfreq=float(about.sfreq),
                    channels=standard_names(names) if kind == "eeg" else names,
                    units=tuple(about.units[column] for column in columns),
                )
                ring = Ring(layout, self._memory_s, about.is_uneven)
                taps[layout.name] = Tap(feed, columns, layout, ring)
        return taps

    def _deliver(self, feed: Feed, delivery: Delivery) -> None:
        for name, tap in self.taps.items():
            if tap.feed is feed:
                with self._lock:
                    data = delivery.data[:, tap.columns] * tap.gains + tap.offsets
                    arrived = delivery.stamp + delivery.offset - feed.settings.delay
                    tap.ring.append(data, arrived, delivery.segment)
                    for listener in tuple(self.listeners):
                        listener(name, replace(delivery, data=data))
