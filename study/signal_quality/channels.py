"""Which channels are bad, and why. After PREP (Bigdely-Shamlo et al. 2015), second by second."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..electrodes import faces_eyes, placed, positions
from ..errors import listing
from ..streams import LOWEST_RAW_EMG_RATE, Layout
from .hum import find_hum, free_of_hum
from .seconds import Seconds, referenced_power

FLAT = "flat"
RAILING = "railing"
JUMPING = "jumping"
HUM = "mains hum"
LARGE = "too large"
NOISY = "too noisy"
LARGE_AND_NOISY = "too large and noisy"
UNRELATED = "unrelated to its neighbours"
BRIDGED = "bridged"
REASONS = (FLAT, RAILING, JUMPING, LARGE_AND_NOISY, LARGE, NOISY, UNRELATED, HUM, BRIDGED)
"""In order of precedence. A bridge's reason goes on to name the partner: ``bridged with F4``."""

DEAD = (FLAT, RAILING)

# Shares of the seconds in which a fault must show. docs/quality.md has the tests in a table.
_STUCK_SHARE = 0.05
_JUMPING_SHARE = 0.03
_AT_TIMES = 0.15
_OFTEN = 0.35
_OFTEN_LIVE = 0.5
_NEARLY_ALWAYS = 0.8

# Sizes, as RMS.
LARGEST_EEG_UV = 150.0  # At 1–45 Hz.
_HUM_UV = 15.0
_NOISIEST_UV = 30.0  # At 31–100 Hz, where there are too few electrodes to compare.
_FAINT = 0.08  # Below this share of the others' size, an electrode counts as flat.


class _Limit(NamedTuple):
    """A level is raised if it is above both."""

    times_median: float
    least_uv: float


_LARGE = _Limit(times_median=4.0, least_uv=25.0)  # At 1–6 Hz.
_NOISY = _Limit(times_median=3.5, least_uv=5.0)  # At 31–100 Hz.
_DRIFTING = _Limit(times_median=6.0, least_uv=200.0)  # In µV a second.
_OVER_NEIGHBOURS = 2.5  # A raised level must also be this many times its neighbours',
_FAR_OVER_MEDIAN = 10.0  # or this many times the median of all.

_COMPARED_HZ = slice(2, 41)
_NEIGHBOURS = 6
_FEWEST_TO_COMPARE = 3
_FEWEST_TO_RELATE = 8
_UNRELATED = 0.25  # An electrode's best correlation with a neighbour is below this,
_RELATED = 0.6  # while the median electrode's is above this.
_BRIDGED_DISTANCE = 0.02  # Of the usual distance between nearest pairs (Tenke and Kayser 2001).
_COPY = 0.9999  # The correlation above which two channels are one.

_Faults = dict[str, np.ndarray]
"""For each reason, which channels have that fault: (channels,) booleans."""


@dataclass(frozen=True)
class Findings:
    """Of one stream. ``lines`` are the frequencies of its hum, and ``bad`` has each reason."""

    mains: int | None = None
    lines: tuple[float, ...] = ()
    bad: dict[str, str] = field(default_factory=dict)


def fault_of(reason: str) -> str:
    """A stored reason without the partner that a bridge names. No other code takes one apart."""
    return BRIDGED if reason.startswith(BRIDGED) else reason


def makes_unusable(reason: str) -> bool:
    """Whether the channel's signal is lost. Hum can be removed, and a bridge only blurs it."""
    return fault_of(reason) not in (HUM, BRIDGED)


def channels_by_fault(bad: Mapping[str, str]) -> dict[str, list[str]]:
    """From each bad channel's reason to each fault's channels."""
    channels: dict[str, list[str]] = {}
    for name, reason in bad.items():
        channels.setdefault(fault_of(reason), []).append(name)
    return channels


def by_reason(bad: Mapping[str, str], most: int = 8) -> list[str]:
    """Lines such as ``C1, C2: flat``."""
    return [f"{listing(names, most)}: {fault}" for fault, names in channels_by_fault(bad).items()]


def check_channels(seconds: Seconds, layout: Layout, recent: int | None = None) -> Findings:
    """With ``recent``, lasting faults are checked on that many last seconds, as the state now."""
    is_slow_emg = layout.kind == "emg" and layout.sfreq < LOWEST_RAW_EMG_RATE
    if is_slow_emg and (seconds.lowest >= 0).all():  # An envelope rests on its floor.
        return Findings()
    if recent is None:
        seconds = _without_silence(seconds)
    now = seconds[-recent:] if recent else seconds
    faults = _stuck_faults(seconds[-1:] if recent else seconds, layout)
    if layout.kind == "eog":
        return Findings(bad=_named(faults, layout))

    jumping = seconds.jumps.sum(axis=0) >= max(2, _JUMPING_SHARE * len(seconds))
    hum = find_hum(seconds.power, layout.sfreq)
    hum_now = find_hum(now.power, layout.sfreq).size if recent else hum.size
    if layout.kind == "eeg":
        faults |= _eeg_faults(now, layout, faults, jumping, is_live=bool(recent))
        faults[HUM] = _eeg_hum(now, hum_now, layout.sfreq)
    else:
        faults |= _emg_faults(seconds, faults, jumping)
        faults[HUM] = hum_now > np.median(_band(now, 20, np.inf), axis=0)

    unusable = [found for reason, found in faults.items() if makes_unusable(reason)]
    compared = seconds[-2 * recent :] if recent else seconds
    faults[UNRELATED], bridges = _relations(compared, layout, ~np.any(unusable, axis=0))
    return Findings(hum.mains, hum.lines, bridges | _named(faults, layout))


def _without_silence(seconds: Seconds) -> Seconds:
    """Seconds in which every channel is flat are padding, or a pause of the whole amplifier."""
    silent = seconds.flat.all(axis=1)
    return seconds if silent.all() else seconds[np.flatnonzero(~silent)]


def _stuck_faults(seconds: Seconds, layout: Layout) -> _Faults:
    # A strong effort may clip a muscle's signal now and then, and it still tells much.
    railing_share = _OFTEN if layout.kind == "emg" else _STUCK_SHARE
    railing = seconds.railing.mean(axis=0) >= railing_share
    flat = seconds.flat.mean(axis=0) >= _STUCK_SHARE
    return {FLAT: flat & ~railing, RAILING: railing}


def _eeg_faults(
    seconds: Seconds, layout: Layout, stuck: _Faults, jumping: np.ndarray, is_live: bool
) -> _Faults:
    out_of_line = _out_of_line(seconds, layout, stuck[FLAT] | stuck[RAILING])
    large_share, noisy_share, faint_share = (_share(out, seconds) for out in out_of_line)
    often = _OFTEN_LIVE if is_live else _OFTEN
    near_eyes = np.array([faces_eyes(name) for name in layout.channels])
    large = large_share > np.where(near_eyes, _NEARLY_ALWAYS, often)  # Blinks are no fault.
    if not is_live:
        large |= ~near_eyes & (_share(_comes_loose(seconds), seconds) > _AT_TIMES)
    noisy = noisy_share > often
    faint = (faint_share > _NEARLY_ALWAYS) & ~stuck[RAILING]
    return {
        FLAT: stuck[FLAT] | faint,
        JUMPING: jumping & (large_share < _NEARLY_ALWAYS),
        LARGE: large,
        NOISY: noisy,
        LARGE_AND_NOISY: large & noisy,
    }


def _eeg_hum(seconds: Seconds, as_recorded: np.ndarray, sfreq: float) -> np.ndarray:
    """Hum that all share, as against BioSemi's CMS, is no electrode's fault."""
    is_strong = as_recorded > _HUM_UV
    if is_strong.any():
        is_strong &= find_hum(referenced_power(seconds), sfreq).size > _HUM_UV
    return is_strong


def _emg_faults(seconds: Seconds, stuck: _Faults, jumping: np.ndarray) -> _Faults:
    level, faults = _band(seconds, 20, np.inf), {JUMPING: jumping}
    working = ~(stuck[FLAT] | stuck[RAILING])
    if working.sum() >= _FEWEST_TO_COMPARE:
        floor = np.quantile(level, 0.1, axis=0)  # Between efforts, muscles are alike.
        faults[NOISY] = floor > _FAR_OVER_MEDIAN * np.median(floor[working])
    return faults


def _named(faults: _Faults, layout: Layout) -> dict[str, str]:
    return {
        name: reasons[0]
        for n, name in enumerate(layout.channels)
        if (reasons := [reason for reason in REASONS if reason in faults and faults[reason][n]])
    }


def _bins(seconds: Seconds, low: float, high: float) -> np.ndarray:
    hertz = np.arange(seconds.power.shape[-1])
    return (hertz >= low) & (hertz <= high) & free_of_hum(hertz)


def _band(seconds: Seconds, low: float, high: float) -> np.ndarray:
    return np.sqrt(seconds.power @ _bins(seconds, low, high))


def _share(out_of_line: np.ndarray, seconds: Seconds) -> np.ndarray:
    return (out_of_line & ~seconds.jumps).mean(axis=0)


def _comes_loose(seconds: Seconds) -> np.ndarray:
    """In which seconds each electrode is far beyond any EEG, while some others are quiet."""
    whole = _band(seconds, 1, 45)
    quietest = np.where(seconds.flat, np.inf, whole).min(axis=1, keepdims=True)
    return (whole > LARGEST_EEG_UV) & (quietest < LARGEST_EEG_UV / 4)


@lru_cache(maxsize=16)
def _neighbours(channels: tuple[str, ...]) -> np.ndarray:
    """(channels, channels). One without a place has all the others for neighbours."""
    near = ~np.eye(len(channels), dtype=bool)
    rows = [channels.index(n) for n in placed(channels)]
    if len(rows) > _NEIGHBOURS + 1:
        points = positions(placed(channels))
        nearest = np.argsort(-points @ points.T, axis=1)[:, 1 : _NEIGHBOURS + 1]
        near[rows] = False
        near[np.array(rows)[:, None], np.array(rows)[nearest]] = True
    return near


def _out_of_line(seconds: Seconds, layout: Layout, stuck: np.ndarray) -> list[np.ndarray]:
    """In which seconds each electrode is too large, too noisy, and next to flat.

    Against the others it is measured below the rhythms and by its median above them, since one
    electrode may well have a far stronger rhythm than the rest.
    """
    whole = _band(seconds, 1, 45)
    slow = _band(seconds, 1, 6)
    fast = (
        seconds.power[..., _bins(seconds, 31, 100)] if layout.sfreq >= 80 else 0 * whole[..., None]
    )
    noise = np.sqrt(np.median(fast, axis=-1) * fast.shape[-1] / np.log(2))
    large = whole > LARGEST_EEG_UV
    # Loose electrodes can be the majority, and must not set the standard.
    usual = ~stuck & (np.median(whole, axis=0) <= LARGEST_EEG_UV)
    if usual.sum() < _FEWEST_TO_COMPARE:
        return [large, noise > _NOISIEST_UV, np.zeros(whole.shape, bool)]
    near = _neighbours(layout.channels) & usual
    large |= _raised(slow, _LARGE, usual, near)
    large |= _raised(seconds.slope, _DRIFTING, usual, near)
    noisy = _raised(noise, _NOISY, usual, near)
    faint = whole < _FAINT * np.quantile(whole[:, usual], 0.3, axis=1, keepdims=True)
    return [large, noisy, faint]


def _raised(level: np.ndarray, limit: _Limit, usual: np.ndarray, near: np.ndarray) -> np.ndarray:
    """Where a level, (seconds, channels), is above that of the ``usual`` and the ``near`` ones."""
    median = np.median(level[:, usual], axis=1)
    over_median = level > np.maximum(limit.times_median * median[:, None], limit.least_uv)
    raised = np.zeros(level.shape, bool)
    for n in np.flatnonzero(over_median.any(axis=0) & near.any(axis=1)):
        around = _OVER_NEIGHBOURS * np.median(level[:, near[n]], axis=1)
        over_neighbours = level[:, n] > np.minimum(around, _FAR_OVER_MEDIAN * median)
        raised[:, n] = over_median[:, n] & over_neighbours
    return raised


def _products(waves: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The channels' mean products, after dividing each second by ``scale``."""
    rows = (waves / (scale + 1e-20)).transpose(1, 0, 2).reshape(waves.shape[1], -1)
    parts = np.hstack([rows.real, rows.imag]).astype(float)
    return parts @ parts.T / len(waves)


def _relations(
    seconds: Seconds, layout: Layout, usable: np.ndarray
) -> tuple[np.ndarray, dict[str, str]]:
    """The channels that no neighbour resembles, and the reason for each that is bridged."""
    unrelated = np.zeros(len(usable), bool)
    rows = np.flatnonzero(usable)
    if len(rows) < 2 or len(seconds) < 4:
        return unrelated, {}
    waves = seconds.waves[:, rows, _COMPARED_HZ]
    others = ~np.eye(len(rows), dtype=bool)
    size = np.linalg.norm(waves, axis=-1, keepdims=True)
    likeness = _products(waves, size)
    products = _products(waves, np.median(size, axis=1, keepdims=True))
    # The electrical distance of Tenke and Kayser 2001: the power of two channels' difference.
    power = products.diagonal()
    distance = np.where(others, power + power[:, None] - 2 * products, np.inf)
    bridged = distance.min(axis=1) < 2 * (1 - _COPY) * power
    if layout.kind == "eeg" and len(rows) >= _FEWEST_TO_RELATE:
        near = _neighbours(layout.channels)[np.ix_(rows, rows)]
        best = np.where(near, abs(likeness), 0).max(axis=1)
        unrelated[rows] = near.any(axis=1) & (best < _UNRELATED) & (np.median(best) > _RELATED)
        bridged |= distance.min(axis=1) < _BRIDGED_DISTANCE * np.median(distance.min(axis=1))
    names = np.array(layout.channels)[rows].tolist()
    return unrelated, {
        names[n]: f"{BRIDGED} with {names[distance[n].argmin()]}" for n in np.flatnonzero(bridged)
    }
