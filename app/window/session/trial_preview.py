"""One trial of the protocol being edited, as the subject would see and hear it."""

import time
from collections.abc import Callable

from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QWidget

from ....hardware.sound import Cue, NoSound, Sound, load_sounddevice, play_now
from ....protocols.protocol import Protocol, Task
from ....protocols.sequencer import Sequencer
from ....protocols.session.status import Scene, Status, trial_progress
from ....protocols.stimuli import Stimuli
from ....widgets.basics import STRETCH, button, column, label
from ....widgets.live.subject_display import SubjectDisplay
from .link import FRAME_MS


class TrialPreview(QWidget):
    """Between trials it shows the instructions."""

    def __init__(self, asked: Callable[[], object]) -> None:
        super().__init__()
        self.display = SubjectDisplay()
        self.note = label(role="caption", wrap=True)
        self.display.setFixedSize(400, 250)
        self.button = button(
            "Preview a trial",
            lambda: self.stop() if self._sequencer else asked(),
            tip="Of the selected task, on this computer's default sound device.",
        )
        title = label("The subject's display", "caption")
        self.setLayout(column(title, self.display, self.button, self.note, STRETCH))
        self._sequencer: Sequencer | None = None
        self._opening = Scene()
        self._began = 0.0
        self._is_sounding = False
        self._timer = QTimer(self, interval=FRAME_MS)
        self._timer.timeout.connect(lambda: self.advance(time.perf_counter() - self._began))

    def show_opening(self, protocol: Protocol) -> None:
        self._opening = Scene.before(protocol, protocol.conditions, is_first=True)
        self.stop()

    def play(self, protocol: Protocol, task: Task) -> None:
        clip = Stimuli([task]).clips.get(task.name)
        alone = protocol.model_copy(update={"tasks": (task,), "repetitions": 1, "practice": 0})
        condition = "execution" if "execution" in protocol.conditions else "imagery"
        sequencer = Sequencer(alone, condition, 0, 0, paced=True, lead=0.5)
        sequencer.proceed()
        attempt = sequencer.advance(0)
        assert attempt
        cues = [
            Cue(name, at, clip=clip if name == protocol.presenting_cue else None)
            for name, at in attempt.cues.items()
        ]
        try:
            play_now(cues, Sound().volume)
            self._is_sounding = True
            self.note.clear()
        except NoSound:
            self.note.setText("No sound device opens, so the preview is silent.")
        self._sequencer = sequencer
        self._began = time.perf_counter()
        self.button.setText("Stop the preview")
        self._timer.start()

    def advance(self, seconds: float) -> None:
        if (sequencer := self._sequencer) is None:
            return
        sequencer.advance(seconds)
        if sequencer.awaits_verdict:
            sequencer.end_attempt(True)
        if sequencer.phase == "done":
            self.stop()
        else:
            status = Status("running", seconds, (), False, None, **trial_progress(sequencer, 0))
            self.display.present(status, sequencer.protocol.parts)

    def stop(self) -> None:
        self._timer.stop()
        if self._is_sounding:
            load_sounddevice().stop()
        self._sequencer = None
        self._is_sounding = False
        self.button.setText("Preview a trial")
        self.display.present(Status("ready", 0, (), False, None, scene=self._opening), ())

    def hideEvent(self, event: QHideEvent) -> None:
        self.stop()
