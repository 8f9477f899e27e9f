"""The ablation: the probe's losses with each confound's features alone, and without them.

A view is an array of features, (epochs, ...), with one origin, such as the eyes. Each view gets
a ridge regression, and a feature set is scored by stacking the predictions of its views.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from scipy.signal import detrend

from ..losses import Losses
from .covariances import BandCovariances, count_usable_bands
from .epochs import ProbeFold
from .eyes import separate_eyes
from .features import emg_view, log_power, project_out, rhythm_views, slow_views
from .montage import Montage
from .muscle import ScalpMuscle
from .ridge import FoldRidge

CONFOUNDS = ("eyes", "muscle", "drift")
_CLEAN = ("brain", "sensorimotor", "emg")
FEATURE_SETS = {
    "eyes": ("eyes",),
    "muscle": ("muscle",),
    "drift": ("drift",),
    "brain": ("brain", "sensorimotor"),
    "sensorimotor": ("sensorimotor",),
    "elsewhere": ("elsewhere",),
    "emg": ("emg",),
    "without confounds": _CLEAN,
    "without eyes": (*_CLEAN, "muscle", "drift"),
    "without muscle": (*_CLEAN, "eyes", "drift", "eye-locked"),
    "without drift": (*_CLEAN, "eyes", "muscle", "eye-locked"),
    "everything": (*_CLEAN, *CONFOUNDS, "eye-locked"),
}
"""The origins of each set's views. The ``eye-locked`` ones are the slow potentials before the
eyes' patterns are projected out."""
_SHRINKAGES = (0.01, 0.4)  # Of the whitening of slow potentials; each gives a view.

Views = list[np.ndarray]


class Ablation:
    """``used`` are the electrodes that the analysis reads. ``during`` and ``pre_cue`` come from
    ``ProbeReader.read``. If ``pre_cue`` is not empty, its views are drift's, and are subtracted from
    those of the other origins."""

    def __init__(
        self,
        montage: Montage,
        used: Sequence[str],
        during: Mapping[str, np.ndarray],
        pre_cue: Mapping[str, np.ndarray],
    ) -> None:
        self._montage = montage
        self._regions = _regions(montage, used)
        self._emg, self._pre_cue_emg = during.get("emg"), pre_cue.get("emg")
        self.eeg = self._pre_cue_eeg = None
        if "bands" in during:
            n_bands = count_usable_bands(during["bands"])
            self.eeg = BandCovariances.of(during["slow"], during["bands"], n_bands)
            if pre_cue:
                self._pre_cue_eeg = BandCovariances.of(pre_cue["slow"], pre_cue["bands"], n_bands)

    def losses(self, fold: ProbeFold) -> dict[str, Losses]:
        """The test epochs' losses for each feature set that has any views."""
        predictions = {
            origin: [fold.ridge.fit_predict(view) for view in views if view.size]
            for origin, views in self._views(fold.ridge).items()
        }
        losses = {}
        for name, origins in FEATURE_SETS.items():
            if members := [view for origin in origins for view in predictions.get(origin, ())]:
                losses[name] = fold.losses(members)
        return losses

    def _views(self, ridge: FoldRidge) -> dict[str, Views]:
        views = self._eeg_views(self.eeg, ridge) if self.eeg else {"drift": []}
        if self._emg is not None and self._pre_cue_emg is not None:
            level = self._pre_cue_emg.mean(axis=2, keepdims=True)
            views["drift"].append(emg_view(level, ridge.train))
            views["emg"] = [emg_view(self._emg - level, ridge.train)]
        elif self._emg is not None:
            views["emg"] = [emg_view(self._emg, ridge.train)]
        return views

    def _eeg_views(self, eeg: BandCovariances, ridge: FoldRidge) -> dict[str, Views]:
        def corrected(measure: Callable[[BandCovariances], Views]) -> tuple[Views, Views]:
            """The views less their pre-cue values, and those values."""
            if not self._pre_cue_eeg:
                return measure(eeg), []
            pre_cue = measure(self._pre_cue_eeg)
            return [a - b for a, b in zip(measure(eeg), pre_cue, strict=True)], pre_cue

        # An electrode that is still settling slopes more, early in a run.
        slow = np.asarray(detrend(eeg.slow)) if self._pre_cue_eeg else eeg.slow
        eye_filters, eye_free, eye_patterns = separate_eyes(eeg, self._montage, ridge)
        muscle = ScalpMuscle(eeg, self._montage, ridge)
        views = {}
        views["muscle"], views["drift"] = corrected(muscle.views)
        views["eyes"], _ = corrected(lambda epochs: [log_power(epochs.low, eye_filters)])
        if not self._montage.has_eye_signals:  # Any slow potential may then be the eyes'.
            views["eyes"] += slow_views(slow, ridge.train, _SHRINKAGES)
        elif eye_filters.size:
            views["eyes"] += slow_views(eye_filters.T @ slow, ridge.train, _SHRINKAGES[1:])
        if eye_patterns:  # All that is projected out with the eyes counts as theirs.
            views["eye-locked"] = slow_views(slow, ridge.train, _SHRINKAGES)
        for region, electrodes in self._regions.items():
            clean = project_out(eye_patterns + muscle.patterns, eye_free, electrodes)
            filters = muscle.rhythm_filters(clean)
            views[region], pre_cue = corrected(partial(rhythm_views, filters=filters))
            if region == "brain":
                views["drift"] += pre_cue
            if self._montage.has_eye_signals:
                clean_slow = project_out(eye_patterns, eye_free, electrodes).T @ slow
                views[region] += slow_views(clean_slow, ridge.train, _SHRINKAGES)
        return views


def _regions(montage: Montage, used: Sequence[str]) -> dict[str, np.ndarray]:
    """Masks of electrodes: all that are used and, if there are both, the central and the others."""
    brain = np.isin(montage.electrodes, used)
    central, elsewhere = brain & montage.is_central, brain & ~montage.is_central
    if central.any() and elsewhere.any():
        return {"brain": brain, "sensorimotor": central, "elsewhere": elsewhere}
    return {"brain": brain}
