"""Which channels are bad, and why. After PREP (Bigdely-Shamlo et al. 2015), second by second."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ..electrodes import faces_eyes, placed, positions
from ..errors import listing
from ..streams import LOWEST_RAW_EMG_RATE, Layout
from .hum import find_hum, free_of_hum
from .seconds import Seconds

FLAT, RAILING, JUMPING, HUM = "flat", "railing", "jumping", "mains hum"
LARGE, NOISY, LARGE_AND_NOISY = "too large", "too noisy", "too large and noisy"
UNRELATED, BRIDGED = "unrelated to its neighbours", "bridged"
REASONS = (FLAT, RAILING, JUMPING, LARGE_AND_NOISY, LARGE, NOISY, UNRELATED, HUM, BRIDGED)
"""In order of precedence. A bridge's reason goes on to name the partner: ``bridged with F4``."""

DEAD = (FLAT, RAILING)
LARGEST_EEG_UV = 150.0
_HUM_UV, _NOISIEST_UV, _FAINT = 15.0, 30.0, 0.08
_STUCK_SHARE, _JUMPING_SHARE, _AT_TIMES, _OFTEN, _NEARLY_ALWAYS = 0.05, 0.03, 0.15, 0.35, 0.8
_LARGE, _NOISY, _SWINGING = (4.0, 25.0), (3.5, 5.0), (6.0, 200.0)
"""Times the cap's median, and the fewest µV that matter."""
_OVER_NEIGHBOURS, _BEYOND_DOUBT = 2.5, 10.0
_NEIGHBOURS, _FEWEST_TO_COMPARE, _FEWEST_TO_RELATE = 6, 3, 8
_RELATED, _UNRELATED, _BRIDGED_DISTANCE, _COPY = 0.6, 0.25, 0.02, 0.9999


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
    if recent is None and not (silent := seconds.flat.all(axis=1)).all():
        seconds = seconds[np.flatnonzero(~silent)]  # Padding, or a pause of the whole amplifier.
    now = seconds[-(recent or 0) :]
    latest = seconds[-1:] if recent else seconds
    # A strong effort may clip a muscle's signal now and then, and it still tells much.
    railing = latest.railing.mean(axis=0) >= (_OFTEN if layout.kind == "emg" else _STUCK_SHARE)
    faults = {FLAT: (latest.flat.mean(axis=0) >= _STUCK_SHARE) & ~railing, RAILING: railing}
    if layout.kind == "eog":
        return Findings(bad=_named(faults, layout))
    stuck = faults[FLAT] | faults[RAILING]
    jumping = seconds.jumps.sum(axis=0) >= max(2, _JUMPING_SHARE * len(seconds))
    hum, hum_now = find_hum(seconds.power, layout.sfreq), find_hum(now.power, layout.sfreq)
    if layout.kind == "eeg":
        often = 0.5 if recent else _OFTEN
        large, noisy, faint = (_share(out, now) for out in _out_of_line(now, layout, stuck))
        faults[FLAT] |= (faint > _NEARLY_ALWAYS) & ~railing
        eyes = np.array([faces_eyes(name) for name in layout.channels])
        faults[JUMPING] = jumping & (large < _NEARLY_ALWAYS)
        faults[LARGE] = large > np.where(eyes, _NEARLY_ALWAYS, often)  # Blinks are no fault.
        if not recent:
            faults[LARGE] |= ~eyes & (_share(_comes_loose(now), now) > _AT_TIMES)
        faults[NOISY] = noisy > often
        faults[LARGE_AND_NOISY] = faults[LARGE] & faults[NOISY]
        # Hum that the whole cap shares, as against BioSemi's CMS, is no electrode's fault.
        own_hum = find_hum(now.referenced_power, layout.sfreq)
        faults[HUM] = np.minimum(hum_now.size, own_hum.size) > _HUM_UV
    else:
        level = _band(seconds, 20, np.inf)
        floor = np.quantile(level, 0.1, axis=0)  # Between efforts, muscles are alike.
        faults[JUMPING] = jumping
        if (~stuck).sum() >= _FEWEST_TO_COMPARE:
            faults[NOISY] = floor > _BEYOND_DOUBT * np.median(floor[~stuck])
        faults[HUM] = hum_now.size > np.median(level[-len(now) :], axis=0)
    sound = ~np.any([found for reason, found in faults.items() if makes_unusable(reason)], axis=0)
    faults[UNRELATED], partners = _relations(seconds[-2 * (recent or 0) :], layout, sound)
    return Findings(hum.mains, hum.lines, partners | _named(faults, layout))


def _named(faults: dict[str, np.ndarray], layout: Layout) -> dict[str, str]:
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
    near, rows = ~np.eye(len(channels), dtype=bool), [channels.index(n) for n in placed(channels)]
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
    whole, slow = _band(seconds, 1, 45), _band(seconds, 1, 6)
    fast = (
        seconds.power[..., _bins(seconds, 31, 100)] if layout.sfreq >= 80 else 0 * whole[..., None]
    )
    noise = np.sqrt(np.median(fast, axis=-1) * fast.shape[-1] / np.log(2))
    large = whole > LARGEST_EEG_UV
    # Loose electrodes can be the majority, and must not set the standard.
    usual = ~stuck & (np.median(whole, axis=0) <= LARGEST_EEG_UV)
    noisy, faint = np.zeros((2, *whole.shape), bool)
    if usual.sum() < _FEWEST_TO_COMPARE:
        return [large, noise > _NOISIEST_UV, faint]
    near = _neighbours(layout.channels) & usual
    faint = whole < _FAINT * np.quantile(whole[:, usual], 0.3, axis=1, keepdims=True)
    tests = ((large, slow, _LARGE), (large, seconds.slope, _SWINGING), (noisy, noise, _NOISY))
    for out, level, (limit, least) in tests:
        cap = np.median(level[:, usual], axis=1)
        raised = level > np.maximum(limit * cap[:, None], least)
        for n in np.flatnonzero(raised.any(axis=0) & near.any(axis=1)):
            around = _OVER_NEIGHBOURS * np.median(level[:, near[n]], axis=1)
            out[:, n] |= raised[:, n] & (level[:, n] > np.minimum(around, _BEYOND_DOUBT * cap))
    return [large, noisy, faint]


def _products(waves: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The channels' mean products, after dividing each second by ``scale``."""
    rows = (waves / (scale + 1e-20)).transpose(1, 0, 2).reshape(waves.shape[1], -1)
    parts = np.hstack([rows.real, rows.imag]).astype(float)
    return parts @ parts.T / len(waves)


def _relations(
    seconds: Seconds, layout: Layout, sound: np.ndarray
) -> tuple[np.ndarray, dict[str, str]]:
    """The channels that no neighbour resembles, and the reason for each that is bridged."""
    unrelated, rows = np.zeros(len(sound), bool), np.flatnonzero(sound)
    if len(rows) < 2 or len(seconds) < 4:
        return unrelated, {}
    waves, others = seconds.waves[:, rows], ~np.eye(len(rows), dtype=bool)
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
