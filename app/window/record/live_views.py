"""The live views of the connected devices: traces, spectrogram, scalp map and signal quality."""

from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QWidget

from ....decoding.live.monitor import SECONDS, Monitor
from ....decoding.signals.settings import RHYTHMS, band_name
from ....protocols.session.status import Status, StreamStatus
from ....study.errors import listing
from ....study.joints import TEN_JOINTS
from ....study.streams import Stream
from ....widgets.basics import Item, button, column, framed, label, row, set_role, tooltip
from ....widgets.fields import Choice, Tick
from ....widgets.live.maps import FAULT_LETTERS, LiveScalp, LiveSpectrogram, QualityMap
from ....widgets.live.traces import TraceView
from ....widgets.plots.chart import Heat, Scale
from ....widgets.plots.figure import Figure
from ..session.link import SessionLink
from ..session.live_movement import LiveMovement

_TITLES = {"eeg": "EEG", "emg": "EMG", "kinematics": "Movement"}
_SPACING = {"eeg": 80.0, "emg": 1200.0, "kinematics": 130.0}
_FILTERS = {(1, 40): "1–40 Hz", (0.1, 100): "0.1–100 Hz", (8, 30): "8–30 Hz", None: "Unfiltered"}
_EMG_BAND = (20, 450)
_FRAMES_PER_MAP = 4


def _stream_line(stream: StreamStatus, recording: bool) -> str:
    if stream.lost:
        return f"⚠ {stream.device}: no samples"
    rate = f"{stream.rate:.1f} Hz" if stream.rate else "measuring the rate"
    return f"{stream.device}  ·  {rate}" + f"  ·  {stream.written:,} samples written" * recording


class LiveViews(QWidget):
    def __init__(self, link: SessionLink) -> None:
        super().__init__()
        self._link, self.frames = link, 0
        self.traces = {kind: TraceView(SECONDS, spacing) for kind, spacing in _SPACING.items()}
        self.rates = {kind: label(role="caption", shrinks=True) for kind in self.traces}
        self.spectrogram, self.scalp, self.quality = LiveSpectrogram(), LiveScalp(), QualityMap()
        self.filter = Choice("", "Display filter; the recording stays unfiltered.", _FILTERS)
        self.notch = Tick("Notch", "Hide mains noise from the display.", True)
        self.electrode = Choice(
            "", "The electrode of the spectrogram; a click on a map picks it too."
        )
        bands = {band: f"{name.title()} {band_name(band)}" for name, band in RHYTHMS.items()}
        self.band = Choice("", "The band of the scalp map.", bands)
        self.band.set(RHYTHMS["mu"])
        self.against_rest = Tick(
            "Against rest", "Show the change from the rest baseline, once there is one."
        )
        self._faults = label(role="caption", wrap=True)
        self._level, self.movement = np.nan, LiveMovement(link)
        controls = {"eeg": (self.filter, self.notch)}
        self._cards = {
            kind: self._card(_TITLES[kind], view, (self.rates[kind], 1), *controls.get(kind, ()))
            for kind, view in self.traces.items()
        }
        maps = column(
            (self._card("Spectrogram", self.spectrogram, None, self.electrode), 1),
            (self._card("Power", self.scalp, None, self.band, below=self.against_rest), 1),
            (self._card("Signal quality", self.quality, None, below=self._faults), 1),
        )
        self._maps = framed(maps, "")
        self._maps.setFixedWidth(268)
        self.setLayout(
            row((column(*zip(self._cards.values(), (8, 3, 3), strict=True)), 1), self._maps)
        )
        for head in (self.scalp, self.quality):
            head.picked.connect(self.electrode.set)
        for control in (self.filter, self.notch):
            control.changed.connect(self._set_filters)
        link.streams_changed.connect(self._offer_streams)
        link.changed.connect(self._show)
        self._offer_streams()

    def _card(
        self, title: str, view: Any, *controls: Item, below: QWidget | None = None
    ) -> QWidget:
        tip = "Freeze this view in a window of its own, to zoom and export it."
        freeze = (
            [button("⤢", lambda: self._freeze(view), "quiet", tip)]
            if hasattr(view, "chart")
            else []
        )
        head = row(label(title, "heading"), *controls, *freeze, spacing=6)
        layout = column(head, (view, 1), *([below] if below else []), spacing=2)
        layout.setContentsMargins(8, 4, 6, 4)
        return framed(layout)

    def _freeze(self, view: Any) -> None:
        if (chart := view.chart()) and (setup := self._link.setup):
            dialog, figure = QDialog(self), Figure()
            dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            dialog.setWindowTitle("Frozen view")
            dialog.setLayout(column(framed(column(figure, margin=10)), margin=8))
            dialog.resize(900, 600)
            figure.present(chart, setup.rig.is_rehearsal)
            dialog.show()

    def _offer_streams(self) -> None:
        monitors = self._link.monitors
        for kind, card in self._cards.items():
            card.setVisible(kind in monitors)
        if movement := monitors.get("kinematics"):
            self.traces["kinematics"].spacing = (
                700 if "mm" in movement.layout.units else _SPACING["kinematics"]
            )
        self._maps.setVisible("eeg" in monitors)
        if eeg := monitors.get("eeg"):
            is_first = self.electrode.value() is None
            self.electrode.offer(eeg.layout.channels)
            self.electrode.set("C3" if is_first else self.electrode.value())
        self._set_filters()

    def _mains(self) -> float:
        return self._link.setup.protocol.signals.mains if self._link.setup else 50.0

    def _set_filters(self) -> None:
        for kind, band in (("eeg", self.filter.value()), ("emg", _EMG_BAND)):
            if monitor := self._link.monitors.get(kind):
                monitor.set_filter(band, self._mains() if self.notch.value() else None)

    def _show(self) -> None:
        status, monitors = self._link.status, self._link.monitors
        if status is None:
            return
        self.frames += 1
        step = self.frames % _FRAMES_PER_MAP
        if (
            (eeg := monitors.get("eeg"))
            and status.phase == "rest"
            and not step
            and eeg.raw.held > eeg.layout.sfreq
        ):
            eeg.note_rest()
        if not self.isVisible():
            return
        for stream in status.streams:
            if (kind := stream.layout.name) in self.traces:
                self._show_traces(monitors[kind], self.traces[kind])
                if not step:
                    self.rates[kind].setText(_stream_line(stream, status.state == "running"))
                    set_role(self.rates[kind], "recording" if stream.lost else "caption")
                    maps = (self.spectrogram, self.scalp, self.quality) if kind == "eeg" else ()
                    for view in (self.traces[kind], *maps):
                        view.setEnabled(not stream.lost)  # It fades, since it shows the past.
        if self.frames % 2:
            self.movement.refresh()
        # The maps take turns, so that no frame pays for all three.
        if eeg and eeg.raw.count and step:
            (self._show_spectrogram, self._show_power, self._show_quality)[step - 1](eeg, status)

    def _show_traces(self, monitor: Monitor, view: TraceView) -> None:
        ring = monitor.shown
        shown = Stream.even(ring.layout, ring.latest(SECONDS))
        if set(TEN_JOINTS) <= set(ring.layout.channels):
            shown = shown.picked(ring.layout.indices(TEN_JOINTS))
        marks = [(time - ring.newest_time, cue) for time, cue in self._link.cues]
        view.present(shown.layout, shown.data, ring.count, marks)

    def _show_spectrogram(self, eeg: Monitor, _: Status) -> None:
        self.spectrogram.present(
            Heat(*eeg.spectrogram(self.electrode.value()), Scale("dB re 1 µV²/Hz", -15, 25))
        )

    def _show_power(self, eeg: Monitor, _: Status) -> None:
        self.against_rest.setEnabled(eeg.has_rest)
        relative = self.against_rest.value() and eeg.has_rest
        values = eeg.band_power(self.band.value(), relative)
        middle = 5 * round(float(np.median(values)) / 5)
        if not relative and not abs(middle - self._level) <= 5:  # The scale should not hunt.
            self._level = middle
        scale = (
            Scale("dB re rest", -10, 10)
            if relative
            else Scale("dB re 1 µV²", self._level - 10, self._level + 15)
        )
        self.scalp.present(eeg.layout.channels, values, scale)

    def _show_quality(self, eeg: Monitor, status: Status) -> None:
        stream = next(stream for stream in status.streams if stream.layout.name == "eeg")
        faults = eeg.faults(self._mains(), stream.full_scale, stream.impedances_kohm)
        self.quality.present(eeg.layout.channels, faults, stream.impedances_kohm)
        lines = [
            f"{letter}, {fault}: {listing((name for name in faults if faults[name] == fault), 4)}"
            for fault, letter in FAULT_LETTERS.items()
            if fault in faults.values()
        ]
        self._faults.setText(
            "No samples." if stream.lost else "\n".join(lines) or "All electrodes look good."
        )
        self._faults.setToolTip(
            tooltip("Checked for a flat signal, railing, mains noise and impedance.")
        )
