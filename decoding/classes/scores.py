"""A classifier's answers for held-out examples, and the figures that they give."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata, ttest_rel

from ..evaluation.interface import Scores
from ..losses import Losses
from .summary import ClassMetrics, RecipeComparison, Training, Tuning
from .svm import KERNELS


@dataclass(frozen=True)
class ClassPredictions(Scores):
    """``by_kernel`` is (examples, kernels, before and after tuning), true where it was right."""

    classes: tuple[str, ...]
    blind: str
    labels: np.ndarray
    probabilities: np.ndarray
    by_kernel: np.ndarray | None
    training: Training | None = None

    @property
    def predicted(self) -> np.ndarray:
        return np.array(self.classes)[self.probabilities.argmax(axis=1)]

    @property
    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        return self.labels != self.predicted, np.ones(len(self))

    @property
    def tested(self) -> Losses:
        return auc_losses(np.equal.outer(self.labels, self.classes), self.probabilities)

    def in_terms_of(self, other: Scores) -> Self:
        """Errors need no scale, and another fit may know other classes."""
        return self


def auc_losses(members: np.ndarray, scores: np.ndarray) -> Losses:
    """Each example's part in a fold's AUC, from its placement among the other side's (DeLong et
    al. 1988). They sum to 1 − AUC, and vary as it does. Both are (examples, classes)."""
    count, sizes = len(members), members.sum(axis=0)
    if not (both := (sizes > 0) & (sizes < count)).any():
        return np.zeros(count), np.zeros(count)
    members, scores, sizes = members[:, both], scores[:, both], sizes[both]
    wrong = np.empty(scores.shape)
    for inside, own, share in zip(members.T, scores.T, wrong.T, strict=True):
        below = (1 + np.sign(own[~inside] - own[inside, None])) / 2
        share[inside], share[~inside] = below.mean(axis=1), below.mean(axis=0)
    mean = (wrong * members).sum(axis=0) / sizes
    parts = mean / count + (wrong - mean) / np.where(members, sizes, count - sizes)
    return parts.mean(axis=1), np.full(count, 1 / count)


def class_metrics(folds: Sequence[ClassPredictions], with_kernels: bool) -> ClassMetrics:
    labels = np.concatenate([fold.labels for fold in folds])
    right = sum((fold.labels == fold.predicted).sum() for fold in folds)
    guessed = sum((fold.labels == fold.blind).sum() for fold in folds)
    areas = [area_under_curve(fold.labels, fold.classes, fold.probabilities) for fold in folds]
    figures = ClassMetrics(
        accuracy=right / len(labels),
        # Always naming one class scores its share, so chance is never less than the largest share.
        chance=max(guessed, *Counter(labels.tolist()).values()) / len(labels),
        auc=float(np.nanmean(areas)) if np.isfinite(areas).any() else None,
    )
    if not with_kernels:
        return figures
    hits = [fold.by_kernel for fold in folds if fold.by_kernel is not None]
    shares = zip(KERNELS, np.concatenate(hits).mean(axis=0), strict=True) if hits else ()
    kernels = {name: Tuning(before=before, after=after) for name, (before, after) in shares}
    training = _mean_training([fold.training for fold in folds if fold.training])
    return figures.model_copy(update={"kernels": kernels or None, "training": training})


def _mean_training(folds: Sequence[Training]) -> Training | None:
    if not folds:
        return None
    shares = np.mean([[(k.before, k.after) for k in f.kernels.values()] for f in folds], axis=0)
    return _training(float(np.mean([fold.accuracy for fold in folds])), shares)


def training_of(shares: np.ndarray, kernel: int) -> Training:
    """``shares`` is (kernels, before and after tuning), and ``kernel`` the one that is used."""
    return _training(float(shares[kernel, 1]), shares)


def _training(accuracy: float, shares: np.ndarray) -> Training:
    kernels = {k: Tuning(before=a, after=b) for k, (a, b) in zip(KERNELS, shares, strict=True)}
    return Training(accuracy=accuracy, kernels=kernels)


def _misranked(labels: np.ndarray, classes: ArrayLike, scores: np.ndarray) -> np.ndarray:
    """For each class, of the pairs of one example in it and one outside: those ranked wrongly, and all."""
    members = np.equal.outer(labels, classes)
    sizes = members.sum(axis=0)
    right = (rankdata(scores, axis=0) * members).sum(axis=0) - sizes * (sizes + 1) / 2
    pairs = sizes * (len(labels) - sizes)
    return np.array([pairs - right, pairs])


def area_under_curve(labels: np.ndarray, classes: ArrayLike, probabilities: np.ndarray) -> float:
    """Each class against the rest, averaged; NaN where only one class was tested."""
    wrong, pairs = _misranked(labels, classes, probabilities)
    return 1 - float(np.mean(wrong[pairs > 0] / pairs[pairs > 0])) if pairs.any() else np.nan


def misranked_pairs(labels: np.ndarray, classes: ArrayLike, scores: np.ndarray) -> np.ndarray:
    """The tally of the AUC, which the permutation test uses. Accuracy would flatter p: folds are
    balanced for the true labels only, and an unbalanced fold scores below chance."""
    return _misranked(labels, classes, scores).sum(axis=1)


def paired_comparison(aucs: Mapping[str, Mapping[str, float | None]]) -> RecipeComparison:
    """The paired t-test of two recipes' AUC over subjects."""
    first, second = aucs.values()
    subjects = [s for s in first if first[s] is not None and second.get(s) is not None]
    pairs = np.array([(first[s], second[s]) for s in subjects], float).reshape(-1, 2)
    t, p = ttest_rel(*pairs.T) if len(pairs) > 1 and np.ptp(np.diff(pairs)) > 1e-9 else (None, None)
    return RecipeComparison(names=list(aucs), subjects=subjects, auc=pairs.tolist(), t=t, p=p)
