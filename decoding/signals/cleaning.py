"""Cleaning epochs of signal, the same way offline and live. No label is ever seen."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import BaseModel

from ...study.signal_quality.channels import DEAD
from ...study.signal_quality.runs import RunQuality
from ...study.storage.runs import Run
from ...study.streams import Kind
from .stand_ins import standing_in

# Hum swells and fades as an electrode moves, which on a working muscle it does fast.
_HUM_PIECE_S = {"eeg": 1.0, "emg": 0.2}
_SHORTEST_FOR_HUM_S = 0.15


def removing(components: Mapping[str, Any], channels: Sequence[str]) -> np.ndarray | None:
    """The matrix that takes left-out components from (samples, channels); None if there are none.

    Their filters follow from their patterns and the covariance, so any subset of channels works.
    """
    known = [place for place, name in enumerate(channels) if name in components.get("channels", ())]
    if not known:
        return None
    rows = [components["channels"].index(channels[place]) for place in known]
    patterns = np.array(components["patterns"])[:, rows]
    covariance = np.array(components["covariance"])[np.ix_(rows, rows)]
    whitened = np.linalg.pinv(covariance, 1e-8) @ patterns.T
    projection = np.eye(len(channels), dtype=np.float32)
    projection[np.ix_(known, known)] -= whitened @ np.linalg.pinv(patterns @ whitened) @ patterns
    return projection


@lru_cache(maxsize=32)
def _hum_fit(lines: tuple[float, ...], sfreq: float, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Slowly changing sinusoids, (samples, waves), and the matrix that fits them to a piece."""
    slow = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), 2)
    phases = 2 * np.pi * np.outer(lines, np.arange(length) / sfreq)[..., None]
    waves = np.hstack([*(np.cos(phases) * slow), *(np.sin(phases) * slow)])
    # Offsets and drift are huge, and would leak into the sinusoids unless they were fitted too.
    fit = np.linalg.pinv(np.hstack([waves, slow]), 1e-4)[: waves.shape[1]]
    return waves.astype(np.float32), fit.astype(np.float32)


def without_hum(
    epochs: np.ndarray, lines: tuple[float, ...], sfreq: float, piece_s: float
) -> np.ndarray:
    """Unlike a notch, a fit needs no time to settle, and no sample from outside the epoch."""
    total = epochs.shape[1]
    pieces = max(1, round(total / sfreq / piece_s))
    length = math.ceil(total / pieces)
    waves, fit = _hum_fit(lines, sfreq, length)
    cleaned = np.empty_like(epochs)
    for first in np.linspace(0, total - length, pieces).round().astype(int):
        piece = epochs[:, first : first + length]
        np.subtract(piece, waves @ (fit @ piece), out=cleaned[:, first : first + length])
    return cleaned


@dataclass(frozen=True)
class Repair:
    """Takes (epochs, samples, channels), with the ``eog`` channels after them, if any.

    ``lost`` are the columns that are not read, and ``lines`` the frequencies of the hum.
    """

    kind: Kind
    sfreq: float
    lines: tuple[float, ...] = ()
    lost: tuple[int, ...] = ()
    matrix: np.ndarray | None = None
    eog: tuple[str, ...] = ()

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        if self.lost:
            epochs = epochs.copy()
            epochs[..., self.lost] = 0
        if self.matrix is not None:
            epochs = epochs @ self.matrix
        if self.lines and epochs.shape[1] >= _SHORTEST_FOR_HUM_S * self.sfreq:
            epochs = without_hum(epochs, self.lines, self.sfreq, _HUM_PIECE_S[self.kind])
        return epochs

    @property
    def key(self) -> object:
        """Tells repairs apart in the cache."""
        return self.lines, self.eog, None if self.matrix is None else self.matrix.tobytes()


class EyeRemoval(BaseModel, frozen=True):
    """The EEG and then the ``eog``, times ``filters``, give the eyes' activity, which shows on
    the electrodes as ``patterns``. Each of the two has a row per source.

    Until it is fitted it takes nothing out, and passes the EOG on beside the EEG.
    """

    eog: tuple[str, ...]
    filters: list[list[float]] | None = None
    patterns: list[list[float]] = []

    def matrix(self, channels: int) -> np.ndarray:
        if self.filters is None:
            return np.eye(channels + len(self.eog), dtype=np.float32)
        filters = np.reshape(self.filters, (-1, channels + len(self.eog)))
        taken = filters.T @ np.reshape(self.patterns, (-1, channels))
        return (np.eye(*taken.shape) - taken).astype(np.float32)


class Cleaner(BaseModel, frozen=True):
    """How signals are cleaned, and all that was fitted for it. A saved decoder carries it along.

    ``auto`` replaces every bad channel and removes hum; otherwise only dead ones are replaced,
    and only if ``revives``. ``components`` has, by subject, those left out in training.
    """

    auto: bool = False
    revives: bool = False
    lines: dict[str, tuple[float, ...]] = {}
    twins: dict[str, dict[str, list[tuple[str, float]]]] = {}
    components: dict[str, dict[str, Any]] = {}
    eyes: EyeRemoval | None = None

    def lost_in(self, run: Run, kind: Kind, channels: Sequence[str]) -> dict[str, str]:
        """The channels that are replaced in a run, with reasons; none if that would be all."""
        bad = RunQuality(run).unusable(kind) if self.auto or self.revives else {}
        lost = {n: bad[n] for n in channels if n in bad and (self.auto or bad[n] in DEAD)}
        return lost if len(lost) < len(channels) else {}

    def lines_with(self, kind: Kind, found: Sequence[float], sfreq: float) -> tuple[float, ...]:
        lines = {*self.lines.get(kind, ()), *found} if self.auto else ()
        return tuple(sorted(line for line in lines if line < sfreq / 2))

    def of_run(
        self, run: Run, kind: Kind, channels: Sequence[str], also_lost: Collection[str] = ()
    ) -> Repair:
        layout = run.layout(kind, channels)
        assert layout
        lost = {*self.lost_in(run, kind, channels), *also_lost}
        lines = RunQuality(run).found(kind).lines if self.auto else ()
        components = self.components.get(run.subject, run.left_out_components)
        return self.repair(kind, channels, layout.sfreq, lost, lines, components)

    def repair(
        self,
        kind: Kind,
        channels: Sequence[str],
        sfreq: float,
        lost: Collection[str],
        lines: Sequence[float],
        components: Mapping[str, Any],
    ) -> Repair:
        """Replaces the lost channels, then takes out the left-out components, then the eyes."""
        if len(lost) >= len(channels):
            lost = ()
        is_eeg = kind == "eeg"
        matrix = standing_in(channels, lost, is_eeg, self.twins.get(kind, {})) if lost else None
        if is_eeg and (projection := removing(components, channels)) is not None:
            matrix = projection if matrix is None else matrix @ projection
        eog = ()
        if is_eeg and self.eyes:
            without_eyes = self.eyes.matrix(len(channels))
            if matrix is not None:
                without_eyes[: len(channels)] = matrix @ without_eyes[: len(channels)]
            matrix, eog = without_eyes, self.eyes.eog
        columns = tuple(sorted(map(channels.index, lost)))
        return Repair(kind, sfreq, self.lines_with(kind, lines, sfreq), columns, matrix, eog)
