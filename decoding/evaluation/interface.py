"""All that the evaluation knows of an analysis: its dataset, its estimator and its predictions."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import BaseModel

from ...study.errors import InputError, listing
from ...study.progress import Checkpoint, Progress, silent
from ...study.storage.runs import Run
from ...study.storage.store import Study
from ..confounds.epochs import ProbeEpochs
from ..losses import SKILL, Losses, Measure
from ..parallel import seeded
from ..selection.folds import Fold, Scheme, Validation, make_folds
from ..selection.preparing import Channels, EpochTimes, with_eyes_fitted
from ..selection.runs import shared_window
from ..selection.trials import Columns, Trials
from ..signals.cleaning import Cleaner, Repair
from ..signals.features import Signal
from ..statistics import squared_error
from .saving import SavedModel, load_decoder
from .settings import Settings
from .summary import Metrics, Summary
from .user_estimator import described, load_estimator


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
SomeSettings = TypeVar("SomeSettings", bound=Settings)


@dataclass(frozen=True)
class Group(Generic[SomeInputs]):
    """Runs that are fitted together, one subject's or everyone's, or that a stored model scores.

    ``transferred`` names those that only train: of other subjects, or of earlier visits.
    """

    number: int
    name: str
    runs: list[Run]
    inputs: SomeInputs
    stored: SavedModel | None = None
    transferred: frozenset[str] = frozenset()

    @property
    def tested_runs(self) -> list[Run]:
        return [run for run in self.runs if run.name not in self.transferred]

    @property
    def subjects(self) -> set[str]:
        return {run.subject for run in self.tested_runs}


class Subset(NamedTuple):
    """One side of a fold: ``X``, its ``rows`` in the dataset's ``y``, and the further arguments
    of the estimator's ``fit`` or ``predict``."""

    X: np.ndarray
    rows: np.ndarray
    params: Mapping[str, Any] = {}


@dataclass(frozen=True)
class Predictions(Columns, ABC):
    """One fold's held-out examples: the trial of each, and its row in the dataset's ``y``."""

    trials: Trials
    fold: int
    rows: np.ndarray

    @property
    @abstractmethod
    def losses(self) -> dict[str, Losses]:
        """By the name of each score that must surely beat its baseline."""

    @abstractmethod
    def permuted_losses(self, y: np.ndarray, orders: np.ndarray) -> np.ndarray:
        """The summed error and scale, (orders, 2), of these predictions against ``y[order]``."""

    def scaled_as(self, other: Any) -> Self:
        """With errors in the units of another fit's predictions for the same examples."""
        return self


class Dataset(ABC, Generic[SomeInputs, SomeSettings]):
    """One group's examples. Folds hold rows of ``trials``, and may be worked on side by side."""

    trials: Trials
    y: np.ndarray
    validation: Validation
    turns: np.ndarray | None = None
    """The fold that each trial must be tested in, or −1 where that is left to chance."""

    def __init__(self, group: Group[SomeInputs], analysis: "Analysis[Any, SomeSettings]") -> None:
        self.group, self.inputs, self.settings = group, group.inputs, analysis.settings
        self.user_estimator = analysis.user_estimator
        self.permutations_at_once = 1 if analysis.refits_slowly else 50
        self.warnings: list[str] = []

    @abstractmethod
    def read(self, progress: Progress) -> None:
        """Measure the features, as ``inputs`` say."""

    @abstractmethod
    def new_estimator(self) -> Any: ...

    @abstractmethod
    def training_set(self, fold: Fold, checkpoint: Checkpoint) -> Subset: ...

    @abstractmethod
    def test_set(self, fold: Fold) -> Subset: ...

    @abstractmethod
    def predict(self, estimator: Any, fold: Fold) -> Predictions: ...

    @abstractmethod
    def on_electrodes(self, wanted: Callable[[str], bool]) -> Self | None:
        """The same examples as some electrodes see them; None if it has none of those."""

    @abstractmethod
    def orders(self, draws: slice) -> np.ndarray:
        """Some permutations of the rows of ``y``, (draws, rows). Draw 0 is the true order."""

    @abstractmethod
    def refit_loss(self, estimator: Any, fold: Fold) -> Callable[..., np.ndarray]:
        """A function of some ``orders`` and the ``output`` of the estimator refitted on each, that
        gives their summed error and scale, (orders, 2). More columns may follow."""

    @abstractmethod
    def probe_epochs(self) -> ProbeEpochs:
        """The same examples, or some of them, for the check of confounds."""

    @abstractmethod
    def probe_outputs(self, folds: Sequence[Any]) -> np.ndarray:
        """The predictions for each of the probe's epochs; NaN where it was never held out."""

    def output(self, estimator: Any, test: Subset) -> np.ndarray:
        """What permutations are scored on."""
        return estimator.predict(test.X, **test.params)

    def estimator_for_p(self, estimator: Any, fold: Fold, checkpoint: Checkpoint) -> Any:
        """The fitted estimator that p tests. If it is another, ``Analysis.p_tests`` says which."""
        return estimator

    def with_fit_details(self, estimator: Any, fold: Fold, predictions: Any) -> Predictions:
        """The predictions, with whatever else the result reports of a fold's estimator."""
        return predictions

    def extras(self, estimator: Any, everything: Fold) -> dict[str, Any]:
        """What a saved decoder must know of its training trials."""
        return {}

    def recentres(self, fold: Fold) -> bool:
        """Whether a fold's test runs are centred on their own signals."""
        return False

    def trials_used(self, folds: Sequence[Fold]) -> int:
        return int((~self.is_transferred).sum())

    def rng(self, purpose: str) -> np.random.Generator:
        return seeded(self.settings.seed, purpose, self.group.name)

    def folds(self, scheme: Scheme, train: str, test: str) -> list[Fold]:
        given = self.turns, self.is_transferred
        rng = self.rng("folds")
        return make_folds(self.trials, scheme, self.validation, rng, train, test, *given)

    @property
    def is_transferred(self) -> np.ndarray:
        return np.isin(self.trials.run, list(self.group.transferred))

    def cues(self) -> np.ndarray:
        """Each trial's onset."""
        onsets = {(run.name, t.number): t.onset for run in self.group.runs for t in run.kept}
        trials = zip(self.trials.run, self.trials.number, strict=True)
        return np.array([onsets[trial] for trial in trials])

    def training_epochs(self, fold: Fold) -> EpochTimes:
        cues, runs = self.cues()[fold.train], self.trials.run[fold.train]
        times = {run.name: cues[runs == run.name] for run in self.group.runs}
        return EpochTimes(times, shared_window(self.group.runs, []))

    def prepared_for(self, fold: Fold) -> Self:
        """The same examples, after whatever cleaning must be fitted on a fold's training trials."""
        if self.is_transferred[fold.test].any():
            raise InputError("Trials that a decoder starts from say nothing of the subject's own.")
        if self.settings.eyes == "keep" or self.group.stored:
            return self
        inputs, epochs = self.inputs, self.training_epochs(fold)
        how = self.settings.eyes, self.settings.seed
        runs, eeg = self.group.runs, inputs.channels["eeg"]
        cleaner = with_eyes_fitted(inputs.cleaner, runs, eeg, epochs, *how)
        cleaned = self.changed(inputs=inputs.model_copy(update={"cleaner": cleaner}), warnings=[])
        cleaned.read(silent)
        return cleaned

    def changed(self, **attributes: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(attributes)
        return other


class Analysis(ABC, Generic[SomeInputs, SomeSettings]):
    """``kind`` is its name in the table of analyses."""

    kind: ClassVar[str]
    inputs_type: ClassVar[type[Any]]
    measure = SKILL
    needs_kinematics = True
    needs_cues = True
    needs_mixed_runs = True
    """Whether the tasks are what is told apart, so that a run to each task confounds them."""
    cleans_by_default = True
    rejects: Sequence[str] = ()
    """The flags of the trials that the recipe does without."""
    surrogate_runs: Sequence[Run] = ()
    """Other subjects' runs, whose movements are the targets."""
    live_limits = ""
    """Why the score may change when the decoder is saved."""
    p_tests = ""
    """The stand-in that p tests, where the estimator is too slow to refit."""
    is_score_only = False
    details_work = summary_work = 0.03
    """How long ``group_details`` and ``summarise`` take, if the folds take 1."""

    def __init__(self, study: Study, settings: SomeSettings, workers: int | None) -> None:
        self.study, self.workers, self.warnings = study, workers, list[str]()
        self.settings_as_given = settings
        self.settings = settings = self.resolved(settings)
        settings.check_together()
        self.user_estimator, name = load_estimator(settings.estimator, self.measure.is_auc)
        self.saved = None
        if settings.decoder:
            self.saved = load_decoder(self.study, settings.decoder, self.kind)
            self.settings = settings.as_trained(self.saved.record["settings"])
            self._warn_of_unused_options()
        else:
            clean = "auto" if self.cleans_by_default and name is None else "none"
            self.settings = settings.changed(estimator=name, clean=settings.clean or clean)

    def _warn_of_unused_options(self) -> None:
        given, options = self.settings_as_given, self.settings.options()
        unused = [
            str(declared.title)
            for name, declared in options.items()
            if name not in ("condition", "test")
            and getattr(given, name) not in (declared.default, getattr(self.settings, name))
        ]
        if unused:
            self.warnings.append(
                f"A stored decoder keeps what it was trained with, so these had no effect: "
                f"{listing(unused)}. Train a new one to change them."
            )

    @property
    def estimator_text(self) -> str | None:
        """The user's estimator with its steps and parameters; of a stored one, only its name."""
        if self.user_estimator is None:
            return self.settings.estimator
        return described(self.user_estimator)

    def variant(self, **changes: Any) -> Self:
        """The same analysis with other options, for its score alone."""
        plain = {"permutations": 0, "save": None, "curve": False}
        plain |= {"causal": self.settings.causal, "estimator": self.user_estimator}
        other = type(self)(
            self.study, self.settings_as_given.changed(**plain | changes), self.workers
        )
        other.is_score_only = True
        return other

    def resolved(self, settings: SomeSettings) -> SomeSettings:
        """Load the recipe, and fill in the options that were left to it."""
        return settings

    @property
    def refits_slowly(self) -> bool:
        """Whether each permutation is a whole fit."""
        return self.user_estimator is not None

    def check(self, runs: Sequence[Run]) -> None:
        """Refuse options that the chosen runs cannot meet."""

    def signals(self, runs: Sequence[Run]) -> tuple[Signal, ...]:
        """The chosen input; by default EEG, or EMG where there is none."""
        if chosen := self.settings.input:
            return ("eeg", "emg") if chosen == "both" else (chosen,)
        for signal in ("eeg", "emg"):
            if any(run.layout(signal) for run in runs):
                return (signal,)
        raise InputError(
            "These runs have neither EEG nor EMG to decode from. Import them with one, or "
            "look at their movements with 'grasplab synergies'."
        )

    @abstractmethod
    def inputs_maker(self, runs: Sequence[Run]) -> Callable[[Sequence[Run], Inputs], SomeInputs]:
        """Settle what all runs share. Returns the inputs of a group, from its runs and signals."""

    @abstractmethod
    def dataset(self, group: Group[SomeInputs], progress: Progress) -> Dataset: ...

    def group_details(
        self, dataset: Any, folds: Sequence[Fold], predictions: Sequence[Any], progress: Progress
    ) -> tuple[Sequence[Any], Any]:
        """What is kept of a group's predictions, and its details. Its dataset is then let go."""
        return predictions, None

    @abstractmethod
    def metrics(self, folds: Sequence[Any], by: str) -> Metrics:
        """Of all predictions, or of one "subject", "visit", "task" or "fold", as ``by`` says."""

    @abstractmethod
    def gain(self, metrics: Any) -> tuple[float | None, str]:
        """The lead over the baseline, if it can be measured, and a clause that compares them."""

    def baseline_scores(self, metrics: Any) -> Mapping[str, float]:
        """The baseline's score for each of the predictions' losses, where that is not 0."""
        return {}

    def quoted_measure(self, metrics: Any) -> Measure:
        """The score that the confounds are set against."""
        return self.measure

    def probe_losses(self, y: np.ndarray, deviation: np.ndarray, predicted: np.ndarray) -> Losses:
        """The probe predicts the ``deviation`` of ``y`` from its baseline."""
        return squared_error(deviation, predicted), np.vecdot(deviation, deviation)

    @abstractmethod
    def summarise(self, evaluation: Any, progress: Progress) -> tuple[Summary, Mapping[str, Any]]:
        """The result's facts, which start from ``evaluation.facts()``, and its arrays."""
