"""Where a recording does not run on: pauses, spans marked bad, and trials stored cut out."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...errors import counted
from ...events import Epoch, Marker
from ...timing.timeline import Timeline
from .recording import Recording

# EEGLAB writes -99 for a boundary where its events are numbers.
_JOIN = re.compile(r"(?i)new segment|(edge|(edge[_ ])?boundary|-99(\.0)?)$")
_BAD = re.compile(r"(?i:bad[_ ])|BAD")
_BOOKKEEPING = re.compile(r"(?i)syncstatus|\s*$")
_BETWEEN_TRIALS_S = 1.0
UNLABELLED = "trial"


def is_join(label: str) -> bool:
    return bool(_JOIN.match(label))


def is_cue(label: str) -> bool:
    return not (is_join(label) or _BAD.match(label) or _BOOKKEEPING.match(label))


def first_sample(position: float) -> int:
    """The first sample at or after a position, whatever its rounding error."""
    return math.ceil(position - 0.05)


def with_gaps(recording: Recording) -> Recording:
    """Turn the markers that tell of joins and bad spans into gaps. No time changes."""
    spans = [
        (m.time, m.time + (0 if is_join(m.label) else m.duration))
        for m in recording.markers
        if is_join(m.label) or _BAD.match(m.label)
    ]
    for signals in recording.signals if spans else ():
        timeline = signals.timeline
        _, end = signals.timeline.span
        places = timeline.sample_at(spans) + (np.array(spans) - end).clip(0) * signals.sfreq
        signals.timeline = timeline.without((first_sample(a), first_sample(b)) for a, b in places)
    recording.markers = [marker for marker in recording.markers if is_cue(marker.label)]
    return recording


def after_pauses(
    markers: Sequence[Marker], pauses: Mapping[int, float], sfreq: float
) -> list[Marker]:
    """From times counted along the samples to a clock that runs on through each pause."""
    resumed = sorted(pauses)
    lost = np.cumsum([0.0, *(pauses[sample] for sample in resumed)])
    passed = np.searchsorted(resumed, [m.time * sfreq + 0.5 for m in markers], "right")
    return [replace(m, time=m.time + float(lost[n])) for m, n in zip(markers, passed, strict=True)]


def pauses_in_words(name: str, pauses: Mapping[int, float]) -> list[str]:
    if not pauses:
        return []
    unknown = sum(not seconds for seconds in pauses.values())
    news = f"{name} has {counted(len(pauses), 'pause')}, {sum(pauses.values()):.1f} s in all"
    if unknown:
        news += f" ({unknown} of unknown length, counted as 0 s)"
    return [f"{news}. Times in other files must run on through them."]


def laid_out(labels: Sequence[str], starts: Sequence[float], ends: Sequence[float]) -> list[Epoch]:
    """Markers for stored trials, one after another, with a gap between each and the next."""
    epochs = []
    free = 0.0
    for label, start, end in zip(labels, starts, ends, strict=True):
        time = free - min(start, 0.0)
        epochs.append(Epoch(float(time), label.strip() or UNLABELLED, float(end), float(start)))
        free = time + max(end, 0.0) + _BETWEEN_TRIALS_S
    return epochs


def trials_timeline(starts: Sequence[float], lengths: Sequence[int], sfreq: float) -> Timeline:
    """For the samples of trials that begin at those times, joined end to end."""
    lost = np.diff(starts) - np.array(lengths[:-1]) / sfreq
    pauses = dict(zip(np.cumsum(lengths[:-1]).tolist(), lost, strict=True))
    return Timeline.paused(sum(lengths), sfreq, pauses, starts[0])


def trials_in_words(name: str, epochs: Sequence[Epoch]) -> str:
    return (
        f"{name} holds {counted(len(epochs), 'trial')} already cut out. They are laid "
        f"{_BETWEEN_TRIALS_S:g} s apart, so the times of a continuous file will not fit them."
    )
