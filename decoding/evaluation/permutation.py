"""The permutation test: clone the estimator, refit it on permuted targets, and score it again.

An estimator may offer a fast path, ``permuted_refit(X_test, y, **predict_params)``. It returns a
function from orders of ``y`` for the training rows, (orders, training rows), to what
``refit_clones`` would give.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from ...study.progress import Progress
from ..selection.folds import Fold
from .interface import Dataset, Predictions, Subset


def refit_clones(
    data: Dataset, estimator: Any, train: Subset, test: Subset, orders: np.ndarray
) -> np.ndarray:
    """The outputs, (orders, test rows, outputs), of a clone that is fitted on each order."""
    clones = (clone(estimator).fit(train.X, data.y[order], **train.params) for order in orders)
    return np.array([data.output(refitted, test) for refitted in clones])


def refitted_losses(data: Dataset, estimator: Any, fold: Fold, progress: Progress) -> np.ndarray:
    """A row for the true targets, and then for each permutation, that starts with error and scale."""
    checkpoint = partial(progress, 0, "Permutations")
    estimator = data.estimator_for_p(estimator, fold, checkpoint)
    train, test = data.training_set(fold, checkpoint), data.test_set(fold)
    refit, at_once = partial(refit_clones, data, estimator, train, test), 1
    if hasattr(estimator, "permuted_refit"):
        refit = estimator.permuted_refit(test.X, data.y, **test.params)
        at_once = data.permutations_at_once
    loss, losses = data.refit_loss(estimator, fold), []
    for draws in _batches(data, at_once):
        progress(draws.start / (1 + data.settings.permutations), "Permutations")
        orders = data.orders(draws)
        losses.append(loss(orders, refit(orders[:, train.rows])))
    return np.concatenate(losses)


def fixed_losses(data: Dataset, predictions: Predictions) -> np.ndarray:
    """The same for an estimator that never saw these runs' targets, and so needs no refit."""
    batches = (data.orders(draws) for draws in _batches(data, data.permutations_at_once))
    losses = (predictions.permuted_losses(data.y, rows[:, predictions.rows]) for rows in batches)
    return np.concatenate(list(losses))


def _batches(data: Dataset, size: int) -> Iterator[slice]:
    count = 1 + data.settings.permutations if data.settings.is_tested else 1
    return (slice(first, min(first + size, count)) for first in range(0, count, size))
