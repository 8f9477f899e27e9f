"""What a session is to record, and where an interrupted one left off."""

import datetime
import secrets
import shutil
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...hardware.rig import Rig
from ...study.errors import InputError, counted
from ...study.storage.runs import Condition, Run, RunDescription, StoredStream
from ...study.storage.store import FIRST_VISIT, Study, check_code
from ...study.streams import Layout
from ..protocol import Protocol, Task, load_protocol
from ..sequencer import Sequencer
from ..stimuli import FOLDER
from ..timing import mean

UNATTENDED_REST_S = 5.0
_SPARE_BYTES = 200_000_000


@dataclass(frozen=True)
class Setup:
    """All that must be known to connect the devices. ``replayed`` gives its own trials."""

    study: Path
    subject: str
    protocol: Protocol
    rig: Rig
    visual_cues: bool = False
    seed: int | None = None
    replayed: Run | None = None

    def __post_init__(self) -> None:
        check_code(self.subject, "subject")
        if self.seed is not None and self.seed < 0:
            raise InputError("A seed is a whole number from 0 up.")
        if any(run.description.simulated != self.rig.is_rehearsal for run in self.earlier_runs()):
            has = "real" if self.rig.is_rehearsal else "simulated"
            adds = "a rehearsal" if self.rig.is_rehearsal else "real data"
            raise InputError(
                f"Subject {self.subject} has {has} runs, and {adds} would be mixed in with them. "
                "Use another subject code or another study."
            )

    @property
    def asks_for_visual_cues(self) -> bool:
        return self.visual_cues or self.rig.sound.cues == "visual"

    @property
    def opens_display(self) -> bool:
        return self.asks_for_visual_cues or self.protocol.uses_display

    def draw_seed(self) -> int:
        return secrets.randbelow(2**31) if self.seed is None else self.seed

    def existing_study(self) -> Study | None:
        return Study(self.study) if (self.study / "study.json").exists() else None

    def earlier_runs(self) -> list[Run]:
        study = self.existing_study()
        return study.runs([self.subject]) if study and self.subject in study.subjects() else []

    def subject_details(self) -> dict:
        study = self.existing_study()
        return study.subject_details(self.subject) if study else {}


@dataclass(frozen=True)
class Options:
    """What is chosen at the start. Unattended skips the break and shortens the rest baseline."""

    visit: str | None = None
    conditions: Sequence[Condition] = ()
    repetitions: int | None = None
    paced: bool = False
    unattended: bool = False
    resume: bool = False
    decoder: str | None = None
    threshold: float = 0.7
    dwell: float = 0.25

    def __post_init__(self) -> None:
        if not (0 <= self.threshold <= 1 and 0 <= self.dwell <= 10):
            raise InputError("Give a threshold from 0 to 1, and a dwell time from 0 to 10 s.")


@dataclass(frozen=True)
class Space:
    """The bytes that a session needs, and those free on its folder's disk."""

    needed: float
    free: float
    folder: Path

    @property
    def problem(self) -> str:
        if self.free >= self.needed:
            return ""
        return (
            f"The session needs about {self.needed / 1e6:,.0f} MB, and {self.folder} has "
            f"{self.free / 1e6:,.0f} MB free. Free some space, or keep the study on another disk."
        )


@dataclass(frozen=True)
class Plan:
    """``earlier`` holds the runs that this session already has."""

    protocol: Protocol
    visit: str
    seed: int
    session: str = field(default_factory=lambda: uuid.uuid4().hex)
    earlier: Sequence[Run] = ()
    replayed: Run | None = None

    def history(self, condition: Condition) -> list[tuple[str, bool]]:
        runs = (run for run in self.earlier if run.condition == condition)
        return [(trial.task, trial.rejected is None) for run in runs for trial in run.trials]

    def remaining(self) -> list[Condition]:
        def is_done(condition: Condition) -> bool:
            if condition == "rest" or self.replayed:
                runs = (run for run in self.earlier if run.condition == condition)
                return any(event["type"] == "complete" for run in runs for event in run.events)
            good = [task for task, is_good in self.history(condition) if is_good]
            return all(
                good.count(task.name) >= self.protocol.repetitions for task in self.protocol.tasks
            )

        return [condition for condition in self.protocol.conditions if not is_done(condition)]

    def first_task(self, conditions: Sequence[Condition]) -> Task | None:
        """The task that will be cued first in those conditions."""
        queues = (
            Sequencer(self.protocol, c, self.seed, 0, self.history(c)).queue for c in conditions
        )
        return next((queue[0] for queue in queues if queue), None)

    def progress_in_words(self) -> str:
        """How far the session has come, as in ``8 of 18 trials``."""
        cued = [condition for condition in self.protocol.conditions if condition != "rest"]
        wanted = len(cued) * len(self.protocol.tasks) * self.protocol.repetitions
        wanted = len(self.replayed.kept) if self.replayed else wanted
        good = sum(len(run.kept) for run in self.earlier)
        return f"{good} of {counted(wanted, 'trial')}" if wanted else "part of the rest baseline"

    def seconds(self, condition: Condition) -> float:
        protocol = self.protocol
        if self.replayed:
            return self.replayed.extent[1] - self.replayed.extent[0]
        if condition == "rest":
            return protocol.timing.rest
        trials = protocol.repetitions * len(protocol.tasks)
        every = protocol.break_every
        breaks = (trials - 1) // every * mean(protocol.timing.short_break) if every else 0
        rounds = protocol.repetitions + protocol.practice / len(protocol.tasks)
        return rounds * sum(map(protocol.trial_seconds, protocol.tasks)) + breaks

    def describe(
        self, condition: Condition, rig: Rig, streams: Sequence[StoredStream], **provenance: object
    ) -> RunDescription:
        """A run that starts now, with what ``last_session`` needs to resume it."""
        return RunDescription(
            condition=condition,
            origin="recorded",
            simulated=rig.is_rehearsal,
            window=self.protocol.window,
            parts=self.protocol.part_spans(),
            streams=tuple(streams),
            provenance={
                "session": self.session,
                "started": datetime.datetime.now(datetime.UTC).isoformat(timespec="microseconds"),
                "seed": self.seed,
                "protocol": self.protocol.as_kept().model_dump(mode="json"),
                "rig": rig.model_dump(mode="json"),
                **({"replayed": self.replayed.name} if self.replayed else {}),
                **provenance,
            },
        )

    def space(self, folder: Path, layouts: Sequence[Layout]) -> Space:
        per_second = sum(4 * len(layout.channels) * layout.sfreq + 6000 for layout in layouts)
        needed = 1.5 * per_second * sum(map(self.seconds, self.remaining())) + _SPARE_BYTES
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        return Space(needed, shutil.disk_usage(existing).free, existing)


def last_session(runs: Sequence[Run], visit: str | None = None) -> Plan | None:
    """The plan of the latest recorded session among a subject's runs."""
    recorded = [
        r for r in runs if "session" in r.description.provenance and visit in (None, r.visit)
    ]
    if not recorded:
        return None
    last = max(recorded, key=lambda run: run.description.provenance["started"])
    about = last.description.provenance
    session_runs = [
        run for run in recorded if run.description.provenance["session"] == about["session"]
    ]
    # A crash may have come before the last run had its copies.
    keeper = next((run for run in reversed(session_runs) if (run.folder / FOLDER).is_dir()), last)
    protocol = Protocol.load(about["protocol"]).found_from(keeper.folder)
    return Plan(protocol, last.visit, about["seed"], about["session"], session_runs)


def load_or_recall(source: str | Path | Protocol, earlier: Sequence[Run]) -> Protocol:
    """The protocol, or the last session's copy of it if its files have gone since."""
    try:
        return Protocol.load(source)
    except InputError:
        assert not isinstance(source, Protocol)
        name = Protocol.read(source).name if Path(source).is_file() else Path(source).stem
        if (plan := last_session(earlier)) and plan.remaining() and plan.protocol.name == name:
            return plan.protocol
        raise


def unfinished_session(runs: Sequence[Run]) -> Plan | None:
    """A study's latest session, if it has more to record and ran within the last day.

    One that a decoder drove is not: those are stopped at will. Nor is a replay of a run's trials.
    """
    if (plan := last_session(runs)) is None or not plan.remaining():
        return None
    about = plan.earlier[-1].description.provenance
    age = datetime.datetime.now(datetime.UTC) - datetime.datetime.fromisoformat(about["started"])
    return plan if age.days < 1 and not (about.get("decoder") or about.get("replayed")) else None


def make_plan(setup: Setup, options: Options, warnings: list[str], seed: int | None = None) -> Plan:
    visit = check_code(options.visit, "visit") if options.visit else options.visit
    if setup.replayed and (
        options.resume or options.paced or options.conditions or options.repetitions is not None
    ):
        raise InputError(
            "A replayed run gives all its trials, at their own times. Leave out --condition, "
            "--repetitions, --paced and --resume, or name a protocol."
        )
    if options.resume and (plan := last_session(setup.earlier_runs(), visit)):
        if plan.earlier[-1].description.provenance.get("replayed"):
            raise InputError("A replayed run cannot be resumed. Leave out --resume.")
        if plan.protocol.name != setup.protocol.name:
            raise InputError(
                f"The session to resume ran the protocol '{plan.protocol.name}'. Choose that one."
            )
        return plan
    if options.resume:
        warnings.append("There was no session to resume, so a new one starts.")
    protocol = load_protocol(setup.protocol, options.repetitions)
    if options.conditions:
        chosen = protocol.changed(conditions=list(dict.fromkeys(options.conditions))).conditions
        in_order = [name for name in ("rest", "execution", "imagery") if name in chosen]
        protocol = protocol.changed(conditions=in_order)
    if options.unattended:
        shorter = {"rest": min(protocol.timing.rest, UNATTENDED_REST_S), "between_conditions": 0}
        protocol = protocol.changed(timing=protocol.timing.model_dump() | shorter, break_every=0)
    seed = setup.draw_seed() if seed is None else seed
    return Plan(protocol, visit or FIRST_VISIT, seed, replayed=setup.replayed)
