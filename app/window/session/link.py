"""The window's link to the recorder's process: its status, its samples, and commands to it."""

from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QApplication

from ....study.log import log
from ... import preferences

if TYPE_CHECKING:
    from ....decoding.live.monitor import Monitor
    from ....protocols.session.plan import Setup
    from ....protocols.session.remote import RemoteSession
    from ....protocols.session.status import Status

FRAME_MS = 22
_USUAL_BANDS = {"eeg": (1.0, 40.0), "emg": (20.0, 450.0)}
CRASHED = (
    "The recorder has stopped unexpectedly. Every finished trial is saved. "
    "Connect again to resume the session."
)


def load_live_modules() -> None:
    """Slow to import, so a job does it before connecting."""
    from ....decoding.live import monitor
    from ....decoding.maps import scalp
    from ....protocols.session import remote

    scalp.scalp_layout(("C3", "C4", "Fz", "Pz"))
    del monitor, remote


class SessionLink(QObject):
    changed = Signal()
    """Emitted every frame while connected."""
    streams_changed = Signal()
    runs_changed = Signal()
    refused = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.remote: RemoteSession | None = None
        self.setup: Setup | None = None
        self.status: Status | None = None
        self.monitors: dict[str, Monitor] = {}
        self.cues: deque[tuple[float, str]] = deque(maxlen=24)
        self._why_ended = CRASHED
        self._timer = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._receive)

    @property
    def is_recording(self) -> bool:
        return bool(self.status and self.status.is_recording)

    def connect_devices(self, setup: "Setup") -> None:
        from ....protocols.session.remote import RemoteSession

        self.disconnect_devices()
        self.remote = RemoteSession(setup)
        self.setup = setup
        self._why_ended = CRASHED
        self._timer.start()
        self.changed.emit()

    def disconnect_devices(self) -> None:
        if self.remote:
            self._timer.stop()
            self.remote.close()
            self.remote = self.setup = self.status = None
            self.monitors = {}
            self.cues.clear()
            self.streams_changed.emit()
            self.changed.emit()

    def marks(self, monitor: "Monitor") -> list[tuple[float, str]]:
        """The cues and the stream's gaps, in seconds from its newest sample."""
        marks = [*self.cues, *((time, "gap") for time in monitor.gaps)]
        return [(time - monitor.raw.newest_time, name) for time, name in marks]

    def send(self, method: str, *arguments: Any) -> None:
        if self.remote:
            self.remote.send(method, *arguments)

    def _receive(self) -> None:
        from ....protocols.session.remote import Refusal, Samples

        if self.remote is None:
            return
        arrived: dict[tuple[str, int], list[Samples]] = {}
        for message in self.remote.receive():
            if isinstance(message, Samples):
                arrived.setdefault((message.stream, message.segment), []).append(message)
            elif isinstance(message, Refusal):
                if message.is_final:
                    self._why_ended = message.text
                else:
                    self.refused.emit(message.text)
            else:
                self._take(message)
        for (name, segment), chunks in arrived.items():
            if monitor := self.monitors.get(name):
                monitor.add(np.concatenate([c.data for c in chunks]), chunks[-1].time, segment)
        if self.status and self.status.control and self.is_recording:
            self.send("window_is_alive")
            if self.status.control.armed and (
                QApplication.activeModalWidget() or QApplication.activePopupWidget()
            ):
                self.send("disarm", "a dialog or menu was in the way of the stop key")
        if self.remote.ended:
            self.disconnect_devices()
            self.refused.emit(self._why_ended)
            self.runs_changed.emit()
        self.changed.emit()

    def _take(self, status: "Status") -> None:
        from ....decoding.live.monitor import Monitor

        before = self.status
        self.status = status
        if self.setup and status.is_recording != bool(before and before.is_recording):
            preferences.remember("recording", str(self.setup.study) if status.is_recording else "")
        if status.alarm and not (before and before.alarm):
            log(f"Alarm: {status.alarm}")
        layouts = {stream.layout.name: stream.layout for stream in status.streams}
        if layouts != {name: monitor.layout for name, monitor in self.monitors.items()}:
            self.monitors = {
                name: kept
                if (kept := self.monitors.get(name)) and kept.layout == layout
                else Monitor(layout)
                for name, layout in layouts.items()
            }
            for name in self.monitors.keys() & _USUAL_BANDS.keys():
                self.monitors[name].set_filter(_USUAL_BANDS[name], None)
            self.streams_changed.emit()
        for cue, time in status.cues.items():
            if time <= status.now and (time, cue) not in self.cues:
                self.cues.append((time, cue))
        if before and any(
            getattr(before, key) != getattr(status, key) for key in ("state", "saved", "run_folder")
        ):
            self.runs_changed.emit()
