"""Automatic checks of a trial that has just been recorded."""

from collections.abc import Collection, Mapping

import numpy as np

from ...study.signal_quality.artefacts import Flag, find_artefacts
from ...study.signal_quality.seconds import RAILING
from ...study.storage.runs import Condition, Window
from ...study.streams import Stream
from ..protocol import Checks

HISTORY_S = 8.0
_SD_PER_MAD = 1.4826  # For a normal distribution.
_STILL_MOVING = 0.3
"""The share of its peak speed above which a hand has not finished at the window's end."""


def moving_mean(values: np.ndarray, length: int) -> np.ndarray:
    length = max(1, min(length, len(values) - 1))
    sums = np.cumsum(values, axis=0, dtype=float)
    return (sums[length:] - sums[:-length]) / length


def emg_level(samples: np.ndarray, sfreq: float) -> np.ndarray:
    """Each muscle's RMS in its most active quarter of a second."""
    power = np.square(samples - np.median(samples, axis=0))
    return np.sqrt(moving_mean(power, round(0.25 * sfreq)).max(axis=0))


def resting_emg_level(samples: np.ndarray) -> np.ndarray:
    """Each muscle's RMS at rest, unmoved by the odd twitch."""
    return _SD_PER_MAD * np.nanmedian(abs(samples - np.nanmedian(samples, axis=0)), axis=0)


def usable(samples: np.ndarray, full_scale: float, may_be_flat: bool = False) -> np.ndarray:
    """For each channel, that it is neither flat, railing nor NaN."""
    low = samples.min(axis=0)
    high = samples.max(axis=0)
    limit = RAILING * full_scale
    return (low > -limit) & (high < limit) & ((high > low) | may_be_flat)


def check_trial(
    streams: Mapping[str, Stream],
    window: Window,
    condition: Condition,
    checks: Checks,
    full_scales: Mapping[str, float],
    resting_emg: np.ndarray | None,
    moves_once: bool,
    bad: Collection[str] = (),
    accepted: Collection[str] = (),
) -> list[Flag]:
    """``window`` is on the streams' clock. ``moves_once`` says that the movement should end in it.

    ``bad`` channels are not searched for artefacts, which they would show in every trial.
    ``accepted`` ones were known to be bad when the run began, and flag no trial.
    """
    flags: list[Flag] = []
    for name, stream in streams.items():
        layout = stream.layout
        if layout.kind in ("eog", "other"):  # No analysis reads them, so they make no trial bad.
            continue
        samples = stream.cut(window[0], window[1] - window[0])
        if samples is not None and layout.kind == "kinematics":
            times = np.arange(*window, 1 / layout.sfreq)
            samples = stream.resampled(times, range(len(layout.channels)))
        if samples is None or len(samples) < 3 or not np.isfinite(samples).all():
            flags.append("missing signal")
            continue
        relied_on = samples[:, [channel not in accepted for channel in layout.channels]]
        if (
            layout.kind != "kinematics"
            and not usable(relied_on, full_scales.get(name, np.inf)).all()
        ):
            flags.append("bad signal")
        if name == "eeg":
            flags += _artefacts(stream, streams.get("eog"), window, checks, bad)
        if name == "kinematics" and condition == "execution":
            flags += _movement_flags(samples, stream, checks, moves_once)
        if name == "emg" and condition == "imagery" and resting_emg is not None:
            level = emg_level(samples, layout.sfreq)
            if (level > checks.emg_over_rest * resting_emg)[resting_emg > 0].any():
                flags.append("EMG in imagery")
    return list(dict.fromkeys(flags))


def _artefacts(
    eeg: Stream, eog: Stream | None, window: Window, checks: Checks, bad: Collection[str]
) -> list[Flag]:
    """The windows before the trial's show what is usual for this person."""
    seconds = window[1] - window[0]
    starts = window[0] - seconds * np.arange(1 + max(HISTORY_S // seconds, 1))
    return [*find_artefacts(eeg, starts.tolist(), seconds, bad, eog, checks.blink_microvolts)[0]]


def _movement_flags(
    samples: np.ndarray, hand: Stream, checks: Checks, moves_once: bool
) -> list[Flag]:
    # Where some sensors are calibrated, the others' counts are on no comparable scale.
    degrees = [place for place, unit in enumerate(hand.layout.units) if unit == "deg"]
    step = max(1, round(0.1 * hand.layout.sfreq))
    smooth = moving_mean(samples[:, degrees or slice(None)], step)
    if np.ptp(smooth, axis=0).max() < checks.least_movement:
        return ["no movement"]
    speed = np.linalg.norm(smooth[step:] - smooth[:-step], axis=1)
    late = moves_once and len(speed) > 0 and speed[-1] > _STILL_MOVING * speed.max()
    return ["late movement"] if late else []
