"""The live views of the connected devices, in the layout that the experimenter chose."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QTabBar, QWidget

from ....decoding.live.monitor import SECONDS, Monitor
from ....protocols.session.status import Status, StreamStatus
from ....study.joints import TEN_JOINTS
from ....study.signal_quality.channels import by_reason, channels_by_fault
from ....study.streams import Stream
from ....widgets.basics import STRETCH, column, framed, label, row, set_role, tooltip
from ....widgets.fields import Choice, Tick
from ....widgets.live.maps import QualityMap, fault_letter
from ....widgets.live.stage import Card, Stage
from ....widgets.live.traces import TraceView
from ....widgets.plots.figure import Figure
from ... import preferences
from ..session.link import SessionLink
from ..session.live_movement import LiveMovement
from .layouts import LAYOUTS
from .rhythms import Rhythms

_TITLES = {"eeg": "EEG", "emg": "EMG", "kinematics": "Movement"}
_CARDS = {
    "eeg": ("eeg", "spectrogram", "power", "average", "quality"),
    "emg": ("emg", "spectrogram"),
    "kinematics": ("kinematics", "movement"),
}
_SPACING = {"eeg": 80.0, "emg": 1200.0, "kinematics": 130.0}
_FILTERS = {(1, 40): "1–40 Hz", (0.1, 100): "0.1–100 Hz", (8, 30): "8–30 Hz", None: "Unfiltered"}
_EMG_BAND = (20, 450)
_FRAMES_PER_MAP = 4
_MOST_FAULT_LINES = 6


def _stream_line(stream: StreamStatus, recording: bool) -> str:
    if stream.lost:
        return f"⚠ {stream.device}: no samples"
    rate = f"{stream.rate:.1f} Hz" if stream.rate else "measuring the rate"
    written = f"  ·  {stream.written:,} written" if recording else ""
    return f"{stream.device}  ·  {rate}{written}"


def _fault_lines(faults: dict[str, str], most: int) -> list[str]:
    """The map's key: each letter, with the channels that carry it and why."""
    lines = zip(channels_by_fault(faults), by_reason(faults, most), strict=True)
    return [f"{fault_letter(fault)}  ·  {line}" for fault, line in lines]


class LiveViews(QWidget):
    def __init__(self, link: SessionLink) -> None:
        super().__init__()
        self._link = link
        self.frames = 0
        self.mains = 0.0
        self.traces = {kind: TraceView(SECONDS, spacing) for kind, spacing in _SPACING.items()}
        self.rates = {kind: label(role="caption", shrinks=True) for kind in self.traces}
        self.rhythms = rhythms = Rhythms(link, self)
        self.scalp = rhythms.maps
        self.against_rest = rhythms.against_rest
        self.quality = QualityMap()
        self.movement = LiveMovement(link)
        self.filter = Choice(
            "", "The EEG traces' filter; the recording stays unfiltered.", _FILTERS
        )
        self.notch = Tick("Notch", "Hide mains noise from the display.", True)
        self.verdict = label(role="caption", wrap=True)
        cards = {
            kind: Card(_TITLES[kind], view, (self.rates[kind], 1))
            for kind, view in self.traces.items()
        } | {
            "spectrogram": Card("Spectrogram", rhythms.spectrogram, STRETCH, rhythms.channels),
            "power": Card("Power", rhythms.maps, STRETCH, rhythms.bands),
            "average": Card("Average by task", rhythms.average, STRETCH, rhythms.band),
            "quality": Card("Quality", self.quality, STRETCH, below=self.verdict),
            "movement": Card("Pose", self.movement, STRETCH),
        }
        for card in cards.values():
            card.freeze.triggered.connect(lambda _=False, card=card: self._freeze(card))
        known = preferences.recall("live layout", "")
        place = list(LAYOUTS).index(known) if known in LAYOUTS else 0
        self.stage = Stage(cards, list(LAYOUTS.values())[place])
        self.layouts = QTabBar(drawBase=False, expanding=False, usesScrollButtons=False)
        self.layouts.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for layout in LAYOUTS.values():
            self.layouts.addTab(layout.title)
        self.layouts.setCurrentIndex(place)
        self.layouts.currentChanged.connect(self._arrange)
        self.layouts.tabBarClicked.connect(self._arrange)  # The present tab ends a filled view.
        self._about = label(role="muted", shrinks=True)
        self._about.setAlignment(Qt.AlignmentFlag.AlignCenter)
        bar = row(self.layouts, (self._about, 1), self.filter, self.notch, self.against_rest)
        self.setLayout(column(bar, (self.stage, 1), spacing=4))
        self.quality.picked.connect(rhythms.toggle)
        for control in (self.filter, self.notch):
            control.changed.connect(self._set_filters)
        link.streams_changed.connect(self._offer_streams)
        link.changed.connect(self._show)
        self._offer_streams()

    def _arrange(self, place: int) -> None:
        if place >= 0:
            preferences.remember("live layout", name := list(LAYOUTS)[place])
            self.stage.arrange(LAYOUTS[name])

    def _freeze(self, card: Card) -> None:
        chart = card.view.chart()
        setup = self._link.setup
        if chart and setup:
            dialog = QDialog(self.window())
            figure = Figure()
            dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            dialog.setWindowTitle("Frozen view")
            dialog.setLayout(column(framed(column(figure, margin=10)), margin=8))
            dialog.resize(900, 600)
            figure.present(chart, setup.rig.is_rehearsal)
            dialog.show()

    def _offer_streams(self) -> None:
        monitors = self._link.monitors
        if movement := monitors.get("kinematics"):
            self.traces["kinematics"].spacing = (
                700 if "mm" in movement.layout.units else _SPACING["kinematics"]
            )
        if setup := self._link.setup:
            parts = (f"Subject {setup.subject}", setup.protocol.name, setup.rig.name)
            self._about.setText("  ·  ".join(filter(None, parts)))
        self.rhythms.offer_streams()
        self.stage.offer({card for kind in monitors for card in _CARDS.get(kind, ())})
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
        status = self._link.status
        monitors = self._link.monitors
        if status is None:
            return
        self.frames += 1
        self._follow_mains(status)
        step = self.frames % _FRAMES_PER_MAP
        rhythms = self.rhythms
        rhythms.note_trials(status)
        if not step:
            rhythms.note_rest(status)
        for stream in status.streams:
            kind = stream.layout.name
            view = self.traces.get(kind)
            if view is None:
                continue
            if view.isVisible():
                self._show_traces(monitors[kind], view)
            if not step:
                view.faults = stream.faults
                self.rates[kind].setText(_stream_line(stream, status.state == "running"))
                set_role(self.rates[kind], "recording" if stream.lost else "caption")
                maps = (rhythms.spectrogram, rhythms.maps, self.quality) if kind == "eeg" else ()
                for faded in (view, *maps):
                    faded.setEnabled(not stream.lost)  # It fades, since it shows the past.
        # The slower views take turns, so that no frame pays for them all.
        for view, show, steps in (
            (rhythms.spectrogram, rhythms.show_spectrogram, (0,)),
            (self.movement, lambda _: self.movement.refresh(), (1, 3)),
            (rhythms.maps, rhythms.show_maps, (2,)),
            (rhythms.average, rhythms.show_average, (1,)),
            (self.quality, self._show_quality, (3,)),
        ):
            if step in steps and view.isVisible():
                show(status)

    def _show_traces(self, monitor: Monitor, view: TraceView) -> None:
        ring = monitor.shown
        shown = Stream.even(ring.layout, ring.latest(SECONDS))
        if set(TEN_JOINTS) <= set(ring.layout.channels):
            shown = shown.picked(ring.layout.indices(TEN_JOINTS))
        view.present(shown.layout, shown.data, ring.count, self._link.marks(monitor))

    def _show_quality(self, status: Status) -> None:
        on_head = [s for s in status.streams if s.layout.kind != "emg"]  # EMG has its traces' tags.
        stream = next(stream for stream in status.streams if stream.layout.name == "eeg")
        faults = {n: why for s in on_head for n, why in s.faults.items()}
        is_checked = stream.findings is not None
        self.quality.present(
            stream.layout.channels, stream.faults, stream.impedances_kohm, is_checked
        )
        lines = _fault_lines(faults, 3) or [
            "All electrodes look good." if is_checked else "Checking…"
        ]
        if len(lines) > _MOST_FAULT_LINES:
            lines[_MOST_FAULT_LINES - 1 :] = ["Point here to see the rest."]
        self.verdict.setText("No samples." if stream.lost else "\n".join(lines))
        self.verdict.setToolTip(
            tooltip(
                "\n".join(_fault_lines(faults, 64)) or "Every channel is checked once a second."
            )
        )
