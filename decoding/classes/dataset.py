"""A group's examples for a classifier, as the evaluation sees them."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ...study.electrodes import sensorimotor
from ...study.errors import InputError, listing
from ...study.progress import Checkpoint, Progress
from ..confounds.epochs import ProbeEpochs
from ..evaluation.interface import Analysis, Dataset, Group, Subset
from ..selection.folds import Fold, TooFewTrials, draw_orders
from ..selection.trials import can_centre, distinct, groups_of
from ..signals.features import Features
from .adaptive import AdaptiveClassifier
from .epochs import Parts, load_epochs
from .features import ClassInputs, covariances
from .maibam import MaibamClassifier
from .pipelines import EpochClassifier, shipped_pipeline
from .predictions import ClassPredictions, MaibamFit, misranked_pairs
from .recentring import FoldRecentring
from .settings import ClassifySettings

_ENOUGH_WINDOWS = 2500
_NO_SCORES = "The estimator gives neither probabilities nor scores, so its AUC is of its labels."
_BY_BATCH = "The estimator's answer for a trial depends on the other test trials, or on chance"


class ClassDataset(Dataset[ClassInputs, ClassifySettings]):
    """An example is a trial, or a part of one, and ``X`` has a row for each of its windows."""

    def __init__(
        self, group: Group[ClassInputs], analysis: Analysis, parts: Parts, progress: Progress
    ) -> None:
        super().__init__(group, analysis)
        self._parts, self._model = parts, group.inputs.recipe.features
        self._may_centre, self._analysis_warnings = self._model == "adaptive", analysis.warnings
        self.read(progress)
        self.trials, self.validation = self.epochs.trials, group.inputs.recipe.validation
        self.y, self._orders = self.epochs.labels.ravel(), self._draw_orders()
        known = group.stored.estimator.classes_ if group.stored else self.y
        if len(unknown := np.setdiff1d(self.y, known)):
            raise InputError(
                f"The decoder knows {listing(known)}, and not {listing(unknown)}. Relabel the runs."
            )

    def read(self, progress: Progress) -> None:
        runs, classes = self.group.runs, self.settings.classes
        self.epochs = load_epochs(runs, self.inputs, self._parts, classes, self.warnings, progress)

    def _draw_orders(self) -> np.ndarray:
        """Labels are shuffled within each run or, where trials have parts, within each trial."""
        count, rng = self.settings.permutations, self.rng("labels")
        if len(self._parts) == 1:
            return draw_orders(groups_of(self.trials.run), count, rng)
        true = np.arange(self.epochs.labels.size).reshape(self.epochs.labels.shape)
        swapped = rng.permuted(np.tile(true, (count, 1, 1)), axis=2)
        return np.concatenate([true[None], swapped]).reshape(1 + count, -1)

    def orders(self, draws: slice) -> np.ndarray:
        return self._orders[draws]

    def new_estimator(self) -> Any:
        recipe, features = self.inputs.recipe, self.epochs.features
        channels = features.blocks[0].channels
        if self._model == "adaptive":
            focus = tuple(place for place, name in enumerate(channels) if sensorimotor(name))
            return AdaptiveClassifier(features.shapes, focus)
        if recipe.is_maibam:
            chooses = isinstance(recipe.electrodes, int)
            electrodes: Any = recipe.electrodes if chooses else tuple(range(len(channels)))
            tuning = recipe.tuning_steps, recipe.inner_folds, self.settings.seed
            return MaibamClassifier(
                self._model, len(channels), self.inputs.rate, electrodes, *tuning
            )
        if self.user_estimator is None:
            return EpochClassifier(shipped_pipeline(self._model), len(channels))
        return EpochClassifier(self.user_estimator, len(channels))

    def training_set(self, fold: Fold, checkpoint: Checkpoint) -> Subset:
        subjects, windows = distinct(self.trials.subject[fold.train]), self.epochs.windows
        if len(classes := np.unique(self.epochs.labels[fold.train])) < 2:
            raise TooFewTrials(
                f"Subject {listing(subjects)} has only one class to train on "
                f"({listing(classes)}). Label two or more kinds of trial."
            )
        rows, params = self.epochs.rows(fold.train), {}
        if self._model == "adaptive":  # Where trials are many, each needs fewer windows.
            step = min(math.ceil(len(rows) / _ENOUGH_WINDOWS), windows)
            example, window = np.divmod(np.arange(len(rows)), windows)
            rows = rows[(example + window) % step == 0]
        trials = rows // windows // len(self._parts)
        if self._model == "adaptive":
            runs = self.trials.run[trials] if self._has_mixed_runs(fold) else None
            params = {"groups": trials, "runs": runs, "subjects": len(subjects)}
        elif self.inputs.recipe.is_maibam:
            params = {"groups": trials, "checkpoint": checkpoint}
        return Subset(self.epochs.features.rows(rows).matrix, rows // windows, params)

    def test_set(self, fold: Fold) -> Subset:
        return Subset(self._recentring(fold).X, self.epochs.examples(fold.test))

    def output(self, estimator: Any, test: Subset) -> np.ndarray:
        return estimator.decision_values(test.X)

    def predict(self, estimator: Any, fold: Fold) -> ClassPredictions:
        recentring, rows = self._recentring(fold), self.epochs.examples(fold.test)
        X, classes, stored = recentring.X, estimator.classes_, self.group.stored
        if isinstance(estimator, EpochClassifier):
            probabilities = self._by_example(estimator.predict_proba(X))
            ranked_by = self._by_example(estimator.decision_values(X))
        else:
            decisions = recentring.transform(estimator.decision_values(X))
            ranked_by = probabilities = self._by_example(estimator.probabilities(decisions))
        predicted = classes[probabilities.argmax(axis=1)]
        if isinstance(estimator, EpochClassifier) and self.epochs.windows == 1:
            predicted = estimator.predict(X)  # An SVM's vote can differ from its probabilities.
        return ClassPredictions(
            trials=self.trials[rows // len(self._parts)],
            fold=fold.number,
            rows=rows,
            classes=tuple(classes.tolist()),
            baseline=stored.extras["commonest"] if stored else self._commonest(fold),
            labels=self.y[rows],
            predicted=predicted,
            probabilities=probabilities,
            ranked_by=ranked_by,
        )

    def _check_output(self, estimator: EpochClassifier, X: np.ndarray) -> None:
        if not estimator.gives_scores:
            self._analysis_warnings.append(_NO_SCORES)
        if estimator.depends_on_batch(X):
            if self.inputs.causal:
                raise InputError(f"{_BY_BATCH}, so it cannot run live. Turn that off in it.")
            self._analysis_warnings.append(f"{_BY_BATCH}. One at a time, it may score less.")

    def with_fit_details(self, estimator: Any, fold: Fold, predictions: Any) -> ClassPredictions:
        if self.user_estimator is not None:
            self._check_output(estimator, self.test_set(fold).X)
        if not isinstance(estimator, MaibamClassifier) or self.group.stored:
            return predictions
        right = estimator.predict_by_kernel(self.test_set(fold).X) == predictions.labels
        chosen = [self.inputs.channels["eeg"][place] for place in estimator.electrodes_]
        fit = MaibamFit(estimator.training_shares(), estimator.kernel_, chosen, estimator.searches_)
        return replace(predictions, by_kernel=right.transpose(2, 0, 1), maibam=fit)

    def estimator_for_p(self, estimator: Any, fold: Fold, checkpoint: Checkpoint) -> Any:
        return estimator.untuned() if isinstance(estimator, MaibamClassifier) else estimator

    def refit_loss(self, estimator: Any, fold: Fold) -> Callable[..., np.ndarray]:
        recentring, rows = self._recentring(fold), self.epochs.examples(fold.test)

        def loss(orders: np.ndarray, decisions: np.ndarray) -> np.ndarray:
            centred = self._by_example(recentring.transform(decisions.swapaxes(0, 1)))
            draws = zip(self.y[orders[:, rows]], centred.swapaxes(0, 1), strict=True)
            return np.array([misranked_pairs(y, estimator.classes_, values) for y, values in draws])

        return loss

    def on_electrodes(self, wanted: Callable[[str], bool]) -> Self | None:
        """Maibam's classifier is too slow for this, and a stored estimator is never refitted. Ours
        takes their place, and sees their filtered signal as its covariance."""
        if not (features := self.epochs.features.on_electrodes(wanted)).blocks:
            return None
        model, block = self._model, features.blocks[0]
        if self.inputs.recipe.is_maibam or (model == "epochs" and self.group.stored):
            block = replace(block, measure="covariance", steps=len(block.channels))
            model, features = "adaptive", Features((block,), (covariances(features.values[0]),))
        epochs, group = replace(self.epochs, features=features), replace(self.group, stored=None)
        return self.changed(epochs=epochs, group=group, _model=model, _may_centre=False)

    def _by_example(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, self.epochs.windows, *values.shape[1:]).mean(axis=1)

    def _commonest(self, fold: Fold) -> str:
        names, counts = np.unique(self.epochs.labels[fold.train], return_counts=True)
        return str(names[counts.argmax()])

    def _has_mixed_runs(self, fold: Fold) -> bool:
        labels, runs = self.epochs.labels[fold.train], self.trials.run[fold.train]
        return can_centre(labels, runs, is_causal=self.inputs.causal)

    def _centres(self, fold: Fold) -> bool:
        """Whether each run's mean decision value is subtracted."""
        if stored := self.group.stored:
            return "baselines" in stored.extras
        return self._may_centre and self._has_mixed_runs(fold)

    def recentres(self, fold: Fold) -> bool:
        train, test = (Counter(self.trials.run[rows]) for rows in (fold.train, fold.test))
        tests_more = len(train) > 1 and not self.inputs.causal and bool(test - train)
        has_new_run = bool(test.keys() - train.keys())
        return self._centres(fold) and (tests_more or has_new_run)

    def _recentring(self, fold: Fold) -> FoldRecentring:
        recentring, runs = FoldRecentring(self.epochs, fold), self.trials.run
        if not self._centres(fold):
            return recentring
        recentring.on_trials(new_runs_too=not self.inputs.causal)
        if self.inputs.causal and (self.recentres(fold) or not len(fold.test)):
            for run in self.group.runs:
                if run.name in runs[fold.train]:
                    recentring.learn_from(run, self.inputs)
                elif run.name in runs[fold.test]:
                    recentring.on_past(run, self.inputs)
        if stored := self.group.stored:
            recentring.stored_levels = stored.extras["baselines"]
        return recentring

    def extras(self, estimator: Any, everything: Fold) -> dict[str, Any]:
        extras: dict[str, Any] = {"commonest": self._commonest(everything)}
        if self._centres(everything):
            recentring = self._recentring(everything)
            extras["baselines"] = recentring.levels(estimator.decision_values(recentring.X))
        return extras

    def probe_epochs(self) -> ProbeEpochs:
        trial = np.repeat(np.arange(len(self.trials)), len(self._parts))
        cues, targets = self.cues()[trial], np.equal.outer(self.y, np.unique(self.y)).astype(float)
        starts = cues + np.resize([start for _, start, _ in self._parts], len(cues))
        seconds = min(end - start for _, start, end in self._parts)
        return ProbeEpochs(trial, starts, cues, targets, np.zeros((len(cues), 0)), seconds)

    def probe_outputs(self, folds: Sequence[ClassPredictions]) -> np.ndarray:
        classes = np.unique(self.y)
        outputs = np.full((len(self.y), len(classes)), np.nan)
        for fold in folds:
            outputs[fold.rows] = fold.probabilities_of(classes)
        return outputs
