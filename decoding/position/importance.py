"""Which channels and features a position model relies on."""

import threading
from collections.abc import Sequence

import numpy as np

from ...study.storage.runs import Run
from ..evaluation.selection import layout_of
from ..evaluation.statistics import correlation
from ..evaluation.trials import stretch_batches
from ..signals.filters import BandFilter
from ..velocity.recipe import Cleaning
from .features import PER_SECOND, WINDOW_S, Column
from .model import PositionModel
from .windows import Windows

_MOST_SPOC_WINDOWS = 300
_SPOC_BAND = (8.0, 30.0)
_LOG_LEVEL = threading.Lock()  # MNE has one for all threads.


def column_groups(columns: Sequence[Column], by: str) -> dict[str, np.ndarray]:
    names = np.array([getattr(column, by) for column in columns])
    return {name: names == name for name in dict.fromkeys(names.tolist())}


def zero_substitution(
    model: PositionModel, test: Windows, groups: dict[str, np.ndarray]
) -> np.ndarray:
    """How far r falls when each group of columns is set to its training mean, 0 once z-scored."""

    def score(features: np.ndarray) -> float:
        return correlation(model.predict(features, test.step).T, test.target.T).mean()

    whole = score(test.features)
    return np.array(
        [
            whole - score(np.where(columns, model.feature_mean_, test.features))
            for columns in groups.values()
        ]
    )


def spoc_weights(run: Run, channels: Sequence[str], windows: Windows) -> np.ndarray:
    """Each electrode's share in the spatial filter whose power best follows the position.

    SPoC is Dähne et al. 2014, here on 8–30 Hz and averaged over the coordinates.
    """
    import mne

    rows = np.flatnonzero(windows.run == run.name)
    rows = rows[:: max(PER_SECOND // 2, len(rows) // _MOST_SPOC_WINDOWS)]
    band = BandFilter(
        layout_of(run, "eeg").sfreq, WINDOW_S, Cleaning(), [_SPOC_BAND], 4, False, keep_rate=True
    )
    batches = stretch_batches(
        run, "eeg", channels, (-WINDOW_S, 0), (band.before, band.after), windows.time[rows].tolist()
    )
    signals = np.concatenate(
        [next(band.windows(np.nan_to_num(batch))) for batch in batches]
    ).astype(float)
    shares = np.zeros(len(channels))
    for target in windows.target[rows].T:
        if np.ptp(target):
            spoc = mne.decoding.SPoC(1, reg=0.01, rank="full")
            with _LOG_LEVEL, mne.use_log_level("error"):
                weights = abs(spoc.fit(signals, target).filters_[0])
            shares += weights / weights.sum()
    return shares / (shares.sum() or 1)
