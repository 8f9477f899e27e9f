"""Training a classifier on a fold and scoring its held-out trials."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.stats import rankdata
from sklearn.metrics import roc_auc_score

from ...study.electrodes import sensorimotor
from ...study.errors import InputError, listing
from ..evaluation.folds import Fold, draw_pairings
from ..evaluation.trials import Trials, groups_of
from ..signals.features import REGIONS, Features
from .adaptive import AdaptiveClassifier
from .examples import Examples
from .maibam import MaibamClassifier
from .recipe import ClassInputs

Classifier = AdaptiveClassifier | MaibamClassifier
Checkpoint = Callable[[], object]


@dataclass(frozen=True)
class Tested:
    """One fold's held-out examples. ``ranked`` has ``ranked_pairs`` under each labelling."""

    fold: int
    trials: Trials
    labels: np.ndarray
    classes: np.ndarray
    probabilities: np.ndarray
    blind: str
    ranked: np.ndarray
    by_kernel: np.ndarray | None = None
    searches: np.ndarray | None = None
    electrodes: tuple[str, ...] = ()
    region_auc: dict[str, float] = field(default_factory=dict)

    @property
    def predicted(self) -> np.ndarray:
        return self.classes[self.probabilities.argmax(axis=1)]


def area_under_curve(labels: np.ndarray, classes: np.ndarray, probabilities: np.ndarray) -> float:
    """Each class against the rest, averaged; NaN where only one class was tested."""
    areas = [
        roc_auc_score(labels == name, probabilities[:, place])
        for place, name in enumerate(classes)
        if 0 < (labels == name).sum() < len(labels)
    ]
    return float(np.mean(areas)) if areas else float("nan")


def ranked_pairs(labels: np.ndarray, classes: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Of the pairs of one example in a class and one outside it: those ranked rightly, and all.

    Their ratio is the AUC, which the permutation test uses. Accuracy would flatter p: folds are
    balanced for the true labels only, and an unbalanced fold scores below chance.
    """
    members = labels[:, None] == classes
    sizes = members.sum(axis=0)
    right = rankdata(scores, axis=0)[members].sum() - sizes @ (sizes + 1) / 2
    return np.array([right, sizes @ (len(labels) - sizes)])


def draw_labellings(examples: Examples, count: int, rng: np.random.Generator) -> np.ndarray:
    """The true labels, then random ones: (1 + count, trials, parts)."""
    if examples.labels.shape[1] == 1:
        return examples.labels[draw_pairings(groups_of(examples.trials.run), count, rng)]
    swapped = rng.permuted(np.tile(examples.labels, (count, 1, 1)), axis=2)
    return np.concatenate([examples.labels[None], swapped])


class Evaluation:
    def __init__(
        self, examples: Examples, inputs: ClassInputs, labellings: np.ndarray, seed: int
    ) -> None:
        self.examples, self._inputs, self._labellings, self._seed = (
            examples,
            inputs,
            labellings,
            seed,
        )
        self._matrix = examples.features.matrix

    def train(
        self, trials: np.ndarray, checkpoint: Checkpoint, features: Features | None = None
    ) -> Classifier:
        examples, recipe = self.examples, self._inputs.recipe
        labels = examples.per_row(examples.labels[trials])
        if len(found := set(labels.tolist())) < 2:
            raise InputError(
                f"Subject {listing(dict.fromkeys(examples.trials.subject[trials].tolist()))} has only one "
                f"class to train on ({listing(found)}). Label two or more kinds of trial."
            )
        matrix = (features.matrix if features else self._matrix)[examples.rows(trials)]
        features = features or examples.features
        channels = features.blocks[0].channels
        if recipe.features == "adaptive":
            focus = tuple(n for n, name in enumerate(channels) if sensorimotor(name))
            return AdaptiveClassifier(features.shapes, focus).fit(
                matrix, labels, examples.groups(trials)
            )
        chosen = (
            recipe.electrodes
            if isinstance(recipe.electrodes, int)
            else tuple(map(channels.index, recipe.electrodes))
        )
        classifier = MaibamClassifier(
            recipe.features,
            len(channels),
            self._inputs.rate,
            chosen,
            recipe.tuning_steps,
            recipe.inner_folds,
            self._seed,
        )
        return classifier.fit(matrix, labels, examples.groups(trials), checkpoint)

    def run_fold(self, number: int, fold: Fold, checkpoint: Checkpoint) -> Tested:
        examples, classifier = self.examples, self.train(fold.train, checkpoint)
        test = self._matrix[examples.rows(fold.test)]
        refit, ranked = classifier.relabelling(test), []
        for labels in self._labellings if len(self._labellings) > 1 else ():
            checkpoint()
            scores = self._per_example(refit(examples.per_row(labels[fold.train])))
            ranked.append(ranked_pairs(labels[fold.test].ravel(), classifier.classes_, scores))
        names, counts = np.unique(examples.labels[fold.train], return_counts=True)
        extras = {}
        if isinstance(classifier, MaibamClassifier):
            electrodes = tuple(
                examples.features.blocks[0].channels[n] for n in classifier.electrodes_
            )
            right = classifier.predict_by_kernel(test) == examples.labels[fold.test].ravel()
            extras = {
                "by_kernel": right.sum(axis=2),
                "searches": classifier.searches_,
                "electrodes": electrodes,
            }
        else:
            extras = {"region_auc": self._regions(fold, checkpoint)}
        return self._tested(
            number, classifier, fold.test, str(names[counts.argmax()]), np.array(ranked), extras
        )

    def apply(self, classifier: Classifier, trials: np.ndarray, blind: str) -> Tested:
        """Score a stored classifier, which never saw these labels."""
        tested = self._tested(0, classifier, trials, blind, np.zeros(0), {})
        ranked = [
            ranked_pairs(labels[trials].ravel(), tested.classes, tested.probabilities)
            for labels in self._labellings
        ]
        return replace(tested, ranked=np.array(ranked))

    def _per_example(self, scores: np.ndarray) -> np.ndarray:
        return scores.reshape(-1, self.examples.windows, scores.shape[1]).mean(axis=1)

    def _tested(
        self,
        number: int,
        classifier: Classifier,
        trials: np.ndarray,
        blind: str,
        ranked: np.ndarray,
        extras: dict,
    ) -> Tested:
        examples = self.examples
        probabilities = self._per_example(
            classifier.predict_proba(self._matrix[examples.rows(trials)])
        )
        about = examples.trials[np.repeat(trials, examples.labels.shape[1])]
        return Tested(
            number,
            about,
            examples.labels[trials].ravel(),
            classifier.classes_,
            probabilities,
            blind,
            ranked,
            **extras,
        )

    def _regions(self, fold: Fold, checkpoint: Checkpoint) -> dict[str, float]:
        examples, areas = self.examples, {}
        for region, within in REGIONS.items():
            if (features := examples.features.on_electrodes(within)).blocks:
                classifier = self.train(fold.train, checkpoint, features)
                scores = self._per_example(
                    classifier.predict_proba(features.matrix[examples.rows(fold.test)])
                )
                areas[region] = area_under_curve(
                    examples.labels[fold.test].ravel(), classifier.classes_, scores
                )
        return areas
