"""A session at one moment, as the window and the command line show it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ...study.errors import counted
from ...study.events import Trial
from ...study.storage.runs import Run
from ...study.streams import Layout
from ..sequencer import Sequencer

State = Literal["ready", "running", "between", "saving", "finished"]


@dataclass(frozen=True)
class StreamStatus:
    """``written`` counts the samples of the current run that are on the disk."""

    layout: Layout
    device: str
    rate: float | None
    written: int
    lost: bool
    full_scale: float
    impedances_kohm: dict[str, float]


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


@dataclass(frozen=True)
class Status:
    """Times are on the session's clock. ``cues`` are the current trial's, as planned."""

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
    trials_written: int = 0
    run_folder: Path | None = None
    saved: tuple[str, ...] = ()
    control: ControlStatus | None = None

    @property
    def is_recording(self) -> bool:
        return self.state in ("running", "between", "saving")


def minutes(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(max(seconds, 0)), 60))


def instruction(status: Status, parts: tuple[str, ...] = ()) -> str:
    """What the subject should be doing, in a word or two."""
    if status.state == "between":
        return f"Break  {minutes(status.countdown)}" if status.countdown > 0 else "Relax"
    if status.state != "running":
        return "Ready" if status.state == "ready" else "Finished"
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


def run_news(run: Run) -> str:
    return f"{run.condition} ({counted(len(run.kept), 'trial')})" if run.trials else run.condition


def trial_progress(sequencer: Sequencer, later: float) -> dict[str, Any]:
    """The fields of a status that the sequencer knows; ``later`` is the seconds that follow it."""
    attempt, protocol = sequencer.attempt, sequencer.protocol
    tasks = () if sequencer.condition == "rest" else protocol.tasks
    relaxing = sequencer.phase == "relax"
    line = [*([attempt.task] if attempt and not relaxing else []), *list(sequencer.queue)[:2]]
    current, following = [None, *line, None][:2] if relaxing else [*line, None, None][:2]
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
        "countdown": sequencer.seconds_left if sequencer.condition == "rest" else 0.0,
        "seconds_left": sequencer.seconds_left + later,
    }
