"""The live views of rhythms: spectrograms, band maps and running averages, and what they show."""

import numpy as np
from PySide6.QtCore import QObject, QSignalBlocker

from ....decoding.live.averages import BASELINE_S, TaskAverages
from ....decoding.live.monitor import SECONDS, Monitor, SteadyLevel
from ....decoding.maps.left_out import left_off_map
from ....decoding.signals.settings import RHYTHMS, band_name
from ....protocols.session.status import Status
from ....widgets.fields import Choice, Several, Tick
from ....widgets.live.averages import LiveAverages
from ....widgets.live.maps import BandMaps
from ....widgets.live.spectrograms import LiveSpectrograms
from ....widgets.plots.chart import Heat, Scale
from ... import preferences
from ..session.link import SessionLink

_USUAL_ELECTRODES = ("C3", "Cz", "C4")
_USUAL_BANDS = ("Mu", "Beta")
_MOST_CHANNELS = 6
_AFTER_ACTION_S = 1.5
_BASELINE = "{:g} to {:g} s".format(*BASELINE_S).replace("-", "−")
_CHANGE = {"eeg": Scale("dB re rest", -10, 10), "emg": Scale("dB re rest", -40, 40)}
_DENSITY = {"eeg": Scale("dB re 1 µV²/Hz", -15, 25), "emg": Scale("dB re 1 µV²/Hz", -20, 30)}
_BANDS = {name: f"{name.title()} {band_name(band)}" for name, band in RHYTHMS.items()}


def _left_out(status: Status, monitor: Monitor) -> dict[str, str]:
    stream = next(s for s in status.streams if s.layout.name == monitor.layout.name)
    return left_off_map(stream.findings.bad if stream.findings else {}, stream.layout.channels)


def _recalled(key: str) -> list[str]:
    return [name for name in preferences.recall(key, []) if isinstance(name, str)]


class Rhythms(QObject):
    def __init__(self, link: SessionLink, parent: QObject) -> None:
        super().__init__(parent)
        self._link = link
        self.spectrogram = LiveSpectrograms(SECONDS)
        self.maps = BandMaps()
        self.average = LiveAverages()
        tip = f"Up to {_MOST_CHANNELS} electrodes or muscles. A click on a map adds or removes one."
        self._preset: dict[str | None, str] = {None: ""}
        self.channels = Several("", tip, presets=self._preset)
        self.channels.setMinimumWidth(120)
        self.bands = Several(
            "", "The bands that are mapped.", map(str.title, RHYTHMS), {None: "Mu, Beta"}
        )
        self.bands.set(_recalled("live bands"))
        self.band = Choice("", "The band that is averaged.", _BANDS)
        self.band.set("mu")
        self.band.set(preferences.recall("live average", "mu"))
        tip = "Show the change from the rest baseline, once there is one."
        self.against_rest = Tick("Against rest", tip, preferences.recall("live against rest", True))
        for key, field in (
            ("live channels", self.channels),
            ("live bands", self.bands),
            ("live average", self.band),
            ("live against rest", self.against_rest),
        ):
            field.changed.connect(lambda k=key, f=field: preferences.remember(k, f.value()))
        self.maps.picked.connect(self.toggle)
        self._sources: dict[str, Monitor] = {}
        self._usual: list[str] = []
        self._levels: dict[str, SteadyLevel] = {}
        self._averages: TaskAverages | None = None
        self._averaged: object = None

    def offer_streams(self) -> None:
        monitors = self._link.monitors
        setup = self._link.setup
        self._sources = {}
        for monitor in (monitors[kind] for kind in _DENSITY if kind in monitors):
            for name in monitor.layout.channels:
                self._sources.setdefault(name, monitor)
        usual = [name for name in _USUAL_ELECTRODES if name in self._sources]
        self._usual = usual or list(self._sources)[:3]
        self._preset[None] = ", ".join(self._usual)
        with QSignalBlocker(self.channels):
            self.channels.offer(self._sources)
            self.channels.set(_recalled("live channels"))
        if not setup or not (eeg := monitors.get("eeg")):
            self._averages = None
        elif not self._averages or self._averages.monitor is not eeg:
            action = max(map(setup.protocol.action_seconds, setup.protocol.tasks))
            self._averages = TaskAverages(eeg, action + _AFTER_ACTION_S)
            self._levels = {name: SteadyLevel() for name in RHYTHMS}

    def chosen(self) -> list[str]:
        return list(self.channels.value() or self._usual)[:_MOST_CHANNELS]

    def toggle(self, electrode: str) -> None:
        chosen = self.chosen()
        others = [name for name in chosen if name != electrode]
        self.channels.set(
            others if electrode in chosen else [*others[: _MOST_CHANNELS - 1], electrode]
        )

    def note_rest(self, status: Status) -> None:
        monitors = set(self._sources.values())
        for monitor in monitors if status.phase == "rest" else ():
            if monitor.raw.held > monitor.layout.sfreq:
                monitor.note_rest(_left_out(status, monitor))
        self.against_rest.setEnabled(any(monitor.has_rest for monitor in monitors))

    def note_trials(self, status: Status) -> None:
        if averages := self._averages:
            averages.note_counts(status.run_folder, status.good)
            if status.task and "go" in status.cues and not status.practice_left:
                averages.note_trial(status.condition, status.task, status.cues["go"])
            if status.run_folder is None and status.last_trial_rejected:
                averages.reject_last()
            averages.measure(_left_out(status, averages.monitor))

    def _is_relative(self, monitor: Monitor) -> bool:
        return self.against_rest.value() and monitor.has_rest

    def show_spectrogram(self, status: Status) -> None:
        heats = {}
        monitors = {name: self._sources[name] for name in self.chosen()}
        newest = max(monitors.values(), key=lambda monitor: monitor.raw.newest_time)
        for name, monitor in monitors.items():
            if monitor.raw.count:
                relative = self._is_relative(monitor)
                times, frequencies, values = monitor.spectrogram(name, relative)
                scale = (_CHANGE if relative else _DENSITY)[monitor.layout.name]
                times = times + monitor.raw.newest_time - newest.raw.newest_time
                heats[name] = Heat(times, frequencies, values, scale)
        self.spectrogram.present(heats, self._link.marks(newest), status.faults)

    def show_maps(self, status: Status) -> None:
        eeg = self._link.monitors["eeg"]
        maps = {}
        if any(s.findings and s.layout.name == "eeg" for s in status.streams):
            names = [name.lower() for name in self.bands.value() or _USUAL_BANDS]
            relative = self._is_relative(eeg)
            bands = [RHYTHMS[name] for name in names]
            powers = eeg.band_powers(bands, relative, _left_out(status, eeg), status.mains)
            for name, values in zip(names, powers, strict=True):
                scale = _CHANGE["eeg"]
                if not relative:
                    level = self._levels[name].follow(values[np.isfinite(values)], status.now)
                    scale = Scale("dB re 1 µV²", level - 10, level + 15)
                maps[_BANDS[name]] = (values, scale)
        self.maps.present(eeg.layout.channels, maps, tuple(self.chosen()))

    def show_average(self, _: Status) -> None:
        averages = self._averages
        setup = self._link.setup
        if not averages or not setup:
            return
        eeg = averages.monitor
        band = self.band.value()
        names = [name for name in self.chosen() if self._sources[name] is eeg]
        names = names or [name for name in self._usual if self._sources[name] is eeg]
        relative = self._is_relative(eeg)
        if (state := (averages, averages.revision, names, band, relative)) != self._averaged:
            self._averaged = state
            self.average.present(
                averages.times,
                {name: averages.curves(name, band, relative) for name in names},
                [task.name for task in setup.protocol.tasks],
                f"dB re {'rest' if relative else _BASELINE}, in {averages.condition}",
            )
