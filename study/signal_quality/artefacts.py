"""Which trials hold a blink, a gaze shift, a muscle burst or a jump."""

from collections.abc import Collection, Sequence
from typing import Literal

import numpy as np

from ..storage.stream_files import remapped
from ..streams import Stream
from .eyes import eog_beside, eye_axes
from .hum import free_of_hum
from .seconds import jumps, spectra, stuck

Artefact = Literal["bad signal", "blink", "gaze shift", "muscle", "jump"]
Flag = Literal["missing signal", "no movement", "late movement", "EMG in imagery", Artefact]
"""The first four are given only while recording."""

# An artefact must pass a size in µV, and be some times what is usual for the person.
BLINK_UV = 50.0
_BLINK_OVER_USUAL = 3.0
_GAZE_UV = 40.0
_GAZE_OVER_USUAL = 5.0
_MUSCLE_UV = 5.0  # RMS at 35–100 Hz,
_MUSCLE_S = 0.25  # over this long.
_MUSCLE_OVER_USUAL = 3.0
_WILD_UV = 400.0  # RMS over half a second.

_STEP_S = 0.04  # The eyes' signals are averaged in steps of this length.
_BLINK_STEPS = (5, 10)  # A blink's peak is compared with the signal this far to each side.
_GAZE_STEPS = 4  # The gaze is averaged over this many, before and after a shift.
_MARGIN_STEPS = 10  # Read on each side of a window.


def find_artefacts(
    eeg: Stream,
    starts: Sequence[float],
    seconds: float,
    bad: Collection[str] = (),
    eog: Stream | None = None,
    blink_uv: float = BLINK_UV,
) -> list[list[Artefact]]:
    """For each window. What is usual for this person is learnt from all of them together."""
    layout = eeg.layout
    found = [list[Artefact]() for _ in starts]
    good = [name for name in layout.channels if name not in bad]
    columns = layout.indices(good)
    axes = eye_axes(good)
    step = max(1, round(_STEP_S * layout.sfreq))
    eog_columns = (
        [n for n, name in enumerate(eog.layout.channels) if name not in bad] if eog else []
    )
    margin = _MARGIN_STEPS * step
    whole = list[int]()
    eyes = []
    muscles = []
    for number, start in enumerate(starts if good else ()):
        epoch = remapped(eeg).cut(start, seconds, margin, margin)
        if epoch is None or len(epoch) < 2 * margin + 3 * step:
            continue
        traces = np.nan_to_num(epoch.T[columns])
        window = traces[:, margin:-margin]
        jumped, company = jumps(window[None], layout)
        halves = _blocks(window, min(round(layout.sfreq / 2), window.shape[1]))
        wild = halves.std(axis=-1) > _WILD_UV
        if np.any(stuck(window)) or wild.any() or not np.ptp(halves, axis=-1).all():
            found[number].append("bad signal")
        # Eyes and muscles jolt some electrodes; a jump is on one, or on most.
        if (jumped & ((company <= 2) | (company > len(good) / 2))).any():
            found[number].append("jump")
        around = np.vstack([axes[:, 0].clip(0), axes.T]) @ traces
        if eog and eog_columns:
            first = start - margin / layout.sfreq
            beside = eog_beside(eog, eog_columns, first, layout.sfreq, len(epoch))
            around = np.vstack([around, beside.T])
        whole.append(number)
        eyes.append(_blocks(around, step).mean(axis=-1, dtype=float))
        muscles.append(_muscle_level(window, layout.sfreq))
    if whole:
        blinks, shifts = _eye_movements(np.array(eyes), blink_uv)
        others: dict[Artefact, np.ndarray] = {"blink": blinks, "gaze shift": shifts}
        others["muscle"] = _bursts(np.array(muscles))
        for place, number in enumerate(whole):
            found[number][:0] = [name for name, has in others.items() if has[place]]
    return found


def _blocks(traces: np.ndarray, length: int) -> np.ndarray:
    return traces[:, : traces.shape[1] // length * length].reshape(len(traces), -1, length)


def _usual(changes: np.ndarray) -> np.ndarray:
    """Each signal's SD, from its smallest changes, since the eyes may be busy much of the time."""
    return np.quantile(abs(changes), 0.3, axis=(0, 2), keepdims=True) / 0.385


def _pulses(smooth: np.ndarray, reach: int) -> np.ndarray:
    """How far each step stands above, or below, both the steps ``reach`` before and after it."""
    middle = smooth[..., _MARGIN_STEPS:-_MARGIN_STEPS]
    length = smooth.shape[-1] - 2 * _MARGIN_STEPS
    rise, fall = (
        middle - smooth[..., _MARGIN_STEPS + by :][..., :length] for by in (-reach, reach)
    )
    return np.where(rise * fall > 0, np.sign(rise) * np.minimum(abs(rise), abs(fall)), 0)


def _eye_movements(eyes: np.ndarray, blink_uv: float) -> tuple[np.ndarray, np.ndarray]:
    """A blink comes back; a gaze shift stays.

    ``eyes`` is (windows, signals, steps), with margins. The signals are the forehead, the vertical
    and the horizontal axis, and then the EOG, whose direction and sign are unknown.
    """
    smooth = (eyes[..., 1:] + eyes[..., :-1]) / 2
    blinks = np.zeros(len(eyes), bool)
    for reach in _BLINK_STEPS:
        pulse = _pulses(smooth, reach)
        unusual = abs(pulse) > _BLINK_OVER_USUAL * _usual(
            smooth[..., reach:] - smooth[..., :-reach]
        )
        blinks |= ((pulse[:, 0] > blink_uv) & unusual[:, 1] & (pulse[:, 1] > 0)).any(axis=1)
        blinks |= ((abs(pulse) > blink_uv) & unusual)[:, 3:].any(axis=(1, 2))
    spans = np.lib.stride_tricks.sliding_window_view(eyes, _GAZE_STEPS, axis=-1).mean(axis=-1)
    change = spans[..., _GAZE_STEPS + 1 :] - spans[..., : -_GAZE_STEPS - 1]
    outside = _MARGIN_STEPS - _GAZE_STEPS
    limit = np.maximum(_GAZE_UV, _GAZE_OVER_USUAL * _usual(change))
    moved = (abs(change[..., outside:-outside]) > limit).any(axis=2)
    return blinks, moved[:, 2] | (moved[:, 1:].any(axis=1) & ~blinks)


def _muscle_level(window: np.ndarray, sfreq: float) -> np.ndarray:
    """The RMS at 35–100 Hz in each quarter of a second, (channels, quarters)."""
    length = min(max(round(_MUSCLE_S * sfreq), 4), window.shape[1])
    hertz = np.fft.rfftfreq(length, 1 / sfreq)
    band = (hertz >= 35) & (hertz <= 100) & free_of_hum(hertz, by=5)
    return np.linalg.norm(spectra(_blocks(window, length))[..., band], axis=-1)


def _bursts(levels: np.ndarray) -> np.ndarray:
    """Of (windows, channels, quarters). A muscle reaches several electrodes at once."""
    usual = np.quantile(levels, 0.3, axis=(0, 2), keepdims=True)
    raised = levels > np.maximum(_MUSCLE_UV, _MUSCLE_OVER_USUAL * usual)
    return (raised.sum(axis=1) >= min(3, (levels.shape[1] + 1) // 2)).any(axis=1)
