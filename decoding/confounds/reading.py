"""Reading a group's signals as the rivals' probe needs them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...study.signal_quality.runs import RunQuality
from ...study.storage.runs import Run, Window
from ..selection.preparing import eog_channels
from ..selection.runs import layout_of
from ..signals.cleaning import Cleaner, EyeRemoval
from ..signals.epochs import measured
from ..signals.features import EmgFeatures, Signal
from .ablation import Signals
from .course import Stepper
from .covariances import BandCovariances, CovarianceExtractor, time_bins, usable_bands
from .montage import Montage

_MOST_ELECTRODES = 64


class Probe:
    """It reads the whole montage and the EOG, cleaned, whichever electrodes the analysis uses."""

    def __init__(
        self, runs: Sequence[Run], channels: Mapping[Signal, tuple[str, ...]], cleaner: Cleaner
    ) -> None:
        self.runs, self.channels = runs, dict(channels)
        self.used, self._eog = self.channels.get("eeg", ()), eog_channels(runs)
        if self.used:
            self.channels["eeg"] = self._electrodes()
        self.montage = Montage(self.channels.get("eeg", ()), len(self._eog))
        lines = {
            kind: tuple({hz for run in self.runs for hz in RunQuality(run).found(kind).lines})
            for kind in self.channels
            if kind == "emg"  # The EEG's bands keep clear of the mains.
        }
        eyes, components = EyeRemoval(eog=self._eog), cleaner.components
        self._cleaner = Cleaner(auto=True, lines=lines, eyes=eyes, components=components)

    def _electrodes(self) -> tuple[str, ...]:
        layouts = [layout_of(run, "eeg").channels for run in self.runs]
        spoilt = [RunQuality(run).unusable("eeg") for run in self.runs]
        others = [
            name
            for name in layouts[0]
            if all(name in own for own in layouts) and not any(name in own for own in spoilt)
        ]
        every = list(dict.fromkeys([*self.used, *others]))
        places = np.linspace(0, len(every) - 1, min(len(every), _MOST_ELECTRODES))
        return tuple(every[place] for place in places.round().astype(int))

    def _measure(
        self,
        kind: Signal,
        runs: np.ndarray,
        starts: np.ndarray,
        window: Window,
        extractor_at: Callable[[float], Any],
        settings: object,
    ) -> list[np.ndarray]:
        """For stretches that are in order of their ``runs``, which are places in the group."""
        channels, parts = self.channels[kind], []
        for place in np.unique(runs):
            run = self.runs[place]
            times, rows = np.unique(starts[runs == place], return_inverse=True)
            extractor = extractor_at(layout_of(run, kind, channels).sfreq)
            repair = self._cleaner.of_run(run, kind, channels)
            repair = repair if kind == "emg" else repair.with_hum()
            found = measured(
                run, kind, channels, window, extractor, settings, times.tolist(), None, repair
            )
            parts.append([values[rows] for values in found])
        return [np.concatenate(own) for own in zip(*parts, strict=True)]

    def sketches(
        self, runs: np.ndarray, starts: np.ndarray, seconds: float, past: float = 0
    ) -> list[np.ndarray]:
        """The EEG's slow potentials and covariances, and the EMG's amplitude, of those there are."""
        found, where = [], (runs, starts, (0, seconds))
        if "eeg" in self.channels:
            found += self._measure(
                "eeg",
                *where,
                lambda rate: CovarianceExtractor(rate, seconds, past),
                ("sketch", past),
            )
        if emg := self.channels.get("emg"):
            spans = time_bins(seconds)
            (roots,) = self._measure(
                "emg", *where, lambda rate: EmgFeatures(spans, emg, rate, seconds, True), "probe"
            )
            found.append(np.log(roots + 0.1 * np.nanmedian(roots) + 1e-9))
        return found

    def signals(self, sketches: Sequence[np.ndarray], like: Sequence[np.ndarray]) -> Signals:
        has_eeg, has_emg = (kind in self.channels for kind in ("eeg", "emg"))
        eeg = (
            BandCovariances.of(sketches[0], sketches[1], usable_bands(like[1])) if has_eeg else None
        )
        return Signals(eeg, sketches[-1] if has_emg else None)

    def steps(self, runs: np.ndarray, cues: np.ndarray, edges: np.ndarray) -> dict[str, np.ndarray]:
        found, window = {}, (float(edges[2]), float(edges[-1]))
        for kind in self.channels:
            montage = self.montage if kind == "eeg" else None
            values = self._measure(
                kind, runs, cues, window, lambda rate, c=montage: Stepper(rate, edges, c), "steps"
            )
            found |= zip(Stepper.names(montage), values, strict=True)
        return found
