"""The closed loop: a decoder on its own thread, from the live streams to the hands."""

import gc
import math
import threading
from contextlib import ExitStack
from typing import Any

import numpy as np

from ...decoding.evaluation.saving import EVERYONE, SavedDecoder, load_decoder
from ...decoding.live.decoder import Answer, LiveDecoder
from ...decoding.parallel import single_threaded_algebra
from ...decoding.position.features import PER_SECOND
from ...decoding.signals.recentring import rests_beside, rests_in
from ...hardware.feed import Delivery
from ...hardware.hand_driver import HandDriver, pose_of
from ...hardware.outputs.interface import HandSettings
from ...hardware.outputs.lsl_outlet import LslOutletSettings
from ...study.errors import InputError, listing
from ...study.events import Trial
from ...study.joints import TEN_JOINTS
from ...study.log import log_fault
from ...study.storage.items import ItemStore, plain_data
from ...study.storage.joining import holding
from ...study.storage.runs import read_left_out
from ...study.storage.store import Study
from ...study.streams import LOWEST_RAW_EMG_RATE
from ..session.block import Block
from ..session.checks import usable
from ..session.connection import Connection
from ..session.plan import Options, Plan, Setup
from ..session.status import PAUSED, RUN_ENDED, ControlStatus
from .controllers import CONTROLLERS, ClassController

_CHECKED_S = 0.1
_IDLE_S = 0.02
_HAND_LAG_S = 0.2


def _find_decoder(setup: Setup, name: str) -> SavedDecoder:
    """A replay is not recorded beside real runs, so its decoder may lie in the study that it plays."""
    study = setup.existing_study()
    if setup.replayed and not (study and name in ItemStore.decoders(study).names()):
        study = Study(setup.replayed.study_path)
    return load_decoder(study, name)


class ClosedLoop:
    """Refuses, on creation, a decoder that does not fit. It runs while a block is attached, and
    adds to ``warnings`` as it goes."""

    def __init__(
        self,
        setup: Setup,
        plan: Plan,
        options: Options,
        connection: Connection,
        warnings: list[str],
    ) -> None:
        station = connection.station
        outputs = connection.outputs
        protocol = plan.protocol
        self.saved = saved = _find_decoder(setup, options.decoder or "")
        self._station = station
        self.warnings = warnings
        self._replaced = list[str]()
        self._setup = setup
        self._plan = plan
        components = read_left_out(setup.study / f"sub-{setup.subject}")
        components = plan.replayed.left_out_components if plan.replayed else components
        rings = {name: tap.ring for name, tap in station.taps.items()}
        self.decoder = LiveDecoder(saved, setup.subject, rings, components)
        moving = [ring.layout for ring in rings.values() if ring.layout.kind == "kinematics"]
        gloves = holding(moving, self.decoder.inputs.joints or TEN_JOINTS)
        glove = rings[gloves[0].name] if gloves else None
        self.controller = CONTROLLERS[saved.kind](self.decoder, protocol, options, glove)
        if isinstance(self.controller, ClassController):
            self.controller.class_of = saved.record["settings"]["classes"] or {}
        self.decoder.warm_up(protocol.tasks[0].name)
        self._note_doubts(setup, components)
        hands = [output for output in outputs if isinstance(output, HandSettings)]
        if hands and not self.controller.moves_fingers and hands[0] in setup.rig.outputs:
            raise InputError(
                "This decoder gives no finger angles in degrees, so it cannot drive a hand. "
                "Use a rig without one."
            )
        with ExitStack() as opened:
            self.hands: list[HandDriver] = []
            for settings in hands if self.controller.moves_fingers else ():
                self.hands.append(hand := HandDriver(settings, station.clock))
                opened.callback(hand.close)
                if not hand.answers:
                    self.warnings.append(f"{hand.silence} Until then it cannot be armed.")
            names = self.controller.names
            units = self.controller.units
            self._outlets = [
                o.outlet(names, units) for o in outputs if isinstance(o, LslOutletSettings)
            ]
            # Idle BLAS threads spin, and would take the cores from the recording.
            opened.enter_context(single_threaded_algebra())
            gc.freeze()  # A full collection over the loaded libraries takes a tenth of a second.
            opened.callback(gc.unfreeze)
            self._release = opened.pop_all().close
        self._block: Block | None = None
        self._next = math.inf
        self._arrived = 0.0
        self._fault = ""
        self._asked_go = -math.inf
        self._score: dict[str, Any] = {}
        self._armed = False
        self._lock = threading.Lock()
        self._logging = threading.Lock()  # Its own, since a decoder that hangs keeps the other.
        self._worker = station.clock.repeat("decoder", self._step)
        station.listeners.insert(0, self._hear)

    def _note_doubts(self, setup: Setup, components: dict[str, Any]) -> None:
        record = self.saved.record
        warn = self.warnings.append
        if isinstance(self.controller, ClassController) and not self.controller.can_open:
            warn(
                "None of the decoder's classes is called open or rest, so the hand will only close."
            )
        if self.decoder.is_told_the_task:
            warn("The decoder is told each trial's task, so it moves well with no signal at all.")
        if record["simulated"] and not setup.rig.is_rehearsal:
            warn("The decoder was trained on simulated data.")
        if not {setup.subject, EVERYONE} & self.saved.models.keys():
            warn("The decoder was trained on another subject.")
        is_carried = setup.subject in self.decoder.inputs.cleaner.components
        trained_without = record["components_left_out"].get(setup.subject)
        if not is_carried and trained_without != components.get("numbers"):
            warn("Other components were left out when the decoder was trained.")

    def restart(self) -> None:
        """Before each run, and not in it: measuring the rest baseline would make a cue late."""
        replayed = self._plan.replayed
        visit = self._plan.visit
        rests = rests_beside(replayed) if replayed else rests_in(self._setup.earlier_runs(), visit)
        with self._lock:
            self.decoder.restart(rests)

    def attach(self, block: Block | None) -> None:
        """Decode during a block's trials; with None, stop."""
        self.stop(RUN_ENDED)
        with self._lock:
            self._log_arming()
            self._block = block if block and block.sequencer.condition != "rest" else None
            self._arrived = 0.0
            self.decoder.forget()
            if self._block:
                self._block.on_verdict = self._score_trial
                origin = self._block.recorder.origin
                # Just after connecting, a window would reach back to before the first sample.
                signals = self.decoder.signals.values()
                lacking = max(s.seconds - (s.ring.count - 1) / s.ring.layout.sfreq for s in signals)
                whole = self._block.sequencer.signal_from + max(s.seconds for s in signals)
                earliest = max(self._station.clock() + max(lacking, 0), whole)
                # Windows end on the run's own eighths of a second, as they do when it is analysed.
                first = math.ceil((earliest - origin) * PER_SECOND - 1e-6)
                self._next = origin + first / PER_SECOND
                if self.controller.is_continuous:
                    self.decoder.ask(self._next)

    def tick(self) -> None:
        if (block := self._block) is None:
            return
        attempt = block.sequencer.attempt
        go = block.onsets.get("go", self._asked_go)
        if attempt and go != self._asked_go and not self.controller.is_continuous:
            self._asked_go = go
            self.decoder.ask(go, attempt.task.name)
        block.sequencer.relax_until(self.controller.at_rest_from + _HAND_LAG_S)
        if block.sequencer.phase == "paused":
            self.stop(PAUSED)

    def arm(self) -> None:
        if self._block is None or self._block.sequencer.phase == "paused":
            raise InputError("A hand can be armed only while trials are running.")
        if self._fault:
            raise InputError(f"The hand cannot be armed: {self._fault}.")
        self._log_arming()  # A stop that the decoder's thread has not seen yet.
        try:
            for hand in self.hands:
                hand.arm()
        except InputError:
            self.stop("another hand could not be armed")
            raise
        self._log_arming()

    @property
    def was_stopped_for_cause(self) -> bool:
        return any(hand.stopped_by not in ("", RUN_ENDED) for hand in self.hands)

    def stop(self, reason: str) -> None:
        for hand in self.hands:
            hand.stop(reason)

    def alive(self, fault: str) -> None:
        for hand in self.hands:
            hand.alive(fault)

    def close(self) -> None:
        self._station.listeners.remove(self._hear)
        self._release()
        self._outlets = []
        self._worker.close(5)

    def summary(self) -> dict[str, Any]:
        """The running score. Figures that the kind of decoder does not have are None."""
        score = {"decoded": self.controller.trials, "r": None, "r_blind": None, "skill": None}
        return plain_data(score | self._score | {"told_the_task": self.decoder.is_told_the_task})

    def status(self) -> ControlStatus:
        lost = [name for signal in self.decoder.signals.values() for name in signal.lost]
        caption = self.controller.caption
        if lost:
            caption += f"  ·  without {listing(lost, 3)}"
        return ControlStatus(
            decoder=self.saved.name,
            output=self.controller.output,
            units=self.controller.units,
            caption=self._fault or caption,
            score=self.summary(),
            hands=tuple(
                f"{hand.settings.title} ({hand.settings.safe_state} when stopped)"
                for hand in self.hands
            ),
            armed=any(hand.armed for hand in self.hands),
            stopped_by=next((hand.stopped_by for hand in self.hands if hand.stopped_by), ""),
            latencies=tuple(self.hands[0].latencies) if self.hands else (),
        )

    def _hear(self, stream: str, delivery: Delivery) -> None:
        if stream in self.decoder.streams:
            # The first since the decoder last looked, so that a latency is never understated.
            self._arrived = self._arrived or delivery.received
            self.alive(f"the {stream.upper()} is stale")
            self._worker.wake()

    def _step(self) -> float:
        self.alive("the decoder hangs")
        with self._lock:
            if block := self._block:
                self._decode_safely(block)
        return _IDLE_S

    def _decode_safely(self, block: Block) -> None:
        """Whatever goes wrong, the hand must stop and the recording go on."""
        try:
            self._decode(block)
        except Exception as error:
            if not self._fault:
                log_fault(error)
            self._fail(f"the decoder failed ({error})")
        self._log_arming()

    def _log_arming(self) -> None:
        with self._logging:
            was_armed = self._armed
            self._armed = any(hand.armed for hand in self.hands)
            if (block := self._block) and self._armed and not was_armed:
                block.log("armed")
            elif block and was_armed and not self._armed:
                block.log("disarmed", reason=self.hands[0].stopped_by)

    def _fail(self, fault: str) -> None:
        self._fault = fault
        self.stop(fault)

    def _decode(self, block: Block) -> None:
        arrived, self._arrived, now = self._arrived, 0.0, self._station.clock()
        if bad := self._bad_signal(block):
            self._fail(bad)
        while self.controller.is_continuous and self._next <= now:
            self._next += 1 / PER_SECOND
            self.decoder.ask(self._next)
        for answer in self.decoder.answers():
            if answer.values is None:
                self._fail("a window of the signal was lost")
            elif not np.isfinite(answer.values).all():
                self._fail("the decoder's output is not a number")
            else:
                self._fault = bad
                self.controller.take(answer, answer.values, now)
                self._send(arrived or self._arrived or None)
                self._store(block, answer, answer.values)
        if not (bad or self.controller.is_continuous):
            # The next trial is a fresh start; the hand stays disarmed until armed.
            self._fault = ""
        if self.controller.advance(now):
            self._send(None)
        self.decoder.prepare()

    def _send(self, arrived: float | None) -> None:
        output = self.controller.output
        for hand in self.hands:
            hand.command(pose_of(output), arrived)
        for outlet in self._outlets:
            outlet.push_sample(list(output.values()))

    def _store(self, block: Block, answer: Answer, values: np.ndarray) -> None:
        is_class = isinstance(self.controller, ClassController)
        state = {"state": self.controller.caption} if is_class else {}
        block.log("decoded", time=answer.time, values=np.round(values, 4).tolist(), **state)

    def _bad_signal(self, block: Block) -> str:
        """A channel that dies stops the hand, once. Returns a fault if too few are left to go on."""
        fault = ""
        for name, signal in self.decoder.signals.items():
            recent = signal.ring.latest(_CHECKED_S)[:, signal.columns]
            layout = signal.ring.layout
            is_envelope = name == "emg" and layout.sfreq < LOWEST_RAW_EMG_RATE  # Flat at rest.
            full_scale = self._station.taps[layout.name].feed.description.full_scale
            good = usable(recent, full_scale, is_envelope) if len(recent) > 2 else ()
            dead = [signal.channels[column] for column, ok in enumerate(good) if not ok]
            if news := signal.note_dead(dead):
                self.stop(f"the signal of {listing(news, 3)} is bad")
            if signal.has_too_few:
                fault = f"the signal of {listing(signal.lost, 3)} is bad"
            elif unsaid := [n for n in signal.lost if n not in self._replaced]:
                self._replaced += unsaid
                bad = listing(f"{n} ({signal.lost[n]})" for n in unsaid)
                self.warnings.append(text := f"The decoder goes on without {bad}.")
                block.log("fault", text=text)
        return fault

    def _score_trial(self, trial: Trial) -> None:
        with self._lock:
            if (block := self._block) and trial.rejected is None:
                self._decode_safely(block)  # The trial's last window may still be unanswered.
                protocol = block.sequencer.protocol
                condition = block.sequencer.condition
                stop = trial.onset + protocol.action_seconds(protocol.task(trial.task))
                self.controller.score_trial(trial.task, trial.onset, stop, condition)
                self._score = self.controller.score()
                block.log("score", **self.summary())
