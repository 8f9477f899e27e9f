"""What the brain did around the trials: on the whole scalp, and at one electrode."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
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
from ..signals.cleaning import Repair, repair_of
from ..signals.epochs import epoch_batches, measure_batches
from ..signals.filters import BandFilter, notch, window_means
from ..signals.settings import RHYTHMS, Cleaning
from .findings import ElectrodeActivity, ScalpActivity
from .left_out import Electrodes, electrodes_to_map
from .scalp import with_gaps_filled

CONDITIONS = ("rest", "execution", "imagery")
STEP_S = 0.05
COHERENCE_P = 0.01
_SMOOTHING_S = 0.25
_FEWEST_FOR_AVERAGE_REFERENCE = 8
_WAVELET_MARGIN_S = 0.5


@dataclass(frozen=True)
class _Scope:
    """The runs looked at, and the span of time, with its baseline, that is shown around a cue."""

    runs: list[Run]
    electrodes: Electrodes
    window: Window
    span: Window
    warnings: list[str]

    @property
    def channels(self) -> tuple[str, ...]:
        return self.electrodes.usable

    @property
    def times(self) -> np.ndarray:
        return self.span[0] + STEP_S * np.arange(int((self.span[1] - self.span[0]) / STEP_S) + 1)

    @property
    def baseline(self) -> Window:
        return self.span[0], min(self.span[0] + 1, self.window[0], 0.0)

    @property
    def averaged(self) -> bool:
        return len(self.channels) >= _FEWEST_FOR_AVERAGE_REFERENCE

    def onsets(self, run: Run) -> list[float]:
        """A rest baseline is cut into stretches as long as a trial's."""
        if run.condition != "rest":
            return [trial.onset for trial in run.kept]
        start, end = run.span("eeg", self.channels)
        return np.arange(
            start - self.span[0] + 0.1, end - self.span[1], self.span[1] - self.span[0]
        ).tolist()

    def good(self, run: Run) -> np.ndarray:
        return ~np.isin(self.channels, self.electrodes.lost[run.name])

    def repair(self, run: Run) -> Repair:
        return repair_of(run, "eeg", self.channels, self.electrodes.lost[run.name])

    def key(self, run: Run) -> tuple:
        """All that decides a run's stretches, for the cache."""
        return self.channels, self.span, self.electrodes.lost[run.name], self.repair(run).key

    def batches(self, run: Run, margins: tuple[int, int], repair: Repair) -> Iterator[np.ndarray]:
        good, onsets = self.good(run), self.onsets(run)
        average = (good / max(good.sum(), 1)).astype(np.float32)[:, None]
        for batch in epoch_batches(run, "eeg", self.channels, self.span, margins, onsets, repair):
            yield batch - batch @ average if self.averaged else batch

    def facts(self) -> dict[str, Any]:
        reference = "common average" if self.averaged else "as recorded"
        return provenance(self.runs, self.warnings) | {
            "electrodes": self.channels,
            "bad_electrodes": self.electrodes.bad,
            "window": self.window,
            "baseline": self.baseline,
            "reference": reference,
        }


def eeg_runs(study: StudyPath | Study, subjects: Sequence[str] | str | None) -> list[Run]:
    runs = Study(study).runs(Settings.checked(subjects=subjects).subjects)
    if not (runs := [r for r in runs if r.layout("eeg") and (r.kept or r.condition == "rest")]):
        raise InputError("These subjects have no EEG. Import or record some to see this view.")
    return runs


def _scope(study: StudyPath | Study, subjects: Sequence[str] | str | None) -> _Scope:
    runs, warnings = eeg_runs(study, subjects), list[str]()
    if not (cued := [run for run in runs if run.kept]):
        raise InputError("There is only a rest baseline. This view needs a run with trials.")
    start, end = window = shared_window(cued, warnings)
    apart = [b.onset - a.onset for run in cued for a, b in pairwise(run.trials)]
    idle = float(np.percentile(apart, 10)) - end + min(start, 0) if apart else np.inf
    lead, trail = np.clip(idle - 0.5, 0.2, 2.5), np.clip(idle - 0.5, 0, 1)
    if idle < 1:
        warnings.append(
            "Trials follow one another closely, so the time before a cue is a poor baseline."
        )
    span = (round((min(start, 0) - lead) / STEP_S) * STEP_S, round((end + trail) / STEP_S) * STEP_S)
    scope = _Scope(runs, electrodes_to_map(runs, warnings), window, span, warnings)
    return replace(scope, runs=[run for run in runs if scope.onsets(run)])


def _mean(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """The mean of what is known; NaN where nothing is."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)


def _scalp_measures(scope: _Scope, run: Run, bands: list) -> list[np.ndarray]:
    """Per trial: band power, (trials, bands, electrodes, times), and potential."""
    sfreq, (start, end) = layout_of(run, "eeg", scope.channels).sfreq, scope.span
    band_filter = BandFilter(sfreq, end - start, Cleaning(), bands, 4, causal=False)
    around = (scope.times - start)[:, None] + np.array([-0.5, 0.5])[None] * _SMOOTHING_S
    bins = (scope.times - start)[:, None] + np.array([-0.5, 0.5])[None] * STEP_S
    spans = np.vstack([bins, np.subtract(scope.baseline, start)])
    means = window_means(spans, sfreq, band_filter.length, -band_filter.before / sfreq)

    def measure(stretches: np.ndarray) -> list[np.ndarray]:
        potential = stretches.transpose(0, 2, 1) @ means
        return [
            np.stack(band_filter.power(stretches, around), axis=1),
            potential[..., :-1] - potential[..., -1:],
        ]

    margins = band_filter.before, band_filter.after
    measures = measure_batches(scope.batches(run, margins, scope.repair(run)), measure)
    for values in measures:
        values[..., ~scope.good(run), :] = np.nan
    return measures


def scalp_activity(
    study: StudyPath | Study, *, subjects: Sequence[str] | None = None, progress: Progress = silent
) -> Result[ScalpActivity]:
    """Band power, its change and the potential at every electrode, averaged over subjects.

    ``power`` (dB re 1 µV²), ``change`` and ``change_from_rest`` (%) are (conditions, tasks, bands,
    electrodes, times); ``potential`` (µV) lacks the bands. Task 0 is all tasks together. An
    electrode is averaged over the runs in which it is good, and is NaN where there is none.
    """
    scope = _scope(study, subjects)
    lowest_rate = min(layout_of(run, "eeg", scope.channels).sfreq for run in scope.runs)
    bands = {name: band for name, band in RHYTHMS.items() if band[0] < lowest_rate / 2}
    tasks = sorted({trial.task for run in scope.runs for trial in run.kept})
    conditions = [c for c in CONDITIONS[1:] if any(run.condition == c for run in scope.runs)]
    in_baseline = (scope.times >= scope.baseline[0]) & (scope.times <= scope.baseline[1])
    totals: dict[str, np.ndarray] = {}
    counts: dict[str, np.ndarray] = {}
    seen: dict[str, np.ndarray] = {}
    for subject in (codes := list(dict.fromkeys(run.subject for run in scope.runs))):
        progress(codes.index(subject) / len(codes), f"Reading subject {subject}")
        power = np.full(
            (len(conditions), 1 + len(tasks), len(bands), len(scope.channels), len(scope.times)),
            np.nan,
            "f4",
        )
        potential, rest = power[:, :, 0].copy(), power[0, 0, ..., :1].copy()
        for condition in CONDITIONS:
            if not (
                runs := [r for r in scope.runs if (r.subject, r.condition) == (subject, condition)]
            ):
                continue
            settings = ("scalp", scope.baseline, list(bands))
            parts = [
                cached(
                    run,
                    (settings, scope.key(run)),
                    partial(_scalp_measures, scope, run, list(bands.values())),
                )
                for run in runs
            ]
            powers, potentials = map(np.concatenate, zip(*parts, strict=True))
            if condition == "rest":
                rest = _mean(powers).mean(axis=-1, keepdims=True)
                continue
            own = np.array([trial.task for run in runs for trial in run.kept])
            for place, rows in enumerate([slice(None), *(own == task for task in tasks)]):
                at = conditions.index(condition), place
                power[at], potential[at] = _mean(powers[rows]), _mean(potentials[rows])
        power += 1e-12
        measures = {
            "power": 10 * np.log10(power),
            "change": 100 * (power / power[..., in_baseline].mean(axis=-1, keepdims=True) - 1),
            "change_from_rest": 100 * (power / (rest + 1e-12) - 1),
            "potential": potential,
        }
        for name, values in measures.items():
            # Subjects differ in level, so a mean that lacked one at an electrode would have a spot.
            filled = with_gaps_filled(scope.channels, values)
            totals[name] = totals.get(name, 0) + np.nan_to_num(filled)
            counts[name] = counts.get(name, 0) + np.isfinite(filled)
            seen[name] = seen.get(name, False) | np.isfinite(values)
    arrays = {
        name: (total / np.where(seen[name], counts[name], np.nan)).astype("f4")
        for name, total in totals.items()
    }
    facts = ScalpActivity(**scope.facts(), conditions=conditions, tasks=tasks, bands=bands)
    return result_of(facts, arrays | {"times": scope.times})


def _electrode_measures(
    scope: _Scope, run: Run, column: int, frequencies: np.ndarray
) -> list[np.ndarray]:
    """Per trial: Morlet coefficients (frequencies, times), the potential, and the spectrum."""
    import mne

    sfreq, (start, end) = layout_of(run, "eeg", scope.channels).sfreq, scope.span
    margin, repair = round(_WAVELET_MARGIN_S * sfreq), scope.repair(run)
    batches = scope.batches(run, (margin, margin), replace(repair, lines=()))
    traces = np.concatenate([batch[..., column] for batch in batches]).astype(float)
    whole = np.isfinite(traces).all(axis=1)
    traces = np.nan_to_num(traces - traces.mean(axis=1, keepdims=True))
    for line in repair.lines:  # Hum that is fitted in pieces leaves seams, which wavelets show.
        traces = signal.sosfiltfilt(notch(line, sfreq), traces)
    picks = margin + np.round((scope.times - start) * sfreq).astype(int)
    wavelets = np.concatenate(
        [
            mne.time_frequency.tfr_array_morlet(
                part[:, None], sfreq, frequencies, frequencies / 2, verbose="error"
            )[:, 0][..., picks]
            for part in np.array_split(traces, 1 + len(traces) // 16)
        ]
    ) / np.sqrt(sfreq)  # Squared, they are then a one-sided density whatever the rate.
    fine = np.arange(0, end - start, 0.01)
    spans = np.vstack([fine[:, None] + [-0.04, 0.04], np.subtract(scope.baseline, start)])
    potential = traces @ window_means(spans, sfreq, traces.shape[1], -margin / sfreq)
    first, stop = (margin + round((edge - start) * sfreq) for edge in scope.window)
    second, length = round(sfreq), min(round(sfreq), stop - first)
    density, found_at = mne.time_frequency.psd_array_welch(
        traces[:, first:stop],
        sfreq,
        n_fft=second,
        n_per_seg=length,
        n_overlap=length // 2,
        verbose="error",
    )
    spectrum = np.array([np.interp(frequencies, found_at, row) for row in density])
    measures = [wavelets.astype(np.complex64), potential[:, :-1] - potential[:, -1:], spectrum]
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
    scope = _scope(study, subjects)
    if reason := scope.electrodes.bad.get(electrode):
        raise InputError(f"{electrode} is bad in every run ({reason}). Choose another electrode.")
    if electrode not in scope.channels:
        raise InputError(
            f"There is no good electrode '{electrode}'. {nearest(electrode, scope.channels)}"
        )
    lowest_rate = min(layout_of(run, "eeg", scope.channels).sfreq for run in scope.runs)
    frequencies = np.arange(2.0, min(46, int(lowest_rate / 2)))
    found: dict[str, list[list[np.ndarray]]] = {}
    for done, run in enumerate(scope.runs):
        progress(done / len(scope.runs), f"Reading run {run.name}")
        if electrode in scope.electrodes.lost[run.name]:
            continue
        settings = ("electrode", electrode, scope.key(run), scope.window, len(frequencies))
        measures = cached(
            run,
            settings,
            partial(_electrode_measures, scope, run, scope.channels.index(electrode), frequencies),
        )
        rows = np.isfinite(measures[2][:, 0])
        if task and run.condition != "rest":
            rows &= np.array([trial.task == task for trial in run.kept])
        if rows.any():
            found.setdefault(run.condition, []).append([values[rows] for values in measures])
    if not (conditions := [condition for condition in CONDITIONS if condition in found]):
        raise InputError("No trial of this task was recorded whole. Choose another.")
    rows = []
    for condition in conditions:
        wavelets, potentials, spectra = map(np.concatenate, zip(*found[condition], strict=True))
        count = len(wavelets)
        rows.append(
            {
                "power": np.square(abs(wavelets)).mean(axis=0),
                "coherence": abs((wavelets / abs(wavelets).clip(1e-20)).mean(axis=0)),
                "coherence_threshold": np.sqrt(-np.log(COHERENCE_P) / count),
                "potential": potentials.mean(axis=0),
                "potential_error": potentials.std(axis=0) / np.sqrt(count),
                "spectrum": spectra.mean(axis=0),
                "trials": count,
            }
        )
    arrays = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    fine = scope.span[0] + 0.01 * np.arange(arrays["potential"].shape[1])
    arrays |= {"times": scope.times, "potential_times": fine, "frequencies": frequencies}
    facts = ElectrodeActivity(**scope.facts(), conditions=conditions, electrode=electrode)
    return result_of(facts, arrays)
