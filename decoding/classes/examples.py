"""A group's examples for a classifier: fitting, scoring, and relabelling them at random."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...study.electrodes import sensorimotor
from ...study.errors import InputError, listing
from ...study.progress import Checkpoint, Progress
from ..confounds.epochs import ProbeEpochs
from ..evaluation.interface import Examples, Group, Region
from ..selection.folds import Fold, draw_pairings
from ..selection.trials import can_centre, distinct, groups_of
from ..signals.features import Features
from ..signals.recentring import rests_beside
from .adaptive import AdaptiveClassifier
from .centring import Baselines, Centring
from .dataset import Parts, load_examples
from .features import ClassInputs, covariances
from .maibam import MaibamClassifier
from .scores import ClassPredictions, area_under_curve, misranked_pairs, training_of
from .summary import ClassifySettings

Classifier = AdaptiveClassifier | MaibamClassifier
_ENOUGH_ROWS = 2500


class Details(NamedTuple):
    """Of the published recipes: how often each electrode was chosen, and the first fold's tuning."""

    chosen: Counter[str]
    searches: np.ndarray | None


class ClassExamples(Examples[ClassInputs, ClassifySettings]):
    def __init__(
        self, group: Group[ClassInputs], request: ClassifySettings, parts: Parts, progress: Progress
    ) -> None:
        super().__init__(group, request)
        self._parts, self._is_ours = parts, group.inputs.recipe.features == "adaptive"
        self.read(progress)
        self.trials, self.validation = self.data.trials, group.inputs.recipe.validation
        self._choices: dict[int, tuple[list[str], np.ndarray]] = {}
        labels, count, rng = self.data.labels, request.permutations, self.rng("labels")
        if labels.shape[1] == 1:
            self._labellings = labels[draw_pairings(groups_of(self.trials.run), count, rng)]
        else:
            swapped = rng.permuted(np.tile(labels, (count, 1, 1)), axis=2)
            self._labellings = np.concatenate([labels[None], swapped])
        known = group.stored.estimator.classes_ if group.stored else labels
        if len(unknown := np.setdiff1d(labels, known)):
            raise InputError(
                f"The decoder knows {listing(known)}, and not {listing(unknown)}. Relabel the runs."
            )

    def read(self, progress: Progress) -> None:
        self.data = load_examples(
            self.group.runs, self.inputs, self._parts, self.request.classes, self.warnings, progress
        )

    def _matrix(self, trials: np.ndarray, features: Features | None = None) -> np.ndarray:
        return (features or self.data.features).rows(self.data.rows(trials)).matrix

    def _per_example(self, scores: np.ndarray) -> np.ndarray:
        return scores.reshape(-1, self.data.windows, scores.shape[1]).mean(axis=1)

    def _thinning(self, fold: Fold) -> np.ndarray:
        """The training rows that are used. Where trials are many, each needs fewer windows."""
        rows, windows = np.arange(len(self.data.rows(fold.train))), self.data.windows
        step = min(math.ceil(len(rows) / _ENOUGH_ROWS), windows) if self._is_ours else 1
        return (rows // windows + rows % windows) % step == 0

    def _taught(self, fold: Fold, features: Features) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        labels, used = self.data.per_row(self.data.labels[fold.train]), self._thinning(fold)
        if len(found := set(labels.tolist())) < 2:
            raise InputError(
                f"Subject {listing(distinct(self.trials.subject[fold.train]))} has only one "
                f"class to train on ({listing(found)}). Label two or more kinds of trial."
            )
        matrix = features.rows(self.data.rows(fold.train)[used]).matrix
        return matrix, labels[used], self.data.groups(fold.train)[used]

    def _fit_ours(self, fold: Fold, features: Features) -> AdaptiveClassifier:
        focus = tuple(n for n, name in enumerate(features.blocks[0].channels) if sensorimotor(name))
        matrix, labels, trials = self._taught(fold, features)
        runs = self.trials.run[trials] if self._has_mixed_runs(fold) else None
        subjects = len(distinct(self.trials.subject[fold.train]))
        return AdaptiveClassifier(features.shapes, focus).fit(
            matrix, labels, trials, runs, subjects
        )

    def _has_mixed_runs(self, fold: Fold) -> bool:
        labels, runs = self.data.labels[fold.train], self.trials.run[fold.train]
        return can_centre(labels, runs, is_causal=self.inputs.causal)

    def _centres(self, fold: Fold) -> bool:
        if stored := self.group.stored:
            return "baselines" in stored.extras
        return self._is_ours and self._has_mixed_runs(fold)

    def recentres(self, fold: Fold) -> bool:
        taught, tested = (Counter(self.trials.run[rows]) for rows in (fold.train, fold.test))
        is_short = len(taught) > 1 and not self.inputs.causal and bool(tested - taught)
        return self._centres(fold) and (is_short or bool(tested.keys() - taught.keys()))

    def _centring(self, fold: Fold) -> Centring:
        centring, runs = Centring(self.data, fold), self.trials.run
        if not self._centres(fold):
            return centring
        centring.on_trials(new_runs_too=not self.inputs.causal)
        if self.inputs.causal and (self.recentres(fold) or not len(fold.test)):
            for run in self.group.runs:
                if run.name in runs[fold.train]:
                    centring.learn_from(run, rests_beside(run), self.inputs)
                elif run.name in runs[fold.test]:
                    centring.on_past(run, rests_beside(run), self.inputs)
        if stored := self.group.stored:
            centring.stored = Baselines(*stored.extras["baselines"])
        return centring

    def _probabilities(self, estimator: Classifier, fold: Fold) -> np.ndarray:
        if isinstance(estimator, MaibamClassifier):
            return self._per_example(estimator.predict_proba(self._matrix(fold.test)))
        centring = self._centring(fold)
        departures = centring(estimator.departures(centring.matrix))
        return self._per_example(estimator.probabilities(departures))

    def fit(self, fold: Fold, checkpoint: Checkpoint) -> Classifier:
        recipe, features = self.inputs.recipe, self.data.features
        if recipe.features == "adaptive":
            return self._fit_ours(fold, features)
        count, tuning = len(features.blocks[0].channels), (recipe.tuning_steps, recipe.inner_folds)
        electrodes = (
            recipe.electrodes if isinstance(recipe.electrodes, int) else tuple(range(count))
        )
        classifier = MaibamClassifier(
            recipe.features, count, self.inputs.rate, electrodes, *tuning, self.request.seed
        )
        return classifier.fit(*self._taught(fold, features), checkpoint)

    def score(self, estimator: Classifier, fold: Fold, checkpoint: Checkpoint) -> ClassPredictions:
        labels, by_kernel = self.data.labels[fold.test], None
        stored, training = self.group.stored, None
        if isinstance(estimator, MaibamClassifier) and not stored:
            test = self._matrix(fold.test)
            by_kernel = (estimator.predict_by_kernel(test) == labels.ravel()).transpose(2, 0, 1)
            chosen = [self.inputs.channels["eeg"][n] for n in estimator.electrodes_]
            self._choices[fold.number] = chosen, estimator.searches_
            training = training_of(estimator.training_shares(), estimator.kernel_)
        return ClassPredictions(
            self.trials[np.repeat(fold.test, labels.shape[1])],
            fold.number,
            tuple(estimator.classes_.tolist()),
            (stored.extras if stored else self.extras(fold.train))["commonest"],
            labels.ravel(),
            self._probabilities(estimator, fold),
            by_kernel,
            training,
        )

    def chance_refitted(
        self, estimator: Classifier, fold: Fold, checkpoint: Checkpoint
    ) -> np.ndarray:
        if isinstance(estimator, MaibamClassifier):
            refit = estimator.relabelling(self._matrix(fold.test))
        else:
            refit = estimator.relabelling((centring := self._centring(fold)).matrix, centring)
        used, tallies = self._thinning(fold), []
        for labels in self._labellings:
            checkpoint()
            scores = self._per_example(refit(self.data.per_row(labels[fold.train])[used]))
            tallies.append(misranked_pairs(labels[fold.test].ravel(), estimator.classes_, scores))
        return np.array(tallies)

    def chance_stored(self, estimator: Classifier, fold: Fold) -> np.ndarray:
        scores = self._probabilities(estimator, fold)
        labellings = self._labellings[:, fold.test]
        return np.array(
            [misranked_pairs(y.ravel(), estimator.classes_, scores) for y in labellings]
        )

    def alone(
        self, region: Region, main: Any, fold: Fold, checkpoint: Checkpoint
    ) -> Sequence[float]:
        """By our classifier, which sees a published recipe's filtered signal as its covariance."""
        if not (features := self.data.features.on_electrodes(region)).blocks:
            return 0, 0
        if (block := features.blocks[0]).measure == "signal":
            block = replace(block, measure="covariance", steps=len(block.channels))
            features = Features((block,), (covariances(features.values[0]),))
        classifier = self._fit_ours(fold, features)
        scores = self._per_example(classifier.predict_proba(self._matrix(fold.test, features)))
        area = area_under_curve(self.data.labels[fold.test].ravel(), classifier.classes_, scores)
        return (1 - area, 1) if np.isfinite(area) else (0, 0)

    def questions(self) -> ProbeEpochs:
        labels, starts = self.data.labels.ravel(), [start for _, start, _ in self._parts]
        trial = np.repeat(np.arange(len(self.trials)), len(starts))
        cues, targets = self.cues()[trial], np.equal.outer(labels, np.unique(labels)).astype(float)
        seconds = min(end - start for _, start, end in self._parts)
        begin = cues + np.resize(starts, len(cues))
        return ProbeEpochs(trial, begin, cues, targets, np.zeros((len(cues), 0)), seconds)

    def outputs(self, folds: Sequence[Fold], scores: Sequence[ClassPredictions]) -> np.ndarray:
        classes = np.unique(self.data.labels)
        found = np.full((*self.data.labels.shape, len(classes)), np.nan)
        for fold, own in zip(folds, scores, strict=True):
            placed = own.probabilities @ np.equal.outer(own.classes, classes)
            found[fold.test] = placed.reshape(len(fold.test), -1, len(classes))
        return found.reshape(-1, len(classes))

    def extras(self, rows: np.ndarray) -> dict[str, Any]:
        names, counts = np.unique(self.data.labels[rows], return_counts=True)
        return {"commonest": str(names[counts.argmax()])}

    def saved_with(self, estimator: Classifier, every: Fold) -> dict[str, Any]:
        extras = self.extras(every.train)
        if isinstance(estimator, AdaptiveClassifier) and self._centres(every):
            centring = self._centring(every)
            extras["baselines"] = tuple(centring.baselines(estimator.departures(centring.matrix)))
        return extras

    def details(self, folds: Sequence[Fold], scores: Sequence[Any], progress: Progress) -> Details:
        choices = [self._choices[number] for number in sorted(self._choices)]
        chosen = Counter(name for names, _ in choices for name in names)
        return Details(chosen, choices[0][1] if choices else None)
