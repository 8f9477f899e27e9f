"""A session at one moment, as the window and the command line show it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ...study.errors import counted
from ...study.events import Trial
from ...study.signal_quality.channels import Findings, by_reason, makes_unusable
from ...study.storage.runs import Condition, Run
from ...study.streams import Layout
from ..protocol import Display, Protocol
from ..sequencer import Sequencer
from .plan import Space

State = Literal["ready", "running", "between", "saving", "finished"]
HIGH_IMPEDANCE = "high impedance"
_HIGH_KOHM = 10.0
NO_DISPLAY = "The subject's display is closed, and it gives the only cues or the pictures."
FROZEN_DISPLAY = "The window froze, and the subject's display missed a cue."
WINDOW_GONE = "the window is gone"
# Why a hand is stopped when nothing is wrong.
RUN_ENDED = "the run ended"
PAUSED = "the session is paused"
STOP_KEY = "the stop key was pressed"
STOPPED = "the session was stopped"


@dataclass(frozen=True)
class StreamStatus:
    """``written`` counts the samples of the current run that are on the disk.

    ``findings`` is None for the first seconds, and for a stream that is not checked. ``doubt`` is
    about its rate or unit. One that ``blocks`` is lost, or so far off its rate that no trial can be recorded.
    """

    layout: Layout
    device: str
    rate: float | None
    written: int
    lost: bool
    impedances_kohm: dict[str, float]
    findings: Findings | None = None
    doubt: str = ""
    blocks: bool = False

    @property
    def faults(self) -> dict[str, str]:
        """Each bad channel's reason: the quality check's, the gravest first, or else its impedance."""
        kohm = self.impedances_kohm
        found = self.findings.bad if self.findings else {}
        return dict(sorted(found.items(), key=lambda fault: not makes_unusable(fault[1]))) | {
            name: HIGH_IMPEDANCE
            for name in self.layout.channels
            if kohm.get(name, 0) > _HIGH_KOHM and name not in found
        }


@dataclass(frozen=True)
class ControlStatus:
    """The closed loop. ``latencies`` are the latest, in seconds, from a sample's arrival to the wire."""

    decoder: str
    output: dict[str, float]
    units: tuple[str, ...]
    caption: str
    score: dict[str, Any]
    hands: tuple[str, ...]
    armed: bool
    stopped_by: str
    latencies: tuple[float, ...]

    @property
    def safety_stop(self) -> str:
        """Why the hand was stopped, if nobody asked for that."""
        return "" if self.stopped_by in (RUN_ENDED, PAUSED, STOP_KEY, STOPPED) else self.stopped_by


@dataclass(frozen=True)
class Scene:
    """What the protocol puts on the subject's display. ``picture`` is named before it is due."""

    display: Display = field(default_factory=Display)
    instructions: str = ""
    picture: str = ""
    is_presenting: bool = False
    hides_task: bool = False

    @classmethod
    def before(
        cls, protocol: Protocol, to_do: Sequence[Condition], is_first: bool = False
    ) -> "Scene":
        text = protocol.instructions.before(to_do[0], is_first) if to_do else ""
        return cls(protocol.display, text)

    @classmethod
    def during(cls, sequencer: Sequencer) -> "Scene":
        protocol = sequencer.protocol
        attempt = sequencer.attempt
        task = attempt.task if attempt else next(iter(sequencer.queue), None)
        phases = ("action",) if protocol.presenting_cue == "go" else ("prepare", "action")
        is_presenting = sequencer.phase in phases
        # The name would give away what the picture or the sound is timed to tell.
        hides_task = bool(task and (task.picture or task.sound)) and not is_presenting
        picture = task.picture if task and task.picture else ""
        return cls(protocol.display, "", picture, is_presenting, hides_task)


@dataclass(frozen=True)
class Status:
    """Times are on the session's clock. ``cues`` are the current trial's, as planned.

    ``stopped_after`` says how far a session came that has ended before its plan did, and
    ``resumed_after`` how far it had come before this start.
    """

    state: State
    now: float
    streams: tuple[StreamStatus, ...]
    visual: bool
    calibrated: bool | None
    left_handed: bool = False
    alarm: str = ""
    message: str = ""
    warnings: tuple[str, ...] = ()
    condition: str = ""
    phase: str = ""
    pausing: bool = False
    awaits_experimenter: bool = False
    task: str = ""
    object: str = ""
    next_task: str = ""
    next_object: str = ""
    cues: dict[str, float] = field(default_factory=dict)
    good: dict[str, int] = field(default_factory=dict)
    repetitions: int = 0
    countdown: float = 0.0
    seconds_left: float = 0.0
    last_trial: str = ""
    last_trial_rejected: bool = False
    trials_written: int = 0
    run_folder: Path | None = None
    saved: tuple[str, ...] = ()
    control: ControlStatus | None = None
    resumed_after: str = ""
    stopped_after: str = ""
    can_reject: bool = False
    sound_checked: bool = False
    space: Space | None = None
    practice_left: int = 0
    marker_streams: tuple[str, ...] | None = None
    scene: Scene = field(default_factory=Scene)

    @property
    def resumes(self) -> bool:
        """Whether the start that is still to come carries on an earlier session."""
        return self.state == "ready" and bool(self.resumed_after)

    @property
    def is_armed(self) -> bool:
        return bool(self.control and self.control.armed)

    @property
    def is_on_break(self) -> bool:
        return self.state == "between" or self.phase == "break"

    @property
    def can_pause(self) -> bool:
        return self.state == "running" and not self.pausing

    @property
    def can_proceed(self) -> bool:
        return self.is_on_break or self.pausing or self.awaits_experimenter

    @property
    def is_recording(self) -> bool:
        return self.state in ("running", "between", "saving")

    @property
    def faults(self) -> dict[str, str]:
        return {name: reason for stream in self.streams for name, reason in stream.faults.items()}

    @property
    def mains(self) -> int | None:
        """As found in the signals."""
        return next(
            (s.findings.mains for s in self.streams if s.findings and s.findings.mains), None
        )


def fault_news(faults: Mapping[str, str]) -> str:
    if not faults:
        return ""
    return f"Channels found bad in this session. {'; '.join(by_reason(faults))}."


def minutes(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(max(seconds, 0)), 60))


def instruction(status: Status, parts: tuple[str, ...] = ()) -> str:
    """What the subject should be doing, in a word or two."""
    if status.is_on_break:
        return f"Break  {minutes(status.countdown)}" if status.countdown > 0 else "Relax"
    if status.state == "finished":
        return "Stopped" if status.stopped_after else "Finished"
    if status.state != "running":
        return "Ready" if status.state == "ready" else "Relax"
    if status.phase == "action":
        word = parts[status.now >= status.cues["switch"]].title() if parts else "Go"
        if status.condition != "imagery":
            return word
        return "Imagine" if word == "Go" else f"Imagine: {word.lower()}"
    words = {"rest": "Rest", "prepare": "Get ready", "paused": "Paused", "place": "Wait"}
    return words.get(status.phase, "Relax")


def trial_news(trial: Trial) -> str:
    verdict = f"good, but flagged: {', '.join(trial.flags)}" if trial.flags else "good"
    if trial.rejected:
        verdict = f"rejected ({trial.rejected})"
    return f"Trial {trial.number}, {trial.task}: {verdict}"


def practice_news(trial: Trial) -> str:
    return f"Practice, {trial.task}: {', '.join(trial.flags) or trial.rejected or 'good'}"


def run_news(run: Run) -> str:
    return f"{run.condition} ({counted(len(run.kept), 'trial')})" if run.trials else run.condition


def trial_progress(sequencer: Sequencer, later: float) -> dict[str, Any]:
    """The fields of a status that the sequencer knows; ``later`` is the seconds that follow it."""
    attempt = sequencer.attempt
    protocol = sequencer.protocol
    tasks = () if sequencer.condition == "rest" else protocol.tasks
    queued = iter(sequencer.queue)
    if sequencer.phase == "relax":
        current = None
    elif attempt:
        current = attempt.task
    else:
        current = next(queued, None)
    following = next(queued, None)
    return {
        "condition": sequencer.condition,
        "phase": sequencer.phase,
        "pausing": sequencer.is_pausing,
        "awaits_experimenter": sequencer.awaits_experimenter,
        "task": current.name if current else "",
        "object": current.object if current else "",
        "next_task": following.name if following else "",
        "next_object": following.object if following else "",
        "cues": dict(attempt.cues) if attempt else {},
        "good": {task.name: sequencer.good[task.name] for task in tasks},
        "repetitions": protocol.repetitions,
        "countdown": sequencer.seconds_left
        if sequencer.condition == "rest"
        else sequencer.break_left,
        "practice_left": sequencer.practice_left,
        "scene": Scene.during(sequencer),
        "seconds_left": sequencer.seconds_left + later,
    }
