"""The live views of the connected devices: traces, spectrogram, scalp map and signal quality."""

from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QWidget

from ....decoding.live.monitor import SECONDS, Monitor
from ....decoding.maps.left_out import left_off_map
from ....decoding.signals.settings import RHYTHMS, band_name
from ....protocols.session.status import Status, StreamStatus
from ....study.joints import TEN_JOINTS
from ....study.judging.channels import by_reason
from ....study.streams import Stream
from ....widgets.basics import Item, button, column, framed, label, row, set_role, tooltip
from ....widgets.fields import Choice, Tick
from ....widgets.live.maps import LiveScalp, LiveSpectrogram, QualityMap, fault_letter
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
_MOST_FAULT_LINES = 6


def _stream_line(stream: StreamStatus, recording: bool) -> str:
    if stream.lost:
        return f"⚠ {stream.device}: no samples"
    rate = f"{stream.rate:.1f} Hz" if stream.rate else "measuring the rate"
    return f"{stream.device}  ·  {rate}" + f"  ·  {stream.written:,} written" * recording


def _eeg_of(status: Status) -> StreamStatus:
    return next(stream for stream in status.streams if stream.layout.name == "eeg")


def _left_out(eeg: StreamStatus) -> dict[str, str]:
    return left_off_map(eeg.findings.bad if eeg.findings else {}, eeg.layout.channels)


def _fault_lines(faults: dict[str, str], most: int) -> list[str]:
    """The map's key: each letter, with the channels that carry it and why."""
    return [
        f"{fault_letter(line.rpartition(': ')[2])}  ·  {line}" for line in by_reason(faults, most)
    ]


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
        self.verdict = label(role="caption", wrap=True)
        self._level, self.movement = np.nan, LiveMovement(link)
        self.mains = 0.0
        controls = {"eeg": (self.filter, self.notch)}
        self._cards = {
            kind: self._card(_TITLES[kind], view, (self.rates[kind], 1), *controls.get(kind, ()))
            for kind, view in self.traces.items()
        }
        maps = column(
            (self._card("Spectrogram", self.spectrogram, None, self.electrode), 5),
            (self._card("Power", self.scalp, None, self.band, below=self.against_rest), 6),
            (self._card("Signal quality", self.quality, None, below=self.verdict), 8),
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

    def _follow_mains(self, status: Status) -> None:
        stated = self._link.setup.protocol.signals.mains if self._link.setup else 0
        if (mains := status.mains or stated) != self.mains:
            self.mains = mains
            self.notch.box.setText(f"Notch {mains:g} Hz")
            self._set_filters()

    def _set_filters(self) -> None:
        for kind, band in (("eeg", self.filter.value()), ("emg", _EMG_BAND)):
            if monitor := self._link.monitors.get(kind):
                monitor.set_filter(band, self.mains if self.notch.value() else None)

    def _show(self) -> None:
        status, monitors = self._link.status, self._link.monitors
        if status is None:
            return
        self.frames += 1
        self._follow_mains(status)
        step = self.frames % _FRAMES_PER_MAP
        if (
            (eeg := monitors.get("eeg"))
            and status.phase == "rest"
            and not step
            and eeg.raw.held > eeg.layout.sfreq
        ):
            eeg.note_rest(_left_out(_eeg_of(status)))
        if not self.isVisible():
            return
        for stream in status.streams:
            if (kind := stream.layout.name) in self.traces:
                self._show_traces(monitors[kind], self.traces[kind])
                if not step:
                    self.traces[kind].faults = stream.faults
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

    def _show_power(self, eeg: Monitor, status: Status) -> None:
        if (stream := _eeg_of(status)).findings is None:
            self.scalp.present((), np.zeros(0), Scale("", 0, 1))
            return
        self.against_rest.setEnabled(eeg.has_rest)
        relative = self.against_rest.value() and eeg.has_rest
        values = eeg.band_power(self.band.value(), relative, _left_out(stream), status.mains)
        known = values[np.isfinite(values)]
        middle = 5 * round(float(np.median(known)) / 5) if len(known) else 0
        if not relative and not abs(middle - self._level) <= 5:  # The scale should not hunt.
            self._level = middle
        scale = (
            Scale("dB re rest", -10, 10)
            if relative
            else Scale("dB re 1 µV²", self._level - 10, self._level + 15)
        )
        self.scalp.present(eeg.layout.channels, values, scale)

    def _show_quality(self, eeg: Monitor, status: Status) -> None:
        on_head = [s for s in status.streams if s.layout.kind != "emg"]  # EMG has its traces' tags.
        stream, faults = _eeg_of(status), {n: why for s in on_head for n, why in s.faults.items()}
        is_judged = stream.findings is not None
        self.quality.present(eeg.layout.channels, stream.faults, stream.impedances_kohm, is_judged)
        lines = _fault_lines(faults, 3) or [
            "All electrodes look good." if is_judged else "Checking…"
        ]
        if len(lines) > _MOST_FAULT_LINES:
            lines[_MOST_FAULT_LINES - 1 :] = ["Point here to see the rest."]
        self.verdict.setText("No samples." if stream.lost else "\n".join(lines))
        self.verdict.setToolTip(
            tooltip("\n".join(_fault_lines(faults, 64)) or "Every channel is judged once a second.")
        )
