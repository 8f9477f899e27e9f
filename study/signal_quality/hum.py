"""Mains hum: its frequency, its harmonics, and how much of it each channel has."""

from dataclasses import dataclass

import numpy as np

from .seconds import median

MAINS = (50, 60)
_FLANKS = np.r_[-6:-2, 3:7]
_LOWEST_ALIAS_HZ = 31  # Any lower, and a brain's rhythm would pass for one.
_ALIASED_HARMONICS = 5


@dataclass(frozen=True)
class Hum:
    """``lines`` are the frequencies at which it shows, and ``size`` each channel's RMS there."""

    mains: int | None
    lines: tuple[float, ...]
    size: np.ndarray


def free_of_hum(frequencies: np.ndarray, by: float = 2.5) -> np.ndarray:
    """Which frequencies lie clear of every harmonic of either mains."""
    offsets = [abs(frequencies - mains * np.round(frequencies / mains).clip(1)) for mains in MAINS]
    return np.min(offsets, axis=0) > by


def find_hum(power: np.ndarray, sfreq: float) -> Hum:
    """From (seconds, channels, hertz). Harmonics past the Nyquist limit are sought where they fold."""
    # Each second has the same say, so that neither a burst nor a jump hides a line.
    level = median(power[..., 20:], -1) if power.shape[-1] > 20 else 1
    shape = (power / (level + 1e-30)).mean(axis=0)
    typical = median(power, 0)[0]
    top = power.shape[-1] - 2
    clear = 1.5 + 8 / np.sqrt(len(power))

    def excess(line: float) -> np.ndarray:
        at = round(line * max(round(sfreq), 8) / sfreq)
        if not _LOWEST_ALIAS_HZ <= at < top:
            return np.zeros(len(shape))
        flanks = (at + _FLANKS)[at + _FLANKS <= top]
        peak = slice(at - 1, at + 2)
        stands_out = shape[:, peak].max(axis=1) > clear * shape[:, flanks].mean(axis=1)
        above = typical[:, peak].sum(axis=1) - 3 * typical[:, flanks].mean(axis=1)
        return np.where(stands_out, above.clip(0), 0)

    strength = {mains: excess(mains).sum() for mains in MAINS}
    candidates = {
        float(abs(line - sfreq * round(line / sfreq)))
        for mains in MAINS
        if strength[mains] > 0
        for line in range(mains, max(top, _ALIASED_HARMONICS * mains + 1), mains)
    }
    found = {line: excess(line) for line in sorted(candidates)}
    lines = {line for line, line_power in found.items() if line_power.any()}
    size = np.sqrt(sum(found.values(), np.zeros(len(shape))))
    mains = max(MAINS, key=strength.__getitem__)
    if lines and (excess(mains) > typical[:, _LOWEST_ALIAS_HZ:].sum(axis=1) / 2).any():
        # Hum this strong has harmonics, even where other interference hides them.
        lines |= set(map(float, range(mains, top, mains)))
    return Hum(mains if lines else None, tuple(sorted(lines)), size)
