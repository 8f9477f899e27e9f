"""A group's windows for a position model, as the evaluation sees them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ...study.progress import Checkpoint, Progress
from ...study.storage.runs import Run
from ..confounds.epochs import ProbeEpochs, baseline_prediction
from ..evaluation.cross_validation import fit
from ..evaluation.interface import Analysis, Dataset, Group, Subset
from ..selection.folds import Fold, TooFewTrials, Validation
from ..selection.preparing import EpochTimes
from ..selection.trials import groups_of
from ..signals.recentring import rests_beside
from ..statistics import usable_sd
from .adaptive import AdaptivePositionModel
from .features import PER_SECOND, WINDOW_S, PositionInputs
from .importance import reliance
from .model import PositionModel, PositionRegressor
from .networks import NetworkModel
from .predictions import PositionPredictions, summed_losses
from .recentring import Course, MuscleRecentring, centre_of, lowered
from .settings import ReconstructSettings
from .windows import FOLDS, apart_from, load_windows

LANDMARKS = {"adaptive": 1000, "quick": 200}
_MOST_PROBE_EPOCHS = 1200
_FEWEST_TESTED = _FEWEST_TUNING = 4
_FEWEST_TRAINING = 20


class WindowDataset(Dataset[PositionInputs, ReconstructSettings]):
    """Its trials are the blocks that windows are held out in, and ``y`` has each window's position.

    A ``scattered`` one has folds whose rows are single windows, as in the published split.
    """

    validation = Validation(folds=FOLDS)
    scattered = False

    def __init__(
        self, group: Group[PositionInputs], analysis: Analysis, progress: Progress
    ) -> None:
        super().__init__(group, analysis)
        self.model, self.seed, self.analysis = self.settings.model, self.settings.seed, analysis
        self.read(progress)
        blocks, self.y = self.windows.blocks, self.windows.target
        _, firsts, self.block = np.unique(blocks.number, return_index=True, return_inverse=True)
        self.trials, self.turns = blocks[firsts], self.windows.turn[firsts]
        self._runs = groups_of(blocks.run)
        rng, count = self.rng("shifts"), self.settings.permutations
        self._shifts = np.array([[0, *rng.integers(1, max(len(r), 2), count)] for r in self._runs])
        self._centre: dict[str, Any] = {}
        self._courses: dict[str, Course] = {}

    def read(self, progress: Progress) -> None:
        runs, tested = self.group.runs, self.group.tested_runs
        self.windows = load_windows(runs, self.inputs, self.warnings, progress, tested)

    def orders(self, draws: slice) -> np.ndarray:
        """The movement is rolled in time within each run, which keeps the run's offset."""
        orders = np.empty((draws.stop - draws.start, len(self.y)), int)
        for rows, shifts in zip(self._runs, self._shifts[:, draws], strict=True):
            orders[:, rows] = rows[(np.arange(len(rows)) - shifts[:, None]) % len(rows)]
        return orders

    def split(self, fold: Fold) -> Fold:
        """The fold's windows. None that trains shares a sample with one that is tested."""
        if self.scattered:
            return fold
        train, test = np.isin(self.block, fold.train), np.isin(self.block, fold.test)
        tune = np.isin(self.block, fold.tune)
        steps = self.windows.step
        train &= apart_from(steps, steps[test], math.ceil(self.inputs.reach * PER_SECOND))
        tuning, fitting = (train & tune).sum(), (train & ~tune).sum()
        can_train = tuning >= _FEWEST_TUNING and fitting >= _FEWEST_TRAINING
        if len(fold.train) and (not can_train or 0 < test.sum() < _FEWEST_TESTED):
            raise TooFewTrials(
                "The movements are too short to hold out blocks with a gap around them. "
                "Record longer phases, or more trials."
            )
        return Fold(fold.number, *map(np.flatnonzero, (train, test, tune)))

    def new_estimator(self) -> PositionModel:
        inputs = self.inputs
        eeg = sum(column.signal == "eeg" for column in inputs.columns)
        if self.user_estimator is not None:
            return PositionRegressor(self.user_estimator)
        if self.model not in LANDMARKS:
            return NetworkModel(self.model, eeg, self.seed)
        counts, landmarks = tuple(map(len, inputs.channels.values())), LANDMARKS[self.model]
        return AdaptivePositionModel(eeg, counts, landmarks, inputs.correlations, inputs.eeg_parts)

    def training_set(self, fold: Fold, checkpoint: Checkpoint) -> Subset:
        split = self.split(fold)
        validating, steps = np.isin(split.train, split.tune), self.windows.step[split.train]
        params = {"validating": validating, "steps": steps, "checkpoint": checkpoint}
        return Subset(self.windows.features[split.train], split.train, params)

    def test_set(self, fold: Fold) -> Subset:
        rows = self.split(fold).test
        return Subset(self.windows.features[rows], rows, {"steps": self.windows.step[rows]})

    def predict(self, estimator: PositionModel, fold: Fold) -> PositionPredictions:
        windows, split = self.windows, self.split(fold)
        if self.scattered and estimator.feedback:  # Only all the windows together have a past.
            estimates = estimator.predict(windows.features, windows.step)[split.test]
        else:
            estimates = self.output(estimator, self.test_set(fold))
        # A stored model's training runs are gone, so it meets the mean trial of the new ones.
        averaged = split.train if len(split.train) else split.test
        return PositionPredictions(
            trials=windows.blocks[split.test],
            fold=fold.number,
            rows=split.test,
            recorded=self.y[split.test],
            estimates=estimates,
            mean_trial=baseline_prediction(self.y, windows.known, averaged)[split.test],
            mean=tuple(estimator.target_mean_),
            sd=tuple(estimator.target_sd_),
        )

    def with_fit_details(self, estimator: Any, fold: Fold, predictions: Any) -> PositionPredictions:
        found = reliance(estimator, self.inputs, self.windows[predictions.rows])
        return replace(predictions, reliance=found)

    def estimator_for_p(self, estimator: Any, fold: Fold, checkpoint: Checkpoint) -> Any:
        if not isinstance(estimator, NetworkModel):
            return estimator
        return fit(self.changed(model="adaptive"), fold, checkpoint)

    def refit_loss(self, estimator: Any, fold: Fold) -> Callable[..., np.ndarray]:
        """A model can learn which phase it is in, and that phase's mean position, from movement
        shifted by any amount. Only refitting gives chance that same advantage."""
        split = self.split(fold)

        def loss(orders: np.ndarray, estimates: np.ndarray) -> np.ndarray:
            train = self.y.take(orders[:, split.train].T, axis=0)
            recorded = self.y.take(orders[:, split.test].T, axis=0)
            mean, sd = train.mean(axis=0), usable_sd(train.std(axis=0))
            return summed_losses((estimates.swapaxes(0, 1) - mean) / sd, (recorded - mean) / sd)

        return loss

    def on_electrodes(self, wanted: Callable[[str], bool]) -> Self | None:
        """For our models and the networks, by a quick form of ours."""
        if not (channels := tuple(filter(wanted, self.inputs.channels.get("eeg", ())))):
            return None
        columns = [c.signal == "eeg" and c.channel in channels for c in self.inputs.columns]
        inputs = self.inputs.model_copy(update={"channels": {"eeg": channels}})
        windows = replace(self.windows, features=self.windows.features[:, columns])
        return self.changed(inputs=inputs, windows=windows, model="quick", split=self.split)

    def training_epochs(self, fold: Fold) -> EpochTimes:
        train = self.windows[self.split(fold).train[::PER_SECOND]]
        times = {run.name: train.time[train.blocks.run == run.name] for run in self.group.runs}
        return EpochTimes(times, (-WINDOW_S, 0))

    def recentres(self, fold: Fold) -> bool:
        is_new = not np.isin(self.trials.run[fold.test], self.trials.run[fold.train]).all()
        return is_new and self.can_centre(fold)

    def can_centre(self, fold: Fold) -> bool:
        if self.group.stored:
            return "level" in self.group.stored.extras
        if self.inputs.features != "adaptive" or "emg" not in self.inputs.channels:
            return False
        # Where runs hold different tasks, their means differ by what is to be decoded.
        train = self.trials[fold.train]
        fewest = min(len(set(train.task[rows])) for rows in groups_of(train.run))
        return 2 * fewest > len(set(train.task))

    def prepared_for(self, fold: Fold) -> Self:
        """To meet a new run, each training run is centred whole, and the new one as it goes."""
        cleaned, stored = super().prepared_for(fold), self.group.stored
        train_runs, test_runs = self.trials.run[fold.train], self.trials.run[fold.test]
        is_known = len(fold.test) and np.isin(test_runs, train_runs).all()
        if (is_known and not self.is_transferred[fold.train].any()) or not self.can_centre(fold):
            return cleaned
        windows, inputs, courses = cleaned.windows, cleaned.inputs, []
        for run in (run for run in self.group.runs if run.name in train_runs):
            course = self._course(run)
            if run.name in test_runs:
                train = windows[cleaned.split(fold).train]
                course = course.within(train.time[train.blocks.run == run.name])
            courses.append((run, course))
        centre, shifts = (stored.extras, {}) if stored else centre_of(courses, inputs)
        features = windows.features.copy()
        for run in self.group.runs:
            rows = np.flatnonzero(windows.blocks.run == run.name)
            if run.name in test_runs and run.name not in shifts:
                ends, levels, change = self._course(run)
                running = MuscleRecentring(centre, inputs, rests_beside(run)).shifts(levels, change)
                shifts[run.name] = running[ends.searchsorted(windows.time[rows])]
            if run.name in shifts:
                features[rows] = lowered(features[rows], inputs, shifts[run.name])
        return cleaned.changed(windows=replace(windows, features=features), _centre=centre)

    def _course(self, run: Run) -> Course:
        if run.name not in self._courses:
            self._courses[run.name] = Course.of(run, self.inputs)
        return self._courses[run.name]

    def extras(self, estimator: Any, everything: Fold) -> dict[str, Any]:
        return self._centre

    @property
    def _probed(self) -> slice:
        step = max(PER_SECOND // 2, math.ceil(len(self.y) / _MOST_PROBE_EPOCHS))
        return slice(None, None, step)

    def probe_epochs(self) -> ProbeEpochs:
        windows, blocks = self.windows[self._probed], self.block[self._probed]
        targets = windows.target / usable_sd(windows.target.std(axis=0))
        # So few windows give a mean trial only in coarser steps.
        known, starts = np.round(windows.known / [1, PER_SECOND / 2]), windows.time - WINDOW_S
        sees_past = self.inputs.features == "adaptive" and "eeg" in self.inputs.channels
        past = self.inputs.eeg_seconds - WINDOW_S if sees_past else 0.0
        return ProbeEpochs(blocks, starts, windows.cue, targets, known, WINDOW_S, True, past)

    def probe_outputs(self, folds: Sequence[PositionPredictions]) -> np.ndarray:
        return (self.decoded(folds) / self.y.std(axis=0).clip(1e-9))[self._probed]

    def decoded(self, folds: Sequence[PositionPredictions]) -> np.ndarray:
        decoded = np.full(self.y.shape, np.nan, np.float32)
        for fold in folds:
            decoded[fold.rows] = fold.estimates
        return decoded

    def trials_used(self, folds: Sequence[Fold]) -> int:
        return sum(len(run.kept) for run in self.group.tested_runs)
