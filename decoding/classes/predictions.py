"""A classifier's answers for held-out examples, and the metrics that they give."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata

from ..evaluation.interface import Predictions
from ..losses import ACCURACY, AUC, Losses
from .summary import ClassMetrics, Training, Tuning
from .svm import KERNELS


class MaibamFit(NamedTuple):
    """``training_shares`` is (kernels, before and after tuning), and ``kernel`` the one that is used."""

    training_shares: np.ndarray
    kernel: int
    electrodes: Sequence[str]
    searches: np.ndarray


@dataclass(frozen=True)
class ClassPredictions(Predictions):
    """The AUC is that of ``ranked_by``, (examples, classes). ``baseline`` is the commonest training
    class. ``by_kernel`` is (examples, kernels, before and after tuning), true where it was right."""

    classes: tuple[str, ...]
    baseline: str
    labels: np.ndarray
    predicted: np.ndarray
    probabilities: np.ndarray
    ranked_by: np.ndarray
    by_kernel: np.ndarray | None = None
    maibam: MaibamFit | None = None

    @property
    def losses(self) -> dict[str, Losses]:
        members = np.equal.outer(self.labels, self.classes)
        wrong = self.labels != self.predicted
        aucs = auc_losses(members, self.ranked_by)
        return {ACCURACY: (wrong, np.ones(len(self))), AUC.name: aucs}

    def permuted_losses(self, y: np.ndarray, orders: np.ndarray) -> np.ndarray:
        return np.array([misranked_pairs(each, self.classes, self.ranked_by) for each in y[orders]])

    def probabilities_of(self, classes: ArrayLike) -> np.ndarray:
        """Of other classes, some of which this fold may never have seen."""
        return self.probabilities @ np.equal.outer(self.classes, classes)


def auc_losses(members: np.ndarray, scores: np.ndarray) -> Losses:
    """Each example's part in a fold's AUC, from its placement among the other side's (DeLong et
    al. 1988). They sum to 1 − AUC, and vary as it does. Both are (examples, classes)."""
    count, sizes = len(members), members.sum(axis=0)
    if not (both := (sizes > 0) & (sizes < count)).any():
        return np.zeros(count), np.zeros(count)
    members, scores, sizes = members[:, both], scores[:, both], sizes[both]
    wrong = np.empty(scores.shape)
    for inside, values, share in zip(members.T, scores.T, wrong.T, strict=True):
        below = (1 + np.sign(values[~inside] - values[inside, None])) / 2
        share[inside], share[~inside] = below.mean(axis=1), below.mean(axis=0)
    mean = (wrong * members).sum(axis=0) / sizes
    parts = mean / count + (wrong - mean) / np.where(members, sizes, count - sizes)
    return parts.mean(axis=1), np.full(count, 1 / count)


def faultless_bound(folds: Sequence[ClassPredictions]) -> float:
    """With no error a bootstrap would claim certainty; this is the exact binomial lower bound."""
    return 0.025 ** (1 / len(np.unique(np.concatenate([fold.trials.identity for fold in folds]))))


def auc_interval(
    drawn: tuple[float, float], folds: Sequence[ClassPredictions]
) -> tuple[float, float]:
    return min(max(drawn[0], 0), faultless_bound(folds)), drawn[1]


def class_metrics(folds: Sequence[ClassPredictions], with_kernels: bool) -> ClassMetrics:
    labels = np.concatenate([fold.labels for fold in folds])
    right = sum((fold.labels == fold.predicted).sum() for fold in folds)
    guessed = sum((fold.labels == fold.baseline).sum() for fold in folds)
    areas = [area_under_curve(fold.labels, fold.classes, fold.ranked_by) for fold in folds]
    metrics = ClassMetrics(
        accuracy=right / len(labels),
        # Always naming one class scores its share, so chance is never less than the largest share.
        chance=max(guessed, *Counter(labels.tolist()).values()) / len(labels),
        auc=float(np.nanmean(areas)) if np.isfinite(areas).any() else None,
    )
    fits = [fold.maibam for fold in folds if fold.maibam]
    if not with_kernels:
        return metrics
    if not fits:
        return metrics.model_copy(update={"kernels": None, "training": None})
    held_out = np.concatenate([fold.by_kernel for fold in folds if fold.by_kernel is not None])
    training = Training(
        accuracy=float(np.mean([fit.training_shares[fit.kernel, 1] for fit in fits])),
        kernels=_by_kernel(np.mean([fit.training_shares for fit in fits], axis=0)),
    )
    kernels = _by_kernel(held_out.mean(axis=0))
    return metrics.model_copy(update={"kernels": kernels, "training": training})


def _by_kernel(shares: np.ndarray) -> dict[str, Tuning]:
    return {k: Tuning(before=a, after=b) for k, (a, b) in zip(KERNELS, shares, strict=True)}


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
    """The loss of the AUC, which the permutation test uses. Accuracy would flatter p: folds are
    balanced for the true labels only, and an unbalanced fold scores below chance."""
    return _misranked(labels, classes, scores).sum(axis=1)
