"""Which channels and features a position model relies on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh

from ...study.storage.runs import Run
from ..selection.runs import layout_of
from ..selection.trials import distinct
from ..signals.epochs import epoch_batches
from ..signals.filters import BandFilter
from ..signals.settings import Cleaning
from ..statistics import correlation
from .features import PER_SECOND, WINDOW_S, PositionInputs
from .model import PositionModel
from .networks import NetworkModel
from .summary import Importance, Shares
from .windows import Windows

_MOST_SPOC_WINDOWS, _MOST_SUBSTITUTED = 300, 160
_SPOC_BAND = (8.0, 30.0)
_SPOC_SHRINKAGE = 0.01


class Reliance(NamedTuple):
    """One fold's model: the falls in r by channel and by feature, Goh's shares, and its sources'."""

    drops: list[np.ndarray]
    goh: np.ndarray | None
    sources: dict[str, np.ndarray]


def _column_groups(inputs: PositionInputs) -> list[dict[str, np.ndarray]]:
    _, *keys = map(np.array, zip(*inputs.columns, strict=True))
    return [{name: names == name for name in distinct(names)} for names in keys]


def reliance(model: PositionModel, inputs: PositionInputs, test: Windows) -> Reliance:
    if not model.feedback:  # Neighbouring windows say much the same.
        test = test[:: 1 + len(test) // _MOST_SUBSTITUTED]
    drops = [zero_substitution(model, test, groups) for groups in _column_groups(inputs)]
    if not isinstance(model, NetworkModel):
        return Reliance(drops, None, {})
    shares = model.source_importance()
    return Reliance(drops, model.goh_importance(), {} if shares is None else {model.name: shares})


def importance_of(
    folds: Sequence[Reliance],
    compared: dict[str, list],
    inputs: PositionInputs,
    runs: Sequence[Run],
    windows: Windows,
) -> Importance:
    """The mean over folds. ``compared`` has other models' sources."""
    goh = [fold.goh for fold in folds if fold.goh is not None]
    drops = [np.mean(kind, axis=0) for kind in zip(*(fold.drops for fold in folds), strict=True)]
    channels, features = (
        Shares(
            names=list(groups),
            zero_substitution=drop.mean(axis=1),
            by_joint=drop.T,
            goh=[np.mean(goh, axis=0)[columns].sum() for columns in groups.values()]
            if goh
            else None,
        )
        for drop, groups in zip(drops, _column_groups(inputs), strict=True)
    )
    sources = {name: [fold.sources[name] for fold in folds] for name in folds[0].sources} | compared
    found: dict[str, Any] = {"sources": {k: np.mean(v, axis=0) for k, v in sources.items()}}
    if eeg := inputs.channels.get("eeg"):
        run = max(runs, key=lambda run: (windows.blocks.run == run.name).sum())
        alone = np.ones((len(inputs.joints), 1))
        spoc = spoc_weights(run, inputs, windows) if len(eeg) > 1 else alone
        mean = spoc.sum(axis=0) / (spoc.sum() or 1)
        found |= {"electrodes": eeg, "spoc": mean, "spoc_by_joint": spoc}
    return Importance(channels=channels, features=features, **found)


def zero_substitution(
    model: PositionModel, test: Windows, groups: dict[str, np.ndarray]
) -> np.ndarray:
    """How far r falls, (groups, coordinates), when a group of columns is set to its training mean."""
    without = model.substituting(test.features, test.step)
    sets = [np.zeros(test.features.shape[1], bool), *groups.values()]
    r = np.array([correlation(without(columns).T, test.target.T) for columns in sets])
    return r[0] - r[1:]


def spoc_weights(run: Run, inputs: PositionInputs, windows: Windows) -> np.ndarray:
    """Each electrode's share in the spatial filter whose power best follows each coordinate.

    SPoC is Dähne et al. 2014, here on 8–30 Hz. A coordinate that stands still gives no shares.
    """
    rows = np.flatnonzero(windows.blocks.run == run.name)
    rows = rows[:: max(PER_SECOND // 2, len(rows) // _MOST_SPOC_WINDOWS)]
    channels, repair = inputs.channels["eeg"], inputs.repair(run, "eeg")
    sfreq = layout_of(run, "eeg", channels).sfreq
    band = BandFilter(sfreq, WINDOW_S, Cleaning(), [_SPOC_BAND], 4, False, keep_rate=True)
    batches = epoch_batches(
        run, "eeg", channels, (-WINDOW_S, 0), (band.before, band.after), windows.time[rows], repair
    )
    signals = np.concatenate([next(band.windows(np.nan_to_num(batch))) for batch in batches])
    targets = windows.target[rows].T
    weights = abs(spoc_filters(signals.astype(float), targets))
    return weights / weights.sum(axis=1, keepdims=True) * (np.ptp(targets, axis=1) > 0)[:, None]


def spoc_filters(signals: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The first filter of ``mne.decoding.SPoC`` for each target, in a hundredth of its time."""
    covariances, count = signals @ signals.transpose(0, 2, 1), signals.shape[1]
    levels = np.einsum("nii->n", covariances)[:, None, None] / count
    floor = (_SPOC_SHRINKAGE * levels + 1e-30) * np.eye(count)
    covariances = (1 - _SPOC_SHRINKAGE) * covariances + floor
    filters = np.zeros((len(targets), count))
    for place, target in enumerate(targets):
        weighted = np.tensordot(target - target.mean(), covariances, 1)
        strengths, vectors = eigh(weighted, covariances.mean(axis=0))
        filters[place] = vectors[:, abs(strengths).argmax()]
    return filters
