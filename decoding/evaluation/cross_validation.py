"""Fitting and predicting on folds: for results, curves, comparisons, new runs and checks alike."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...study.electrodes import near_eyes, sensorimotor
from ...study.progress import Checkpoint
from ..selection.folds import Fold, TooFewTrials
from .interface import Dataset
from .user_estimator import EstimatorFailed

REGIONS: Mapping[str, Callable[[str], bool]] = {"eyes": near_eyes, "sensorimotor": sensorimotor}


def fit(data: Dataset, fold: Fold, checkpoint: Checkpoint) -> Any:
    """An estimator that has seen the fold's training trials and nothing else."""
    checkpoint()
    train = data.training_set(fold, checkpoint)
    return data.new_estimator().fit(train.X, data.y[train.rows], **train.params)


def fit_and_predict(data: Dataset, fold: Fold, checkpoint: Checkpoint) -> Any:
    """``data`` has been prepared for the fold."""
    return data.predict(fit(data, fold, checkpoint), fold)


def cross_val_predict(dataset: Dataset, folds: Sequence[Fold], checkpoint: Checkpoint) -> list[Any]:
    """Each fold's predictions for its held-out trials."""
    return [fit_and_predict(dataset.prepared_for(fold), fold, checkpoint) for fold in folds]


def region_losses(data: Dataset, fold: Fold, measure: str, checkpoint: Checkpoint) -> np.ndarray:
    """The artefact check: the summed losses, (regions, 2), of fits on some electrodes alone."""
    sums = np.zeros((len(REGIONS), 2))
    for place, wanted in enumerate(REGIONS.values()):
        if region := data.on_electrodes(wanted):
            with suppress(TooFewTrials, EstimatorFailed):  # It may need more electrodes.
                sums[place] = np.sum(fit_and_predict(region, fold, checkpoint).losses[measure], 1)
    return sums
