"""A running session: rest, execution, break and imagery, each condition recorded as one run."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from ...hardware.calibration import Pose
from ...hardware.feed import Delivery
from ...study.errors import InputError
from ...study.storage.runs import Condition, Run
from ...study.storage.store import Study
from .alarm import Alarm
from .block import Block
from .connection import Connection
from .outlook import Outlook
from .plan import Options, Plan, Setup, Space, make_plan
from .saving import Saver
from .signals import SignalWatch
from .staging import Staging
from .status import STOP_KEY, STOPPED, WINDOW_GONE, State, Status, fault_news, run_news

if TYPE_CHECKING:
    from ..control.closed_loop import ClosedLoop

_REJECTIONS_BEFORE_PAUSE = 4
_UNATTENDED_REJECTIONS = 12
_UNATTENDED_PATIENCE_S = 30.0


class Session:
    """Connects on creation. One thread calls ``tick`` often, and the other methods in between."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.connection = Connection(setup)
        self.station = self.connection.station
        self.clock = self.connection.station.clock
        self.state: State = "ready"
        self.warnings = list(self.station.warnings)
        self.message = ""
        self.failure = ""
        self.block: Block | None = None
        self.plan: Plan | None = None
        self.loop: ClosedLoop | None = None
        self._options = Options()
        self._to_do = list[Condition]()
        self._held = ExitStack()
        self._saver = Saver(ThreadPoolExecutor(1, "saver"))
        self._seed = setup.draw_seed()  # Now, so that the first object can be named in advance.
        self._staging: Staging | None = None
        self._alarm = Alarm(self.station)
        self._outlook = Outlook(setup.protocol)
        self._why_stopping = ""
        self._sound_checked = False
        self.station.listeners.append(self._write)
        self.signals = SignalWatch(self.station)
        self.found_bad = dict[str, str]()

    @property
    def all_warnings(self) -> list[str]:
        warnings = self.warnings + self.station.doubts
        if self.found_bad:
            warnings.append(fault_news(self.found_bad))
        return warnings

    @property
    def saved(self) -> list[Run]:
        return self._saver.runs

    def foresee(self, options: Options) -> None:
        """Let the status say what a start with these options would cue first, and need."""
        if self.state in ("ready", "finished"):
            self._outlook.forget_plan()
            with suppress(InputError):  # The start itself will say what is wrong.
                self._look_ahead(make_plan(self.setup, options, [], self._seed))

    def start(self, options: Options) -> None:
        if self.state not in ("ready", "finished"):
            raise InputError("A session is already running. Stop it first.")
        if problems := self.station.problems:
            raise InputError(" ".join(problems))
        self.warnings = list(self.station.warnings)
        plan = make_plan(self.setup, options, self.warnings, self._seed)
        if problem := self._look_ahead(plan).problem:
            raise InputError(problem)
        staging = Staging(self.setup, plan, self.connection)
        self.warnings += staging.warnings
        if self.station.glove and not self.connection.calibration:
            self.warnings.append("The glove is not calibrated, so it is recorded in raw counts.")
        with ExitStack() as held:
            self.loop = None
            if options.decoder:
                from ..control.closed_loop import ClosedLoop

                self.loop = ClosedLoop(self.setup, plan, options, self.connection, self.warnings)
                held.callback(self.loop.close)
            self.study = Study.create(self.setup.study)
            held.enter_context(self.study.writing())
            self.connection.store_details(self.study)
            self.plan, self._options, self._to_do = plan, options, plan.remaining()
            self._staging = staging
            self._saver.runs = []
            self.message = ""
            self.failure = ""
            self._seed = self.setup.draw_seed()
            self._outlook.started(plan)
            self._alarm.forget_display()
            for run in plan.earlier:  # One that a crash ended has no markers yet.
                with suppress(InputError, OSError):
                    run.write_marker_files()
            self.found_bad = self.status().faults
            self._next_block()
            self._held = held.pop_all()

    def proceed(self) -> None:
        """Carry on after a pause or a break, or give the next trial where the experimenter paces."""
        if self._alarm.text:
            raise InputError("The session stays paused until the alarm has cleared.")
        self.message = ""
        if self.state == "between":
            self._next_block()
        elif self.block:
            if self.block.sequencer.is_pausing:
                self.block.log("resume")
                self.block.rejected_in_a_row = 0
            self.block.sequencer.proceed()

    def pause(self) -> None:
        if self.block:
            self.block.log("pause")
            self.block.sequencer.pause()

    def reject(self, reason: str = "manually") -> None:
        if self.block:
            self.block.reject(reason)
        elif self.plan:
            self._collect_saved(waiting=True)
            if run := self._saver.reject_last(self.study, reason):
                self._repeat_last_of(run)

    def note(self, text: str) -> None:
        if self.block:
            self.block.log("note", text=text)
        else:
            self._saver.note(text)

    def stop(self, at_once: bool = False, reason: str = STOPPED) -> None:
        """End the session after the trial under way, or at once. It can be resumed."""
        self._to_do = []
        self.disarm(STOPPED)
        if self.block:
            self._why_stopping = self._why_stopping or reason
            self.block.sequencer.pause()
            if at_once:
                self.block.interrupt(reason)
        elif self.state == "between":
            self.state = "saving"

    def arm(self) -> None:
        if self.loop is None or not self.loop.hands:
            raise InputError(
                "There is no hand to arm. It needs a decoder, and an output in the rig."
            )
        self.loop.arm()

    def disarm(self, reason: str = STOP_KEY) -> None:
        if self.loop:
            self.loop.stop(reason)

    def window_is_alive(self) -> None:
        """Once called, it must keep being called: a frozen window has no stop key."""
        if self.loop:
            self.loop.alive("the window does not respond")

    def display_is_shown(self, shown: bool) -> None:
        """Once shown, it must keep saying so: a frozen window shows no cues."""
        self._alarm.display_is_shown(shown)

    def lose_window(self) -> None:
        """Stop after the trial under way, or at once if that needs the subject's display."""
        self.disarm(WINDOW_GONE)
        self.stop(bool(self._staging and self._staging.needs_display), WINDOW_GONE)

    def sound_check(self) -> None:
        if self.block is None:
            self._sound_checked = True
            for place, name in enumerate(("prepare", "go", "stop")):
                self.station.cues.plan(name, self.clock() + 0.3 + 0.7 * place)

    def ask_for_pose(self, pose: Pose | None) -> None:
        self.connection.tell(pose=pose)

    def capture_pose(self, pose: Pose) -> None:
        if self.block:
            raise InputError("The glove cannot be calibrated in the middle of a run.")
        self.message = ""
        if self.connection.capture(pose):
            self.message = "The glove is calibrated."
            if study := self.study if self.state == "between" else self.setup.existing_study():
                self.connection.store_details(study)

    def plug(self, stream: str, plugged: bool) -> None:
        """Pull or restore a virtual device's cable, to rehearse a fault."""
        device = self.station.feeds.index(self.station.taps[stream].feed)
        self.connection.tell(device=device, plugged=plugged)

    def tick(self) -> None:
        now = self.clock()
        given = self.station.cues.given()
        heard = [marker for inlets in self.station.markers for marker in inlets.take()]
        if self.block:
            self.block.advance(now, given)
            for marker in (m for m in heard if m.time >= self.block.recorder.origin):
                self.block.log("marker", duration=0.0, **marker._asdict())
            for name, reason in self.signals.lasting().items():
                self.found_bad.setdefault(name, reason)
        self._watch()
        if self.loop:
            self.loop.tick()
        if block := self.block:
            self._steer(block)
        self._collect_saved()
        if self.state == "between" and self._options.unattended and not self._alarm.text:
            self._next_block()
        elif self.state == "saving" and not self._saver.is_busy:
            self._held.close()
            self.state = "finished"
            self._outlook.finished(self._so_far())

    def close(self) -> None:
        try:
            self.stop(at_once=True)
            if self.block:
                self._end_block(self.block)
            self._saver.close()
            self._collect_saved()
        finally:
            self._held.close()
            self.signals.close()
            self.connection.close()

    def _so_far(self) -> Plan:
        """The plan, with the runs that have been saved since the start."""
        assert self.plan
        return replace(self.plan, earlier=(*self.plan.earlier, *self.saved))

    def _look_ahead(self, plan: Plan) -> Space:
        space = plan.space(self.setup.study, [tap.layout for tap in self.station.taps.values()])
        self._outlook.foresee(plan, space, is_first_start=self.state == "ready")
        return space

    def _repeat_last_of(self, run: Run) -> None:
        """Its run is closed, so the trial is repeated in another: next, or on resuming."""
        self._outlook.rejected(self._so_far(), run.trials[-1])
        if self.state == "between":
            self._to_do.insert(0, run.condition)
            self._outlook.expect(self._so_far(), self._to_do, self.clock())
        elif self.state == "finished":
            self._outlook.finished(self._so_far())

    def _write(self, stream: str, delivery: Delivery) -> None:
        if block := self.block:
            block.recorder.add_samples(
                stream, delivery.data, delivery.stamp, delivery.offset, delivery.segment
            )

    def _watch(self) -> None:
        alarm = self._alarm
        is_under_way = self.state in ("running", "between")
        needs_display = bool(is_under_way and self._staging and self._staging.needs_display)
        if (mended := alarm.check(self.block, needs_display)) and self.block:
            self.message = f"{mended} Continue when ready."
            if self._options.unattended and not self._why_stopping:
                self.block.sequencer.proceed()
        overdue = alarm.text and self.clock.real() - alarm.since > _UNATTENDED_PATIENCE_S
        if overdue and self._options.unattended and is_under_way:
            self._give_up(alarm.text)

    def _steer(self, block: Block) -> None:
        self._outlook.follow(block)
        most = _UNATTENDED_REJECTIONS if self._options.unattended else _REJECTIONS_BEFORE_PAUSE
        if (count := block.rejected_in_a_row) >= most:
            self.message = f"{count} trials in a row failed a check ({block.trials[-1].rejected})."
            block.sequencer.pause()
            if self._options.unattended:
                self._give_up(self.message)
        phase = block.sequencer.phase
        if phase == "done" or (self._why_stopping and phase == "paused"):
            self._end_block(block)

    def _give_up(self, reason: str) -> None:
        rig = self.setup.rig
        fix = "start it again" if self.setup.replayed else "resume it"
        self.failure = f"The session stopped early. {reason} Mend that, then {fix}."
        if rig.speed > 1 and not rig.virtual:
            self.failure += " If the computer could not keep up, lower the rig's 'speed'."
        self.stop(at_once=True, reason=reason)

    def _next_block(self) -> None:
        self._why_stopping = ""
        if self.plan is None or self._staging is None or not self._to_do:
            self.state = "saving"
            return
        condition = self._to_do[0]
        history = self._so_far().history(self._to_do[0])
        if self.loop and condition != "rest":
            self._collect_saved(waiting=True)  # The rest baseline may have only just ended.
            self.loop.restart()
        self.block = self._staging.open(self.study, condition, history, self._options, self.signals)
        self._to_do.pop(0)
        self.state = "running"
        self._outlook.follow(self.block)
        if self.loop:
            self.loop.attach(self.block)

    def _end_block(self, block: Block) -> None:
        sequencer = block.sequencer
        block.end(self._why_stopping)
        if sequencer.condition == "rest":
            self.connection.measure_resting_emg(sequencer.protocol.timing.rest)
        if self.loop:
            self.loop.attach(None)
        self.block = None
        self.message = ""
        rests = 0.0 if sequencer.condition == "rest" else sequencer.pauses.between_conditions
        self._outlook.ended(block)
        self._outlook.expect(self._so_far(), self._to_do, self.clock() + rests)
        self._saver.save(block)
        self.state = "between" if self._to_do else "saving"

    def _collect_saved(self, waiting: bool = False) -> None:
        self.failure = self._saver.collect(waiting) or self.failure

    def status(self) -> Status:
        now = self.clock()
        block = self.block
        return Status(
            state=self.state,
            now=now,
            streams=self.signals.streams(block.recorder if block else None),
            visual=self.station.cues.speaker is None,
            calibrated=bool(self.connection.calibration) if self.station.glove else None,
            left_handed=self.connection.details.get("hand", self.setup.protocol.side) == "left",
            alarm=self._alarm.text or self.failure,
            message=self.message,
            warnings=tuple(self.all_warnings),
            run_folder=block.recorder.folder if block else None,
            saved=tuple(map(run_news, self.saved)),
            control=self.loop.status() if self.loop else None,
            can_reject=block.sequencer.condition != "rest"
            if block
            else bool(self._saver.last_good_trial),
            sound_checked=self._sound_checked,
            marker_streams=self.station.marker_streams,
            **self._outlook.fields(self.state, now, self.plan, self._to_do, block),
        )
