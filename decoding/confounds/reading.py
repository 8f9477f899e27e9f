"""Reading a group's signals as the probe needs them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...study.signal_quality.runs import RunQuality
from ...study.storage.runs import Run, Window
from ..selection.preparing import eog_channels, hum_lines
from ..selection.runs import layout_of
from ..signals.cleaning import Cleaner, EyeRemoval
from ..signals.epochs import measured
from ..signals.features import EmgFeatures, Signal
from .course import STEP_SIGNALS, STEPS_BEFORE, StepExtractor
from .covariances import CovarianceExtractor, time_bins
from .epochs import ProbeEpochs, pauses, pre_cue_seconds
from .montage import Montage

_MOST_ELECTRODES = 64
_EMG_FLOOR = 0.1  # Of the median, so that silence does not dominate the logarithm.


class ProbeReader:
    """Reads the whole montage and the EOG, cleaned, whichever electrodes the analysis has ``used``.

    Its methods take each epoch's run, as from ``run_numbers``. Epochs are in order of their runs.
    """

    def __init__(
        self, runs: Sequence[Run], channels: Mapping[Signal, tuple[str, ...]], cleaner: Cleaner
    ) -> None:
        self._runs, self._channels = runs, dict(channels)
        self.used = channels.get("eeg", ())
        if self.used:
            self._channels["eeg"] = _electrodes(runs, self.used)
        eyes = EyeRemoval(eog=eog_channels(runs))
        self.montage = Montage(self._channels.get("eeg", ()), len(eyes.eog))
        lines = {"emg": hum_lines(runs, "emg")} if "emg" in channels else {}
        self._cleaner = Cleaner(auto=True, lines=lines, eyes=eyes, components=cleaner.components)

    def run_numbers(self, names: np.ndarray) -> np.ndarray:
        numbers = {run.name: number for number, run in enumerate(self._runs)}
        return np.array([numbers[name] for name in names])

    def read(
        self, runs: np.ndarray, starts: np.ndarray, seconds: float, past: float = 0
    ) -> dict[str, np.ndarray]:
        """The EEG's ``slow`` potentials and covariances in ``bands``, and the ``emg``'s log
        amplitude, (epochs, channels, bins), of the signals that there are."""
        found = {}
        measure = partial(self._measure, runs, starts, (0, seconds))
        if "eeg" in self._channels:
            extractor = partial(CovarianceExtractor, seconds=seconds, past=past)
            found["slow"], found["bands"] = measure("eeg", extractor, ("covariances", past))
        if emg := self._channels.get("emg"):
            extractor = partial(EmgFeatures, time_bins(seconds), emg, seconds=seconds, causal=True)
            (roots,) = measure("emg", extractor, "probe")
            found["emg"] = np.log(roots + _EMG_FLOOR * np.nanmedian(roots) + 1e-9)
        return found

    def read_pre_cue(self, runs: np.ndarray, epochs: ProbeEpochs) -> dict[str, np.ndarray]:
        """The same at the end of the pause before each cue; nothing if the pauses are too short."""
        by_run = [pauses(run) for run in self._runs]
        spans = np.array([by_run[run][cue] for run, cue in zip(runs, epochs.cue, strict=True)])
        seconds = pre_cue_seconds(spans, epochs.seconds)
        return {} if seconds is None else self.read(runs, spans[:, 1] - seconds, seconds)

    def read_steps(
        self, runs: np.ndarray, cues: np.ndarray, edges: np.ndarray
    ) -> dict[str, np.ndarray]:
        """For each kind of signal, (epochs, steps, features)."""
        found = {}
        window = (float(edges[STEPS_BEFORE]), float(edges[-1]))
        for kind in self._channels:
            montage = self.montage if kind == "eeg" else None
            extractor = partial(StepExtractor, edges=edges, montage=montage)
            values = self._measure(runs, cues, window, kind, extractor, "steps")
            found |= zip(STEP_SIGNALS[kind], values, strict=True)
        return found

    def _measure(
        self,
        runs: np.ndarray,
        starts: np.ndarray,
        window: Window,
        kind: Signal,
        extractor_at: Callable[[float], Any],
        cache_key: object,
    ) -> list[np.ndarray]:
        channels, parts = self._channels[kind], []
        for number in np.unique(runs):
            run = self._runs[number]
            times, rows = np.unique(starts[runs == number], return_inverse=True)
            extractor = extractor_at(layout_of(run, kind, channels).sfreq)
            repair = self._cleaner.of_run(run, kind, channels)
            if kind == "eeg":  # Its bands keep clear of the mains, so the hum can stay.
                repair = replace(repair, lines=())
            found = measured(
                run, kind, channels, window, extractor, cache_key, times.tolist(), repair
            )
            parts.append([values[rows] for values in found])
        return [np.concatenate(by_run) for by_run in zip(*parts, strict=True)]


def _electrodes(runs: Sequence[Run], used: Sequence[str]) -> tuple[str, ...]:
    """The used electrodes, then those that are good in every run; thinned evenly if too many."""
    good = [set(layout_of(r, "eeg").channels) - set(RunQuality(r).unusable("eeg")) for r in runs]
    shared = set.intersection(*good).difference(used)
    names = [*used, *(name for name in layout_of(runs[0], "eeg").channels if name in shared)]
    picks = np.linspace(0, len(names) - 1, min(len(names), _MOST_ELECTRODES))
    return tuple(names[pick] for pick in picks.round().astype(int))
