"""All that the evaluation knows of an analysis: its examples, estimator, score and chance.

Chance and the artefact check are given as a *tally*: an error, and the amount that it is a share
of. LossTable add up over folds and subjects, and 1 − error / amount is then the score.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from pydantic import BaseModel

from ...study.electrodes import near_eyes, sensorimotor
from ...study.errors import InputError
from ...study.progress import Checkpoint, Progress, silent
from ...study.storage.runs import Run
from ...study.storage.store import Study
from ..confounds.epochs import ProbeEpochs
from ..losses import Losses, Measure
from ..parallel import seeded
from ..selection.folds import Fold, Scheme, Validation, make_folds
from ..selection.preparing import EpochTimes, with_eyes_fitted
from ..selection.runs import shared_window
from ..selection.trials import Columns, Trials
from ..signals.cleaning import Cleaner, Repair
from ..signals.features import Signal
from ..statistics import squared_error
from .saving import Model
from .settings import Settings
from .summary import Metrics, Summary

Channels = dict[Signal, tuple[str, ...]]
Region = Callable[[str], bool]
REGIONS: Mapping[str, Region] = {"eyes": near_eyes, "sensorimotor": sensorimotor}


class Inputs(BaseModel, frozen=True):
    """All that decides an example's features and target. A saved decoder carries it along."""

    channels: Channels
    cleaner: Cleaner = Cleaner()
    joints: tuple[str, ...] = ()
    units: tuple[str, ...] = ()

    def repair(self, run: Run, signal: Signal) -> Repair:
        return self.cleaner.of_run(run, signal, self.channels[signal])

    def notch(self, run: Run) -> float | None:
        """Where the recipe's own notch lies for a run, if it has one."""
        return None


SomeInputs = TypeVar("SomeInputs", bound=Inputs)
SomeRequest = TypeVar("SomeRequest", bound=Settings)


@dataclass(frozen=True)
class Group(Generic[SomeInputs]):
    """Runs that are fitted together, one subject's or everyone's, or that a stored model scores.

    ``lent`` names those that only train: of other subjects, or of earlier visits.
    """

    number: int
    name: str
    runs: list[Run]
    inputs: SomeInputs
    stored: Model | None = None
    lent: frozenset[str] = frozenset()

    @property
    def own(self) -> list[Run]:
        return [run for run in self.runs if run.name not in self.lent]


@dataclass(frozen=True)
class Scores(Columns, ABC):
    """One fold's held-out examples, each with the trial that it is, or is part of."""

    trials: Trials
    fold: int

    @property
    @abstractmethod
    def errors(self) -> Losses:
        """Each example's tally, from which the interval is drawn."""

    @property
    def tested(self) -> Losses:
        """A second tally, whose gain must be sure too."""
        return self.errors

    def in_terms_of(self, other: Self) -> Self:
        """These answers for the same examples, with what holds for all rows, such as the scale of
        the errors, taken from another fit's."""
        return replace(other, **self._columns())


class Examples(ABC, Generic[SomeInputs, SomeRequest]):
    """One group's examples. Folds hold rows of ``trials``, and may be worked on side by side."""

    trials: Trials
    validation: Validation
    turns: np.ndarray | None = None
    share = 1.0
    """How far the group's work has come when its folds are done."""

    def __init__(self, group: Group[SomeInputs], request: SomeRequest) -> None:
        self.group, self.inputs, self.request = group, group.inputs, request
        self.warnings: list[str] = []

    def rng(self, purpose: str) -> np.random.Generator:
        return seeded(self.request.seed, purpose, self.group.name)

    def folds(
        self, scheme: Scheme, train: str = "execution", test: str = "execution"
    ) -> list[Fold]:
        rng, turns, lent = self.rng("folds"), self.turns, self.is_lent
        return make_folds(self.trials, scheme, self.validation, rng, train, test, turns, lent)

    @property
    def is_lent(self) -> np.ndarray:
        return np.isin(self.trials.run, list(self.group.lent))

    @abstractmethod
    def read(self, progress: Progress) -> None:
        """Make the examples from the runs, as ``inputs`` say."""

    def moments(self, fold: Fold) -> EpochTimes:
        """The stretches of signal that train in a fold."""
        taught, times = self.trials[fold.train], {}
        for run in self.group.runs:
            numbers = taught.number[taught.run == run.name]
            times[run.name] = np.array([t.onset for t in run.kept if t.number in numbers])
        return EpochTimes(times, shared_window(self.group.runs, []))

    def cleaned_for(self, fold: Fold) -> Self:
        """The same examples, after whatever cleaning must be fitted on a fold's training trials."""
        if self.is_lent[fold.test].any():
            raise InputError("Trials that a decoder starts from say nothing of the subject's own.")
        if self.request.eyes == "keep" or self.group.stored:
            return self
        inputs, own = self.inputs, copy.copy(self)
        cleaner = with_eyes_fitted(
            inputs.cleaner,
            self.group.runs,
            inputs.channels["eeg"],
            self.moments(fold),
            self.request.eyes,
            self.request.seed,
        )
        own.inputs, own.warnings = inputs.model_copy(update={"cleaner": cleaner}), []
        own.read(silent)
        return own

    def recentres(self, fold: Fold) -> bool:
        """Whether a fold's test runs are centred on their own signals."""
        return False

    @abstractmethod
    def fit(self, fold: Fold, checkpoint: Checkpoint) -> Any:
        """An estimator that has seen the fold's training trials, and nothing else."""

    @abstractmethod
    def score(self, estimator: Any, fold: Fold, checkpoint: Checkpoint) -> Scores:
        """The held-out examples' scores, and the blind guess's."""

    @abstractmethod
    def chance_refitted(self, estimator: Any, fold: Fold, checkpoint: Checkpoint) -> np.ndarray:
        """A row for the truth, then for each draw of chance, that starts with a refit's tally."""

    @abstractmethod
    def chance_stored(self, estimator: Any, fold: Fold) -> np.ndarray:
        """The same for a stored estimator, which saw none of these targets and needs no refit."""

    @abstractmethod
    def alone(
        self, region: Region, main: Any, fold: Fold, checkpoint: Checkpoint
    ) -> Sequence[float]:
        """The tally of a fit on some electrodes; zeros without any. ``main`` saw all, or is None."""

    @abstractmethod
    def questions(self) -> ProbeEpochs:
        """The same examples, or some of them, for the rivals' probe."""

    @abstractmethod
    def outputs(self, folds: Sequence[Fold], scores: Sequence[Any]) -> np.ndarray:
        """What the estimator gave for each question; NaN where it was never held out."""

    def cues(self) -> np.ndarray:
        """Each trial's onset."""
        onsets = {(run.name, t.number): t.onset for run in self.group.runs for t in run.kept}
        return np.array(
            [onsets[key] for key in zip(self.trials.run, self.trials.number, strict=True)]
        )

    def details(self, folds: Sequence[Fold], scores: Sequence[Any], progress: Progress) -> Any:
        """Whatever else the summary needs of this group. The examples are then let go."""

    def extras(self, rows: np.ndarray) -> dict[str, Any]:
        """What scoring needs to know of the training trials."""
        return {}

    def saved_with(self, estimator: Any, every: Fold) -> dict[str, Any]:
        """The ``extras`` of a decoder that is saved, and whatever else it needs live."""
        return self.extras(every.train)

    def trials_used(self, folds: Sequence[Fold]) -> int:
        return len(self.trials)


class Analysis(ABC, Generic[SomeInputs, SomeRequest]):
    """``kind`` is the name of its command. ``borrowed`` are runs that it rests on beside those chosen."""

    kind: ClassVar[str]
    inputs_type: ClassVar[type[Any]]
    measure = Measure("skill", "+.2f", 0.0, 0.05)
    needs_kinematics = True
    needs_cues = True
    needs_mixed_runs = True
    """Whether the tasks are what is told apart, so that a run to each task confounds them."""
    regions = REGIONS
    borrowed: Sequence[Run] = ()
    is_adaptive = True
    """Whether the method is ours, which cleans by default; a paper's cleans as the paper says."""
    rejects: Sequence[str] = ()
    share = 0.97
    """How far the work has come when all groups are done."""

    def __init__(self, study: Study, request: SomeRequest, workers: int | None) -> None:
        self.study, self.request, self.workers = study, request, workers
        self.warnings: list[str] = []

    def check(self, runs: Sequence[Run]) -> None:
        """Refuse a request that the chosen runs cannot meet."""

    def signals(self, runs: Sequence[Run]) -> tuple[Signal, ...]:
        return self.request.signals(runs)

    @abstractmethod
    def plan(self, runs: Sequence[Run]) -> Callable[[Sequence[Run], Inputs], SomeInputs]:
        """Settle what all runs share. Returns the inputs of a group, from its runs and signals."""

    @abstractmethod
    def examples(self, group: Group[SomeInputs], progress: Progress) -> Examples: ...

    @abstractmethod
    def figures(self, folds: Sequence[Any], by: str) -> Metrics:
        """Of all scores, or of one "subject", "visit", "task" or "fold", as ``by`` then says."""

    @abstractmethod
    def gain(self, overall: Any) -> tuple[float | None, str]:
        """The lead over the blind guess, if it can be measured, and a clause that compares them."""

    def blind_score(self, overall: Any) -> float:
        """What the blind guess scores in the measure of ``Scores.errors``."""
        return 0.0

    def traced(self, overall: Any) -> tuple[str, Measure]:
        """Which of the scores' tallies the rivals are set against, and in what measure."""
        return "tested", self.measure

    def tally(self, targets: np.ndarray, departures: np.ndarray, guesses: np.ndarray) -> Losses:
        """Of the probe's guesses at how far targets depart from the blind guess."""
        return squared_error(departures, guesses), np.vecdot(departures, departures)

    @abstractmethod
    def summarise(self, evidence: Any, progress: Progress) -> tuple[Summary, Mapping[str, Any]]:
        """The result's facts, which start from ``evidence.facts()``, and its arrays."""
