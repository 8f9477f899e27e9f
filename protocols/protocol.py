"""A protocol: which movements are cued, how often, with what timing and which signals."""

from pathlib import Path
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..hardware.emulators.limbs import Intent
from ..study.errors import InputError
from ..study.judging.artefacts import BLINK_UV, Flag
from ..study.settings import Section, SettingsFile
from ..study.storage.runs import Condition


class Montage(SettingsFile):
    folder: ClassVar[str] = "montages"

    electrodes: tuple[str, ...] = Field(min_length=1, max_length=512)


class Task(Section):
    name: str = Field(min_length=1, max_length=100)
    object: str = Field(default="", max_length=100)
    seconds: float | None = Field(default=None, ge=0.2, le=600)


class Timing(Section):
    """Seconds. A trial is: place the object, prepare, act, relax."""

    rest: float = Field(default=60, ge=1, le=3600)
    place: float = Field(default=2, ge=0.2, le=600)
    prepare: float = Field(default=2, ge=0, le=600)
    action: float = Field(default=2, ge=0.2, le=600)
    relax: float = Field(default=1.5, ge=0.3, le=600)
    between_conditions: float = Field(default=0, ge=0, le=86_400)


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
    timing: Timing = Timing()
    signals: Signals = Signals()
    checks: Checks = Checks()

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
        earliest = -self.timing.prepare - self.timing.place
        latest = min(map(self.action_seconds, self.tasks)) + self.timing.relax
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

    def trial_seconds(self, task: Task) -> float:
        timing = self.timing
        return timing.place + timing.prepare + self.action_seconds(task) + timing.relax

    def task(self, name: str) -> Task:
        return next(task for task in self.tasks if task.name == name)

    def part_spans(self) -> tuple[tuple[str, float, float], ...]:
        """Each part's name, start and end, in seconds from the go tone."""
        length = self.timing.action / max(len(self.parts), 1)
        return tuple((name, n * length, (n + 1) * length) for n, name in enumerate(self.parts))

    def sequence(self, condition: Condition, seed: int) -> list[Task]:
        """The trials in order. Every round holds each task once, so an early stop stays balanced."""
        rng = np.random.default_rng([seed, ("rest", "execution", "imagery").index(condition)])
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
