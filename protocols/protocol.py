"""A protocol: which movements are cued, how often, with what timing and which signals."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..hardware.emulators.limbs import Intent
from ..study.errors import InputError
from ..study.settings import Section, SettingsFile
from ..study.signal_quality.artefacts import BLINK_UV, Flag
from ..study.storage.runs import Condition
from .stimuli import KINDS, Stimuli, kept_as
from .tasks import Task
from .timing import Pause, Pauses, Timing, mean, shortest

_CONDITIONS = ("rest", "execution", "imagery")


class Montage(SettingsFile):
    folder: ClassVar[str] = "montages"

    electrodes: tuple[str, ...] = Field(min_length=1, max_length=512)


class Instructions(Section):
    """What the subject reads before the start, and before each condition."""

    general: str = Field(default="", max_length=1000)
    rest: str = Field(default="", max_length=1000)
    execution: str = Field(default="", max_length=1000)
    imagery: str = Field(default="", max_length=1000)

    def before(self, condition: Condition, is_first: bool) -> str:
        general = self.general if is_first else ""
        return f"{general}\n\n{getattr(self, condition)}".strip()


class Display(Section):
    photodiode: Literal["none", "top left", "top right", "bottom left", "bottom right"] = "none"
    feedback: bool = True


class Signals(Section):
    """What the protocol was designed for. The virtual participant gives exactly this."""

    montage: str | tuple[str, ...] = "pei2025"
    eeg_rate: float = Field(default=600, ge=64, le=20_000)
    emg_channels: int = Field(default=8, ge=0, le=16)
    emg_rate: float = Field(default=2000, ge=200, le=40_000)
    kinematics_rate: float = Field(default=125, ge=10, le=2000)
    mains: float = Field(default=60, ge=16, le=400)

    @property
    def electrodes(self) -> tuple[str, ...]:
        from ..study.electrodes import standard_names

        named = isinstance(self.montage, str)
        return standard_names(Montage.load(str(self.montage)).electrodes if named else self.montage)


class Checks(Section):
    """Every trial is checked. Flags in ``reject`` repeat it; others are left to the experimenter."""

    reject: tuple[Flag, ...] = ("missing signal",)
    blink_microvolts: float = Field(default=BLINK_UV, gt=0)
    least_movement: float = Field(default=8, ge=0)
    emg_over_rest: float = Field(default=2.5, gt=1)


class Protocol(SettingsFile):
    folder: ClassVar[str] = "protocols"

    description: str = ""
    limb: Literal["hand", "arm"] = "hand"
    side: Literal["left", "right"] = "right"
    conditions: tuple[Condition, ...] = Field(default=("rest", "execution"), min_length=1)
    repetitions: int = Field(default=30, ge=1, le=1000)
    order: Literal["random", "listed"] = "random"
    window: tuple[float, float] = (0.0, 2.0)
    tasks: tuple[Task, ...] = Field(min_length=1, max_length=100)
    parts: tuple[str, ...] = Field(default=(), max_length=2)
    present_at: Literal["prepare", "go"] = "prepare"
    practice: int = Field(default=0, ge=0, le=100)
    break_every: int = Field(default=0, ge=0, le=1000)
    instructions: Instructions = Instructions()
    display: Display = Display()
    timing: Timing = Timing()
    signals: Signals = Signals()
    checks: Checks = Checks()

    @classmethod
    def load(cls, source: Any) -> Self:
        """A file's pictures and sounds are found from its folder, and checked."""
        protocol = cls.read(source)
        if isinstance(source, str | Path):
            Stimuli(protocol.tasks)
        return protocol

    @classmethod
    def read(cls, source: Any) -> Self:
        """As ``load``, whatever has become of the pictures and sounds."""
        protocol = super().load(source)
        is_file = isinstance(source, str | Path)
        return protocol.found_from(Path(source).parent) if is_file else protocol

    def save(self, path: Path) -> None:
        """Files within the new folder are named from there, and others in full."""
        folder = path.parent.resolve()

        def from_folder(_number: int, _kind: str, name: str) -> str:
            file = Path(name).resolve()
            return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()

        SettingsFile.save(self._with_paths(from_folder), path)

    def found_from(self, folder: Path) -> Self:
        # A protocol written on Windows must load elsewhere too.
        return self._with_paths(lambda _n, _k, to: str((folder / to.replace("\\", "/")).resolve()))

    def as_kept(self) -> Self:
        """With the paths that its files have within a run."""
        return self._with_paths(kept_as)

    def _with_paths(self, change: Callable[[int, str, str], str]) -> Self:
        tasks = (
            task.model_copy(
                update={k: change(number, k, path) for k in KINDS if (path := getattr(task, k))}
            )
            for number, task in enumerate(self.tasks, 1)
        )
        return self.model_copy(update={"tasks": tuple(tasks)})

    @field_validator("instructions", mode="before")
    @classmethod
    def _plain_text_is_general(cls, given: Any) -> Any:
        return {"general": given} if isinstance(given, str) else given

    @field_validator("tasks", "conditions", "parts")
    @classmethod
    def _distinct(cls, items: tuple) -> tuple:
        names = [getattr(item, "name", item) for item in items]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"'{repeated[0]}' is listed twice. Keep one.")
        return items

    @model_validator(mode="after")
    def _window_within_trial(self) -> Self:
        start, end = self.window
        earliest = -shortest(self.timing.prepare) - shortest(self.timing.place)
        latest = min(map(self.action_seconds, self.tasks)) + shortest(self.timing.relax)
        if not (earliest <= start and start + 0.1 <= end <= latest):
            raise ValueError(
                f"'window' must rise by 0.1 s or more and lie within a trial, which lasts from "
                f"{earliest:g} to {latest:g} s around the go tone."
            )
        if len(self.parts) == 1:
            raise ValueError("'parts' names the two halves of the action, or is left out.")
        return self

    def action_seconds(self, task: Task) -> float:
        return task.seconds or self.timing.action

    def trial_seconds(self, task: Task, of: Callable[[Pause], float] = mean) -> float:
        timing = self.timing
        return of(timing.place) + of(timing.prepare) + self.action_seconds(task) + of(timing.relax)

    def pauses(self, condition: Condition, seed: int, trial: int) -> Pauses:
        """Each trial has its own draw, so resuming changes none. Practice counts up from below 0."""
        series = 2 if trial < 0 else 1  # Practice has draws of its own.
        return self.timing.draw([seed, _CONDITIONS.index(condition), series, abs(trial)])

    @property
    def presenting_cue(self) -> str:
        """The cue at which a task's picture appears and its sound plays."""
        return self.present_at if self.timing.prepare else "go"

    @property
    def has_pictures(self) -> bool:
        return any(task.picture for task in self.tasks)

    @property
    def uses_display(self) -> bool:
        has_text = self.instructions != Instructions()
        return self.has_pictures or has_text or self.display.photodiode != "none"

    def task(self, name: str) -> Task:
        return next(task for task in self.tasks if task.name == name)

    def part_spans(self) -> tuple[tuple[str, float, float], ...]:
        """Each part's name, start and end, in seconds from the go tone."""
        length = self.timing.action / max(len(self.parts), 1)
        return tuple((name, n * length, (n + 1) * length) for n, name in enumerate(self.parts))

    def sequence(self, condition: Condition, seed: int) -> list[Task]:
        """The trials in order. Every round holds each task once, so an early stop stays balanced."""
        rng = np.random.default_rng([seed, _CONDITIONS.index(condition)])
        places = np.arange(len(self.tasks))
        rounds = (
            rng.permutation(places) if self.order == "random" else places
            for _ in range(self.repetitions if condition != "rest" else 0)
        )
        return [self.tasks[place] for places in rounds for place in places]


def load_protocol(source: str | Path | Protocol, repetitions: int | None = None) -> Protocol:
    protocol = Protocol.load(source)
    if repetitions is not None and not 1 <= repetitions <= 1000:
        raise InputError(f"{repetitions} repetitions cannot be run. Give 1 to 1,000.")
    return protocol if repetitions is None else protocol.changed(repetitions=repetitions)


def intent_for(protocol: Protocol, task: Task, go: float, condition: Condition) -> Intent:
    """What a trial's cues ask of a participant."""
    stop = go + protocol.action_seconds(task)
    release = go + protocol.part_spans()[1][1] if protocol.parts else stop
    return Intent(task.name, go, release, stop, imagined=condition == "imagery")
