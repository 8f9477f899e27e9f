"""What the brain did around the trials: on the whole scalp, and at one electrode."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import signal

from ...study.errors import InputError, nearest
from ...study.progress import Progress, silent
from ...study.storage.cache import cached
from ...study.storage.runs import Run, Window
from ...study.storage.store import Study, StudyPath
from ..evaluation.settings import Settings
from ..results import Result, provenance, result_of
from ..selection.runs import layout_of, shared_window
from ..signals.cleaning import Cleaner, Repair
from ..signals.epochs import epoch_batches, measure_batches
from ..signals.filters import BandFilter, notch, window_means
from ..signals.settings import RHYTHMS, Band, Cleaning
from .findings import ElectrodeActivity, ScalpActivity
from .left_out import electrodes_to_map
from .scalp import with_gaps_filled

CONDITIONS = ("rest", "execution", "imagery")
STEP_S = 0.05
COHERENCE_P = 0.01
_SMOOTHING_S = 0.25
_FEWEST_FOR_AVERAGE_REFERENCE = 8
_WAVELET_MARGIN_S = 0.5
_ERP_STEP_S = 0.01
_ERP_SMOOTHING_S = 0.08


def eeg_runs(study: StudyPath | Study, subjects: Sequence[str] | str | None) -> list[Run]:
    runs = Study(study).runs(Settings.checked(subjects=subjects).subjects)
    if not (runs := [r for r in runs if r.layout("eeg") and (r.kept or r.condition == "rest")]):
        raise InputError("These subjects have no EEG. Import or record some to see this view.")
    return runs


def _shown_span(cued: Sequence[Run], window: Window, warnings: list[str]) -> Window:
    """The window and the cue, with as much on either side as the pauses between trials allow."""
    start, end = min(window[0], 0), window[1]
    apart = [b.onset - a.onset for run in cued for a, b in pairwise(run.trials)]
    pause = float(np.percentile(apart, 10)) - end + start if apart else np.inf
    if pause < 1:
        warnings.append(
            "Trials follow one another closely, so the time before a cue is a poor baseline."
        )
    start -= np.clip(pause - 0.5, 0.2, 2.5)
    end += np.clip(pause - 0.5, 0, 1)
    return round(start / STEP_S) * STEP_S, round(end / STEP_S) * STEP_S


class _Scope:
    """The runs looked at, and the span of time, with its baseline, that is shown around a cue."""

    def __init__(self, study: StudyPath | Study, subjects: Sequence[str] | str | None) -> None:
        runs = eeg_runs(study, subjects)
        if not (cued := [run for run in runs if run.kept]):
            raise InputError("There is only a rest baseline. This view needs a run with trials.")
        self.warnings: list[str] = []
        self.window = shared_window(cued, self.warnings)
        self.start, self.end = _shown_span(cued, self.window, self.warnings)
        self.times = self.start + STEP_S * np.arange(int((self.end - self.start) / STEP_S) + 1)
        self.baseline = (self.start, min(self.start + 1, self.window[0], 0.0))
        self.channels, self.bad, self.lost = electrodes_to_map(runs, self.warnings)
        self.is_averaged = len(self.channels) >= _FEWEST_FOR_AVERAGE_REFERENCE
        self.runs = [run for run in runs if self.onsets(run)]
        self.nyquist = min(map(self.sfreq, self.runs)) / 2

    def onsets(self, run: Run) -> list[float]:
        """A rest baseline is cut into epochs as long as a trial's."""
        if run.condition != "rest":
            return [trial.onset for trial in run.kept]
        first, last = run.span("eeg", self.channels)
        return np.arange(first - self.start + 0.1, last - self.end, self.end - self.start).tolist()

    def sfreq(self, run: Run) -> float:
        return layout_of(run, "eeg", self.channels).sfreq

    def repair(self, run: Run) -> Repair:
        return Cleaner(auto=True).of_run(run, "eeg", self.channels, self.lost[run.name])

    def key(self, run: Run) -> tuple:
        """All that decides a run's epochs, for the cache."""
        times = (self.start, self.end, self.window)
        return self.channels, times, self.lost[run.name], self.repair(run).key

    def batches(self, run: Run, margins: tuple[int, int], repair: Repair) -> Iterator[np.ndarray]:
        good = ~np.isin(self.channels, self.lost[run.name])
        average = (good / max(good.sum(), 1)).astype(np.float32)[:, None]
        span = (self.start, self.end)
        onsets = self.onsets(run)
        for batch in epoch_batches(run, "eeg", self.channels, span, margins, onsets, repair):
            yield batch - batch @ average if self.is_averaged else batch

    def facts(self) -> dict[str, Any]:
        return provenance(self.runs, self.warnings) | {
            "electrodes": self.channels,
            "bad_electrodes": self.bad,
            "window": self.window,
            "baseline": self.baseline,
            "reference": "common average" if self.is_averaged else "as recorded",
        }


def _around(times: np.ndarray, seconds: float) -> np.ndarray:
    """The start and end of a window centred on each time."""
    return times[:, None] + [-seconds / 2, seconds / 2]


def _mean(values: np.ndarray) -> np.ndarray:
    """``np.nanmean`` over trials, without its warning where nothing is known."""
    count = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(count, count, np.nan)


def _scalp_measures(scope: _Scope, run: Run, bands: Sequence[Band]) -> list[np.ndarray]:
    """Per trial: band power, (trials, bands, electrodes, times), and potential."""
    sfreq = scope.sfreq(run)
    band_filter = BandFilter(sfreq, scope.end - scope.start, Cleaning(), bands, 4, causal=False)
    times = scope.times - scope.start
    spans = np.vstack([_around(times, STEP_S), np.subtract(scope.baseline, scope.start)])
    means = window_means(spans, sfreq, band_filter.length, -band_filter.before / sfreq)

    def measure(epochs: np.ndarray) -> list[np.ndarray]:
        power = np.stack(band_filter.power(epochs, _around(times, _SMOOTHING_S)), axis=1)
        potential = epochs.transpose(0, 2, 1) @ means
        return [power, potential[..., :-1] - potential[..., -1:]]

    margins = band_filter.before, band_filter.after
    measures = measure_batches(scope.batches(run, margins, scope.repair(run)), measure)
    for values in measures:
        values[..., np.isin(scope.channels, scope.lost[run.name]), :] = np.nan
    return measures


def _subject_maps(scope: _Scope, subject: str, facts: ScalpActivity) -> dict[str, np.ndarray]:
    """The arrays of ``scalp_activity`` for one subject; NaN for what the subject lacks."""
    bands = list(facts.bands.values())
    shape = (len(facts.conditions), 1 + len(facts.tasks), len(bands), len(scope.channels))
    power = np.full((*shape, len(scope.times)), np.nan, "f4")
    potential = power[:, :, 0].copy()
    rest = np.nan
    for condition in {run.condition for run in scope.runs if run.subject == subject}:
        runs = [run for run in scope.runs if (run.subject, run.condition) == (subject, condition)]
        measure = partial(_scalp_measures, scope, bands=bands)
        by_run = [cached(r, ("scalp", bands, scope.key(r)), partial(measure, r)) for r in runs]
        powers, potentials = map(np.concatenate, zip(*by_run, strict=True))
        if condition == "rest":
            rest = _mean(powers).mean(axis=-1, keepdims=True)
            continue
        trial_tasks = np.array([trial.task for run in runs for trial in run.kept])
        for place, rows in enumerate([slice(None), *(trial_tasks == task for task in facts.tasks)]):
            at = facts.conditions.index(condition), place
            power[at], potential[at] = _mean(powers[rows]), _mean(potentials[rows])
    power += 1e-12
    in_baseline = (scope.times >= scope.baseline[0]) & (scope.times <= scope.baseline[1])
    return {
        "power": 10 * np.log10(power),
        "change": 100 * (power / power[..., in_baseline].mean(axis=-1, keepdims=True) - 1),
        "change_from_rest": 100 * (power / (rest + 1e-12) - 1),
        "potential": potential,
    }


def scalp_activity(
    study: StudyPath | Study, *, subjects: Sequence[str] | None = None, progress: Progress = silent
) -> Result[ScalpActivity]:
    """Band power, its change and the potential at every electrode, averaged over subjects.

    ``power`` (dB re 1 µV²), ``change`` and ``change_from_rest`` (%) are (conditions, tasks, bands,
    electrodes, times); ``potential`` (µV) lacks the bands. Task 0 is all tasks together. An
    electrode is averaged over the runs in which it is good, and is NaN where there is none.
    """
    scope = _Scope(study, subjects)
    bands = {name: band for name, band in RHYTHMS.items() if band[0] < scope.nyquist}
    tasks = sorted({trial.task for run in scope.runs for trial in run.kept})
    conditions = [c for c in CONDITIONS[1:] if any(run.condition == c for run in scope.runs)]
    facts = ScalpActivity(**scope.facts(), conditions=conditions, tasks=tasks, bands=bands)
    codes = list(dict.fromkeys(run.subject for run in scope.runs))
    totals, counts, seen = {}, {}, {}
    for done, subject in enumerate(codes):
        progress(done / len(codes), f"Reading subject {subject}")
        for name, values in _subject_maps(scope, subject, facts).items():
            # Subjects differ in level, so a mean that lacked one at an electrode would have a spot.
            filled = with_gaps_filled(scope.channels, values)
            totals[name] = totals.get(name, 0) + np.nan_to_num(filled)
            counts[name] = counts.get(name, 0) + np.isfinite(filled)
            seen[name] = seen.get(name, False) | np.isfinite(values)
    arrays = {
        name: (total / np.where(seen[name], counts[name], np.nan)).astype("f4")
        for name, total in totals.items()
    }
    return result_of(facts, arrays | {"times": scope.times})


def _electrode_measures(
    scope: _Scope, run: Run, electrode: str, frequencies: np.ndarray
) -> list[np.ndarray]:
    """Per trial: Morlet coefficients (frequencies, times), the potential, and the spectrum."""
    from mne.time_frequency.tfr import tfr_array_morlet

    sfreq = scope.sfreq(run)
    repair = scope.repair(run)
    margin = round(_WAVELET_MARGIN_S * sfreq)
    batches = scope.batches(run, (margin, margin), replace(repair, lines=()))
    column = scope.channels.index(electrode)
    traces = np.concatenate([batch[..., column] for batch in batches]).astype(float)
    whole = np.isfinite(traces).all(axis=1)
    traces = np.nan_to_num(traces - traces.mean(axis=1, keepdims=True))
    for line in repair.lines:  # Hum that is fitted in pieces leaves seams, which wavelets show.
        traces = signal.sosfiltfilt(notch(line, sfreq), traces)
    picks = margin + np.round((scope.times - scope.start) * sfreq).astype(int)
    n_cycles = frequencies / 2
    wavelets = np.empty((len(traces), len(frequencies), len(picks)), np.complex64)
    for rows in np.array_split(np.arange(len(traces)), 1 + len(traces) // 16):  # To save memory.
        tfr = tfr_array_morlet(traces[rows, None], sfreq, frequencies, n_cycles, verbose="error")
        # Squared, they are then a one-sided density whatever the rate.
        wavelets[rows] = tfr[:, 0][..., picks] / np.sqrt(sfreq)
    times = np.arange(0, scope.end - scope.start, _ERP_STEP_S)
    spans = np.vstack([_around(times, _ERP_SMOOTHING_S), np.subtract(scope.baseline, scope.start)])
    potential = traces @ window_means(spans, sfreq, traces.shape[1], -margin / sfreq)
    first, stop = (margin + round((edge - scope.start) * sfreq) for edge in scope.window)
    length = min(round(sfreq), stop - first)
    found_at, psd = signal.welch(traces[:, first:stop], sfreq, "hamming", length, nfft=round(sfreq))
    spectrum = np.array([np.interp(frequencies, found_at, row) for row in psd])
    measures = [wavelets, potential[:, :-1] - potential[:, -1:], spectrum]
    for values in measures:
        values[~whole] = np.nan
    return measures


def electrode_activity(
    study: StudyPath | Study,
    *,
    electrode: str,
    subjects: Sequence[str] | None = None,
    task: str | None = None,
    progress: Progress = silent,
) -> Result[ElectrodeActivity]:
    """One electrode in each condition: the arrays' first axis follows ``conditions``.

    ``power`` and ``spectrum`` are in µV²/Hz, and ``potential`` in µV. ``coherence`` is inter-trial
    coherence over all the trials, significant above ``coherence_threshold`` (Rayleigh's test).
    """
    scope = _Scope(study, subjects)
    if reason := scope.bad.get(electrode):
        raise InputError(f"{electrode} is bad in every run ({reason}). Choose another electrode.")
    if electrode not in scope.channels:
        raise InputError(
            f"There is no good electrode '{electrode}'. {nearest(electrode, scope.channels)}"
        )
    frequencies = np.arange(2.0, min(46, int(scope.nyquist)))
    found: dict[str, list[list[np.ndarray]]] = {}
    for done, run in enumerate(scope.runs):
        progress(done / len(scope.runs), f"Reading run {run.name}")
        if electrode in scope.lost[run.name]:
            continue
        key = ("electrode", electrode, len(frequencies), scope.key(run))
        measure = partial(_electrode_measures, scope, run, electrode, frequencies)
        measures = cached(run, key, measure)
        rows = np.isfinite(measures[2][:, 0])
        if task and run.condition != "rest":
            rows &= np.array([trial.task == task for trial in run.kept])
        if rows.any():
            found.setdefault(run.condition, []).append([values[rows] for values in measures])
    if not (conditions := [condition for condition in CONDITIONS if condition in found]):
        raise InputError("No trial of this task was recorded whole. Choose another.")
    means = defaultdict(list)
    for condition in conditions:
        wavelets, potentials, spectra = map(np.concatenate, zip(*found[condition], strict=True))
        count = len(wavelets)
        means["power"].append(np.square(abs(wavelets)).mean(axis=0))
        means["coherence"].append(abs((wavelets / abs(wavelets).clip(1e-20)).mean(axis=0)))
        means["coherence_threshold"].append(np.sqrt(-np.log(COHERENCE_P) / count))
        means["potential"].append(potentials.mean(axis=0))
        means["potential_error"].append(potentials.std(axis=0) / np.sqrt(count))
        means["spectrum"].append(spectra.mean(axis=0))
        means["trials"].append(count)
    arrays = {name: np.array(values) for name, values in means.items()}
    erp_times = scope.start + _ERP_STEP_S * np.arange(arrays["potential"].shape[1])
    arrays |= {"times": scope.times, "potential_times": erp_times, "frequencies": frequencies}
    facts = ElectrodeActivity(**scope.facts(), conditions=conditions, electrode=electrode)
    return result_of(facts, arrays)
