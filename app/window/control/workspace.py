"""Control: can this person drive a hand now?"""

import datetime
from contextlib import suppress
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from .... import decoding
from ....decoding.evaluation.transfer import TRANSFER_SOURCES, NothingToStartFrom
from ....decoding.results import Result
from ....decoding.stored import stored_decoders
from ....protocols.session.plan import Options
from ....protocols.session.status import ControlStatus
from ....study.progress import Progress
from ....study.storage.runs import Run
from ....study.storage.store import FIRST_VISIT
from ....study.streams import Stream
from ....widgets.basics import STRETCH, Notice, button, column, framed, label, set_role
from ....widgets.fields import Choice, Form, Number
from ....widgets.live.traces import TraceView
from ....widgets.verdict_card import FigureRow
from ...charts.live_score import live_figures
from ..desk import Desk, explanation
from ..session.live_movement import LiveMovement
from ..session.workspace import SessionWorkspace

_INVITATION = (
    "Connect a rig, then run a saved decoder, or let Grasplab record a short block and train one. "
    "The rig 'virtual' has an emulated hand."
)
_NO_START = " No runs that fit were found to start from, so it learnt from today's alone."
_CALIBRATIONS: dict[Any, str] = {None: "Calibrate a new one"} | {
    (start,): f"Calibrate from {words}" for start, words in TRANSFER_SOURCES.items()
}
"""A saved decoder is chosen by its name, so a start is wrapped to be told from one."""
_SIGNAL_SECONDS = 8.0


class ControlWorkspace(SessionWorkspace):
    def __init__(self, desk: Desk) -> None:
        options = Form(
            {
                "decoder": Choice(
                    "Decoder",
                    "Calibrating records a short block, trains on it, and goes live. It can also "
                    "train on earlier visits or other subjects; Decode shows what that saves.",
                    widest=180,
                ),
                "condition": Choice(
                    "The subject",
                    "Someone who cannot move imagines.",
                    {"execution": "Moves", "imagery": "Imagines"},
                ),
                "repetitions": Number(
                    "Repetitions", "Of each task, in calibrating and live.", 10, (2, 1000)
                ),
            }
        )
        super().__init__(desk, options, _INVITATION)
        self.switching = Form(
            {
                "threshold": Number(
                    "Threshold",
                    "The confidence that a classifier needs to switch.",
                    Options.threshold,
                    (0, 1),
                    2,
                ),
                "dwell": Number(
                    "Dwell time", "For how long it needs it.", Options.dwell, (0, 10), 2, "s"
                ),
            }
        )
        self.movement = LiveMovement(self.link, decoded=True)
        self.score = FigureRow()
        self.traces = TraceView(_SIGNAL_SECONDS, 80.0)
        self.about = Notice("note")
        self.hand_state = label(role="muted", wrap=True)
        self.arm = button(
            "Arm the hand", lambda: self.link.send("arm"), tip="Only then can a physical hand move."
        )
        self.halt = button("Stop the hand  (Esc)", lambda: self.link.send("disarm"), "danger")
        self.halt.setMinimumHeight(44)
        for control in (self.arm, self.halt):
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._decoders: dict[str, dict[str, Any]] = {}
        self._calibrating = False
        self._go_live_with = None
        self._has_begun = False
        self._lacks_start = None
        self._visit = FIRST_VISIT
        self._shown_score: object = None
        options["decoder"].changed.connect(self._describe_decoder)
        desk.changed.connect(self._list_decoders)
        self.link.changed.connect(self._show)
        self.link.refused.connect(self._give_up)
        self._unplaced = framed(column(self.switching, self.about))  # Or each would be a window.
        self._offer([])
        self._list_decoders()

    def _live_part(self) -> QWidget:
        hands = framed(column(self.about, (self.movement, 1), self.score, margin=12))
        signal = framed(column(label("Signal", "heading"), (self.traces, 1), margin=8, spacing=2))
        safety = column(
            STRETCH,
            self.switching,
            label("Physical hand", "heading"),
            self.hand_state,
            self.arm,
            self.halt,
        )
        return self.beside_panel(framed(column((hands, 3), (signal, 1)), ""), framed(safety, ""))

    def _list_decoders(self) -> None:
        if study := self.desk.study:
            self.desk.start(
                "decoders", "Reading decoders", lambda _: stored_decoders(study), self._offer
            )

    def _offer(self, decoders: list[dict[str, Any]]) -> None:
        self._decoders = {decoder["name"]: decoder for decoder in decoders}
        self.options["decoder"].offer(_CALIBRATIONS | {name: name for name in self._decoders})
        if self._go_live_with in self._decoders:
            self.options["decoder"].set(self._go_live_with)
            self._go_live_with = None
            self._start()
        self._describe_decoder()

    def _describe_decoder(self) -> None:
        decoder = self._decoders.get(self.options["decoder"].value())
        self.switching.setVisible(decoder is None or decoder["kind"] == "classify")
        if decoder is None and self._calibrating:
            return
        if decoder is None:
            also = f" and on {TRANSFER_SOURCES[start]}" if (start := self._start_from()) else ""
            self.about.say(
                f"Start records a short block, trains a decoder on it{also}, and goes live.", "note"
            )
        elif decoder["settings"].get("task") == "known":
            self.about.say("This decoder is told the answer: it gets each trial's task.", "warning")
        else:
            alone = _NO_START if decoder["name"] == self._lacks_start else ""
            self.about.say(f"Offline: {decoder['scores']['verdict']}{alone}", "note")

    def _start_from(self) -> Any:
        chosen = self.options["decoder"].value()
        return chosen[0] if isinstance(chosen, tuple) else None

    def _chosen(self) -> Options:
        values = self.options.values()
        switching = self.switching.values()
        conditions = (values["condition"],)
        repetitions = values["repetitions"]
        decoder = None if values["decoder"] in _CALIBRATIONS else values["decoder"]
        return Options(self._visit, conditions, repetitions, decoder=decoder, **switching)

    def _start(self) -> None:
        decoder = self.options["decoder"].value()
        setup = self.link.setup
        self._calibrating = decoder in _CALIBRATIONS
        self._has_begun = False
        runs = [run for run in self.desk.runs if setup and run.subject == setup.subject]
        self._visit = _todays_visit(self.desk, runs)
        super()._start()
        if self._calibrating:
            self.about.say("Calibrating: a decoder will be trained on this block.", "note")

    def _give_up(self, _: str) -> None:
        self._calibrating = self._calibrating and self._has_begun
        self._describe_decoder()

    def _train(self, go_live: bool) -> None:
        setup = self.link.setup
        condition = self.options["condition"].value()
        visit = self._visit
        assert setup
        protocol = setup.protocol
        name = f"{setup.subject} {datetime.datetime.now():%Y-%m-%d %H.%M.%S}"
        settings: dict[str, Any] = {"subjects": [setup.subject], "visits": [visit], "save": name}

        analyse = decoding.reconstruct
        start = self._start_from()
        if protocol.limb != "arm":
            analyse = decoding.classify if protocol.parts else decoding.decode
            settings["condition"] = condition

        def work(progress: Progress) -> Result:
            with suppress(NothingToStartFrom):  # The block is recorded, and must not go to waste.
                return analyse(setup.study, start_from=start, progress=progress, **settings)
            return analyse(setup.study, progress=progress, **settings)

        def done(result: Result) -> None:
            self._lacks_start = name if result.facts.settings.start_from != start else None
            self.panel.setEnabled(True)
            self._go_live_with = name if go_live and self.link.status else None
            self.desk.refresh()

        def failed(error: Exception) -> None:
            self.panel.setEnabled(True)
            self.about.say(explanation(error), "warning")

        self.panel.setEnabled(False)
        self.about.say("Training a decoder on the block…", "note")
        self.desk.start("calibrate", "Training", work, done, failed)

    def _show(self) -> None:
        if (status := self.link.status) is None:
            if self._calibrating:
                self._calibrating = False
                self._describe_decoder()
            return
        if self._calibrating:
            if status.state == "running":
                self._has_begun = True
            elif status.state == "finished" and self._has_begun:
                self._calibrating = False
                self._train(go_live=not status.stopped_after)
        if not self.isVisible():
            return
        self.movement.refresh()
        if monitor := self.link.monitors.get("eeg") or self.link.monitors.get("emg"):
            ring = monitor.shown
            shown = _few_channels(Stream.even(ring.layout, ring.latest(_SIGNAL_SECONDS)))
            self.traces.present(shown.layout, shown.data, ring.count, self.link.marks(monitor))
        self.switching.setEnabled(not status.is_recording)
        self._show_control(status.control, status.state == "running")

    def _show_control(self, control: ControlStatus | None, running: bool) -> None:
        score = control.score if control else None
        if score != self._shown_score:
            self._shown_score = score
            self.score.present(live_figures(score) if score else ())
        has_hand = bool(control and control.hands and running)
        self.arm.setEnabled(has_hand and control is not None and not control.armed)
        self.halt.setEnabled(has_hand)
        role = "muted"
        if control and has_hand and (control.armed or control.stopped_by):
            role = "recording" if control.armed else "warning"
        set_role(self.hand_state, role)
        if control is None or not has_hand:
            self.hand_state.setText(
                "None is in use. Add one to the rig as an output."
                if control and running
                else "Disarmed."
            )
        else:
            state = (
                "ARMED"
                if control.armed
                else f"Stopped: {control.stopped_by}"
                if control.stopped_by
                else "Disarmed"
            )
            self.hand_state.setText(f"{state}. {', '.join(control.hands)}.")


def _few_channels(stream: Stream) -> Stream:
    """The strip has room for three: those over the hand areas, if the stream has them."""
    names = stream.layout.channels
    central = [names.index(name) for name in ("C3", "Cz", "C4") if name in names]
    return stream.picked(central or range(min(len(names), 3)))


def _todays_visit(desk: Desk, runs: list[Run]) -> str:
    """The subject's visit of today, or else a new one."""
    visits = dict.fromkeys(run.visit for run in runs)
    today = datetime.date.today().isoformat()
    for visit in visits:
        if desk.study and desk.study.visit_date(runs[0].subject, visit) == today:
            return visit
    return next(str(number) for number in range(1, len(visits) + 2) if str(number) not in visits)
