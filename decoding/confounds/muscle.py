"""Telling the scalp muscles' part of the EEG from the rhythms, on a fold's training trials."""

import numpy as np

from ..signals.laplacian import laplacian
from .covariances import BandCovariances
from .features import whitening
from .montage import Montage
from .ridge import FoldRidge

_COMPONENTS, _MOST_AT_THE_RIM = 8, 6
_OF_A_RHYTHM, _OF_ITSELF = 0.1, 0.15
"""Changes in the muscles' band that matter: each is half the difference between two tasks."""
_TAIL, _IN_BETA, _SURE_Z, _CAUTION = 0.15, 2.5, 3.0, 4.0


class Muscles:
    """How the muscles' band changes with the targets. ``electrodes`` are those at which that
    change is not the tail of a far larger one in a rhythm."""

    def __init__(self, sketch: BandCovariances, montage: Montage, ridge: FoldRidge) -> None:
        high, targets, count = sketch.high[ridge.train], ridge.targets, len(montage.electrodes)
        scaled = (targets / (np.linalg.norm(targets) * np.sqrt(len(targets)) or 1.0)).astype("f4")
        self._bands = sketch.rhythms[ridge.train].mean(axis=0, dtype=float)
        self._high, self._changes = (
            high.mean(axis=0, dtype=float),
            np.tensordot(scaled, high, (0, 0)),
        )
        self._lacks_band = sketch.lacks_muscle_band
        rim = montage.at_rim | (montage.at_sides & self._lacks_band)
        powers = np.einsum("nbii->nbi", sketch.rhythms)[ridge.train, :, :count]
        below = np.linalg.norm(np.tensordot(scaled, powers, (0, 0)), axis=0)
        below *= below * np.sqrt(len(targets)) > _SURE_Z * powers.std(axis=0)
        above = np.linalg.norm(np.einsum("kii->ki", self._changes), axis=0)[:count]
        self.electrodes = above > np.where(rim, _TAIL / 3, _TAIL) * below.max(axis=0)
        if self._lacks_band:  # Beta stands in, and only its place tells it from a rhythm.
            self.electrodes = rim & rim[above.argmax()]
        # The forehead's muscle peaks in beta, where its own band shows too little to take it out.
        peak, spread = below[-1].argmax(), np.einsum("nii->ni", high).std(axis=0)
        is_sure = above * np.sqrt(len(targets)) > _SURE_Z * spread[:count]
        # Once muscle is sure to follow the task, many faint traces of it add up.
        self._tolerated = _OF_A_RHYTHM / (_CAUTION if (is_sure & self.electrodes).any() else 1)
        if (
            is_sure[peak]
            and (rim | montage.in_front)[peak]
            and below[-1, peak] > _IN_BETA * above[peak]
        ):
            self.electrodes[peak], self._bands = True, self._bands[:1]
        scalp = np.eye(len(self._high))[:, :count]
        sizes, filters = self._changing(scalp, self._high)
        patterns = (self._high @ filters[:, sizes > _OF_ITSELF]).T[::-1]
        at_rim = [own for own in patterns if rim[abs(own[:count]).argmax()]]
        self.patterns = at_rim[: min(_MOST_AT_THE_RIM, count // 2)]

        sharp = scalp @ laplacian(montage.electrodes).T
        plain = scalp[:, self.electrodes]
        # Faint muscle shows first where the montage is quietest, which no one electrode is.
        self.montages = [
            plain,
            sharp[:, self.electrodes],
            plain @ whitening(plain.T @ self._high @ plain),
        ]

    def _changing(self, space: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Filters within a space, and how far the band changes in each as a share of ``level``."""
        white = space @ whitening(space.T @ level @ space)
        changes = white.T @ self._changes @ white
        energies, axes = np.linalg.eigh((changes @ changes).sum(axis=0))
        return np.sqrt(energies.clip(0)), white @ axes

    def rhythm_filters(self, space: np.ndarray) -> list[np.ndarray]:
        """For each band, the few components that stand out most from the muscles' (Nikulin et al.
        2011), among the directions in which muscle cannot pass for a rhythm."""
        found = []
        noise = np.eye(len(self._high)) if self._lacks_band else self._high
        for band in self._bands:
            sizes, white = self._changing(space, band)
            if self.electrodes.any() or not self._lacks_band:
                white = white[:, sizes < self._tolerated]
            found.append(white @ np.linalg.eigh(white.T @ noise @ white)[1][:, :_COMPONENTS])
        return found
