"""What ``reconstruct`` reports beside its held-out blocks: new runs, importance, other models."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ...study.progress import Progress, stages
from ..evaluation.cross_validation import cross_val_predict
from ..selection.folds import EVERY_FIFTH, Fold, TooFewTrials
from .comparison import ModelScores, score_models
from .dataset import WindowDataset
from .features import WINDOW_S
from .importance import importance_of
from .leaky import leaky_scores
from .predictions import PositionPredictions
from .summary import Importance

_MOST_NEW_RUN_FOLDS = 3
_COMPARED_MODELS = 19


class Details(NamedTuple):
    arrays: dict[str, np.ndarray]
    importance: Importance
    leaky: tuple[float, float, float] | None
    compared: ModelScores
    new_runs: list[PositionPredictions]
    new_runs_centred: bool


def details_of(
    data: WindowDataset,
    folds: Sequence[Fold],
    found: Sequence[PositionPredictions],
    progress: Progress,
) -> Details:
    settings, windows, leaky, new_runs = data.settings, data.windows, None, []
    splitting, comparing = stages(progress, 1, _COMPARED_MODELS if settings.compare else 0)
    if settings.scheme == "repetitions" and not data.group.stored:
        with suppress(TooFewTrials):  # A run can be too short to train on.
            for fold in _folds_of_runs(data):
                new_runs += cross_val_predict(data, [fold], partial(progress, 0, "New runs"))
    if settings.split == "random":
        leaky = leaky_scores(data.prepared_for(folds[0]), splitting)
    compared = score_models(data, comparing) if settings.compare else ModelScores()
    reliances = [fold.reliance for fold in found if fold.reliance]
    runs = data.group.tested_runs
    importance = importance_of(reliances, compared.sources, data.inputs, runs, windows)
    arrays = {
        "run": windows.blocks.run,
        "phase": windows.blocks.task,
        "times": windows.time - WINDOW_S / 2,
        "recorded": windows.target.astype(np.float32),
        "decoded": data.decoded(found),
    }
    shown = ~data.is_transferred[data.block]
    arrays = {name: values[shown] for name, values in (arrays | compared.traces).items()}
    centred = bool(new_runs) and data.can_centre(folds[0])
    return Details(arrays, importance, leaky, compared, new_runs, centred)


def _folds_of_runs(data: WindowDataset) -> list[Fold]:
    """The subject's runs, dealt out to a few folds; none if there is one run."""
    blocks, transferred = np.flatnonzero(~data.is_transferred), np.flatnonzero(data.is_transferred)
    runs, folds = np.unique(data.trials.run[blocks], return_inverse=True)[1], []
    for turn in range(min(runs.max() + 1, _MOST_NEW_RUN_FOLDS) if runs.any() else 0):
        held_out = runs % _MOST_NEW_RUN_FOLDS == turn
        others, train = np.unique(runs[~held_out]), blocks[~held_out]
        tune = blocks[runs == others[turn % len(others)]] if len(others) > 1 else train[EVERY_FIFTH]
        folds.append(Fold(turn, np.union1d(train, transferred), blocks[held_out], tune))
    return folds
