"""One condition of a session being recorded as one run: cues go out, and trials get a verdict."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace

from ...hardware.clips import Clip
from ...hardware.sound import Cue
from ...study.events import Event, Trial
from ...study.signal_quality.channels import makes_unusable
from ...study.storage.recorder import Recorder
from ...study.storage.runs import Run
from ..protocol import Flag, intent_for
from ..sequencer import Attempt, Sequencer
from ..timing import shortest
from .checks import HISTORY_S, check_trial
from .connection import Connection
from .signals import SignalWatch

_OF_THE_RIG = ("missing signal", "bad signal")


def _logged_name(attempt: Attempt | None, cue: str) -> str:
    """Analyses find a trial's cues by name, and must not take those of practice."""
    return f"practice {cue}" if attempt and attempt.is_practice else cue


def _marker(attempt: Attempt, cue: str) -> str:
    return f"{_logged_name(attempt, cue)}/{attempt.task.name}"


class Block:
    def __init__(
        self,
        sequencer: Sequencer,
        recorder: Recorder,
        connection: Connection,
        signals: SignalWatch,
        clips: Mapping[str, Clip],
    ) -> None:
        self._clips = clips
        self._bad_at_start = signals.lasting()
        self.sequencer = sequencer
        self.recorder = recorder
        self._signals = signals
        self._connection = connection
        self._station = connection.station
        self.trials: list[Trial] = []
        self.practised: Trial | None = None
        self.rejected_in_a_row = 0
        self.onsets: dict[str, float] = {}
        self.on_verdict: Callable[[Trial], None] = lambda _: None
        self._rejection: str | None = None
        self._rest_paused_at: float | None = None
        clock = self._station.clock
        self._writer = clock.repeat("recorder", lambda: recorder.step(clock.real()))

    def save(self) -> Run:
        self._writer.close()
        return self.recorder.close()

    def log(self, kind: str, **fields: object) -> None:
        event: Event = {"type": kind, "time": self._station.clock()} | fields
        self.recorder.add_event(event)

    def advance(self, now: float, given: list[Cue]) -> None:
        for cue in given:
            if cue.onset is not None:
                self.onsets.setdefault(cue.name, cue.onset)
                self._log_cue(cue)
        if self.sequencer.condition == "rest":
            self._keep_pauses_out_of_rest(now, self.sequencer.is_pausing)
        if attempt := self.sequencer.advance(now):
            self._announce(attempt)
        if self.sequencer.awaits_verdict and not self._awaits_samples(now):
            flags = self._check()
            self._conclude(self._rejection or ", ".join(self._rejecting(flags)) or None, flags)

    def reject(self, reason: str) -> None:
        """Reject the trial under way or, before its go cue, the last one."""
        if self.sequencer.attempt and "go" in self.onsets:
            self._rejection = reason
        elif self.trials and (last := self.trials[-1]).rejected is None:
            self.log("reject", number=last.number, reason=reason)
            self.trials[-1] = replace(last, rejected=reason)
            self.sequencer.revoke(self.sequencer.protocol.task(last.task))

    def interrupt(self, reason: str) -> None:
        """Pause now. A trial that has begun is kept as rejected, and queued again."""
        self.sequencer.pause()
        if self.sequencer.attempt is None:
            return
        cues = self._station.cues
        cues.cancel()
        if "go" not in self.onsets:
            self.sequencer.withdraw()
            self._connection.tell(withdrawn=True)
            return
        if "stop" not in self.onsets:
            cues.plan("stop", self._station.clock(), label=_marker(self.sequencer.attempt, "stop"))
        self._conclude(reason, [])
        self.rejected_in_a_row = 0

    def end(self, reason: str) -> None:
        """Log how the run ends. ``reason`` is for one that is not complete."""
        self._keep_pauses_out_of_rest(self._station.clock(), is_paused=False)
        if self.sequencer.phase == "done":
            self.log("complete")
        else:
            self.log("stopped", reason=reason)

    def _keep_pauses_out_of_rest(self, now: float, is_paused: bool) -> None:
        """A subject who waits for a cable to be mended talks and moves."""
        since = self._rest_paused_at
        if since is not None and not is_paused:
            self._mark_bad(since, now)
        self._rest_paused_at = (now if since is None else since) if is_paused else None

    def _mark_bad(self, start: float, end: float) -> None:
        start, end = (round(time - self.recorder.origin, 6) for time in (start, end))
        self.log("span", start=start, end=end, bad=True)

    def _log_cue(self, cue: Cue) -> None:
        protocol = self.sequencer.protocol
        attempt = self.sequencer.attempt
        cues = self._station.cues
        files = {}
        if attempt and cue.name == protocol.presenting_cue:
            task = protocol.as_kept().task(attempt.task.name)
            if task.picture:
                files["picture"] = task.picture
            if task.sound and cue.clip and cues.speaker:
                files["sound"] = task.sound
        name = _logged_name(attempt, cue.name)
        self.log("cue", cue=name, time=cue.onset, given=cues.manner, **files)

    def _announce(self, attempt: Attempt) -> None:
        protocol = self.sequencer.protocol
        self.onsets = {}
        self._rejection = None
        number = None if attempt.is_practice else protocol.tasks.index(attempt.task)
        for name, time in attempt.cues.items():
            clip = self._clips.get(attempt.task.name) if name == protocol.presenting_cue else None
            self._station.cues.plan(name, time, number, clip, _marker(attempt, name))
        intent = intent_for(protocol, attempt.task, attempt.cues["go"], self.sequencer.condition)
        self._connection.tell(intent=asdict(intent))
        if self._connection.resting_emg is None:
            self._connection.measure_resting_emg(1.0)

    def _awaits_samples(self, now: float) -> bool:
        """Whether a device that is late, but within its patience, still owes some of the window."""
        attempt = self.sequencer.attempt
        clock = self._station.clock
        assert attempt
        end = self.onsets.get("go", attempt.cues["go"]) + self.sequencer.protocol.window[1]
        return any(
            now < attempt.ends + tap.feed.settings.delay + tap.feed.settings.patience * clock.speed
            and not self._station.has_delivered(tap, end)
            for tap in self._station.taps.values()
        )

    def _check(self) -> list[Flag]:
        protocol = self.sequencer.protocol
        go = self.onsets.get("go")
        taps = self._station.taps
        if go is None:
            return ["missing signal"]
        start, end = protocol.window
        seconds = self._station.clock() - go - start + 1 + HISTORY_S
        return check_trial(
            {name: tap.ring.stream(seconds) for name, tap in taps.items()},
            (go + start, go + end),
            self.sequencer.condition,
            protocol.checks,
            {name: tap.feed.description.full_scale for name, tap in taps.items()},
            self._connection.resting_emg,
            moves_once=protocol.limb == "hand" and not protocol.parts,
            bad=[
                name for name, reason in self._signals.lasting().items() if makes_unusable(reason)
            ],
            accepted=self._bad_at_start,
        )

    def _rejecting(self, flags: list[Flag]) -> list[Flag]:
        # A replay or a synthetic board follows no cue, and repeating a trial would not mend that.
        replayed = any(feed.settings.is_simulated for feed in self._station.feeds)
        rejecting = self.sequencer.protocol.checks.reject
        return [f for f in flags if f in rejecting and (f in _OF_THE_RIG or not replayed)]

    def _conclude(self, reason: str | None, flags: list[Flag]) -> None:
        attempt = self.sequencer.attempt
        assert attempt
        onset = self.onsets.get("go", attempt.cues["go"])
        trial = Trial(len(self.trials) + 1, attempt.task.name, onset, reason, tuple(flags))
        if attempt.is_practice:
            self._conclude_practice(attempt, trial)
            return
        self.trials.append(trial)
        self.recorder.add_event(trial.event())
        self.sequencer.end_attempt(reason is None)
        self.rejected_in_a_row = self.rejected_in_a_row + 1 if reason and not self._rejection else 0
        self.on_verdict(trial)
        self.onsets = {}

    def _conclude_practice(self, attempt: Attempt, trial: Trial) -> None:
        self.log("practice", task=trial.task, time=trial.onset, flags=list(trial.flags))
        # Some analyses read a run's whole signal, and not only its trials.
        relaxed = attempt.cues["stop"] + shortest(self.sequencer.protocol.timing.relax) / 2
        self._mark_bad(self.recorder.origin, min(self._station.clock(), relaxed))
        self.sequencer.end_attempt(True)
        self.practised = trial
        self.onsets = {}
