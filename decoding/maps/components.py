"""Independent components of a subject's EEG, and leaving some out of analyses."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import signal

from ...study.errors import InputError
from ...study.progress import Progress, silent
from ...study.signal_quality.channels import by_reason
from ...study.signal_quality.eyes import eog_beside
from ...study.signal_quality.runs import RunQuality
from ...study.storage.cache import cached
from ...study.storage.files import patiently, write_json
from ...study.storage.items import plain_data
from ...study.storage.runs import Run
from ...study.storage.store import Study, StudyPath
from ...study.streams import Kind
from ..results import Result, provenance, result_of
from ..selection.runs import shared_channels
from ..signals.eyes import eye_components
from ..signals.filters import butterworth
from ..signals.ica import patterns_of, unmix
from .activity import eeg_runs
from .findings import Components

RATE = 100
_MOST_COMPONENTS = 20
_MOST_SECONDS = 240
_FEWEST_SECONDS = 20
_SHOWN_SECONDS = 12
_BAND = (1.0, 40.0)


def _usable(
    runs: Sequence[Run], kind: Kind, notes: list[str]
) -> tuple[tuple[str, ...], dict[str, str]]:
    """A bad channel would take components for itself, and distort the maps of the others."""
    shared = shared_channels(runs, kind, notes, "none")
    bad = {name: reason for run in runs for name, reason in RunQuality(run).unusable(kind).items()}
    if bad:
        notes.append(f"Bad channels are left out ({'; '.join(by_reason(bad))}).")
    return tuple(name for name in shared if name not in bad), bad


def _between_trials(
    run: Run, channels: Sequence[str], eog: Sequence[str], most_seconds: float
) -> np.ndarray:
    """Filtered EEG, then EOG, from outside the trials, so that no test trial shapes a component."""
    stream = run.signal("eeg", channels)
    sfreq = stream.layout.sfreq
    columns = stream.layout.indices(channels)
    eyes = run.signal("eog", eog) if eog else None
    free = np.zeros(len(stream.data) + 1, bool)
    for segment in stream.timeline.segments:
        free[segment.first : segment.last] = True
    for trial in run.trials:
        first, stop = stream.timeline.sample_at(np.add(trial.onset, run.description.window))
        free[int(first) : int(stop) + 1] = False
    up, down = Fraction(RATE / sfreq).limit_denominator(200).as_integer_ratio()
    sos = butterworth(_BAND, 2, sfreq)
    wanted = most_seconds * sfreq
    pieces = []
    for first, stop in np.flatnonzero(np.diff(free, prepend=False)).reshape(-1, 2):
        piece = stream.data[first : min(stop, first + int(wanted))][:, columns].astype(float)
        if len(piece) >= 0.3 * sfreq and np.isfinite(piece).all():
            if eyes:
                when = float(stream.timeline.time_of(first))
                beside = eog_beside(eyes, eyes.layout.indices(eog), when, sfreq, len(piece))
                piece = np.hstack([piece, beside])
            clean = signal.sosfiltfilt(sos, piece, axis=0, padtype="even", padlen=len(piece) - 1)
            pieces.append(signal.resample_poly(clean, up, down))
            wanted -= len(piece)
    return np.concatenate([np.zeros((0, len(channels) + len(eog))), *pieces])


def independent_components(
    study: StudyPath | Study, *, subject: str, progress: Progress = silent
) -> Result[Components]:
    """FastICA of a subject's rest and of the time between trials, at 1–40 Hz.

    ``patterns`` is (components, electrodes) in µV; ``spectra`` and ``sources`` describe each.
    ``left_out`` lists, from 1, those that analyses leave out, and ``suggested`` those that are
    blinks or gaze. Bad channels take no part.
    """
    runs = eeg_runs(study, subject)
    notes: list[str] = []
    progress(0.05, "Checking the channels' quality")
    channels, bad = _usable(runs, "eeg", notes)
    try:
        eog, _ = _usable(runs, "eog", [])
    except InputError:  # Without an EOG in every run, the frontmost electrodes serve.
        eog = ()
    progress(0.3, "Finding components")

    def compute() -> list[np.ndarray]:
        pieces = [_between_trials(run, channels, eog, _MOST_SECONDS / len(runs)) for run in runs]
        samples, eyes = np.hsplit(np.concatenate(pieces), [len(channels)])
        if len(samples) < _FEWEST_SECONDS * RATE or len(channels) < 2:
            raise InputError(
                f"Components need two good electrodes, and {_FEWEST_SECONDS} s of EEG outside the "
                "trials' windows. Import or record a rest baseline."
            )
        filters = unmix(samples, _MOST_COMPONENTS)
        sources = (samples @ filters.T).T
        frequencies, spectra = signal.welch(sources, RATE, nperseg=2 * RATE)
        shown = (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])
        return [
            patterns_of(filters, samples),
            np.cov(samples.T),
            frequencies[shown],
            spectra[:, shown],
            sources[:, : _SHOWN_SECONDS * RATE],
            np.array(eye_components(filters, samples, RATE, channels, eyes), int),
        ]

    key = [(run.description.uid, run.description.window, run.bad_spans) for run in runs]
    *found, of_the_eyes = cached(runs[0], ("components", channels, eog, key), compute)
    names = ("patterns", "covariance", "frequencies", "spectra", "sources")
    arrays: dict[str, np.ndarray] = dict(zip(names, found, strict=True))
    arrays["variance"] = np.square(arrays["patterns"]).sum(axis=1) / np.trace(arrays["covariance"])
    facts = Components(
        **provenance(runs, notes),
        electrodes=channels,
        bad_electrodes=bad,
        left_out=_matching(runs[0].left_out_components, channels, arrays["patterns"]),
        suggested=(of_the_eyes + 1).tolist(),
    )
    return result_of(facts, arrays)


def _matching(stored: dict, channels: Sequence[str], patterns: np.ndarray) -> list[int]:
    """Numbers change as runs are added, so stored components are found again by their maps."""
    if not (shared := [name for name in channels if name in stored.get("channels", ())]):
        return []
    old = np.array(stored["patterns"])[:, [stored["channels"].index(name) for name in shared]]
    new = patterns[:, [channels.index(name) for name in shared]]
    likeness = abs(old @ new.T) / np.linalg.norm(new, axis=1)
    return sorted(set((likeness.argmax(axis=1) + 1).tolist()))


def leave_out_components(study: StudyPath | Study, *, subject: str, numbers: Sequence[int]) -> None:
    """Take these components, counted from 1, out of every later analysis of the subject's EEG.

    The recording is untouched, and an empty list puts them all back.
    """
    study = Study(study)
    numbers = sorted(set(numbers))
    path = study.subject_folder(study.known(subject)) / "components.json"
    if not numbers:
        with study.writing():
            patiently(path.unlink, True)
        return
    found = independent_components(study, subject=subject)
    patterns = found.arrays["patterns"]
    if not 1 <= numbers[0] <= numbers[-1] <= len(patterns):
        raise InputError(f"Subject {subject}'s components are numbered 1 to {len(patterns)}.")
    content = {
        "numbers": numbers,
        "channels": found.facts.electrodes,
        "patterns": patterns[np.subtract(numbers, 1)],
        "covariance": found.arrays["covariance"],
    }
    with study.writing():
        write_json(path, plain_data(content))
