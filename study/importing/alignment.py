"""Putting a file on another's clock, by a sync pulse or by markers that both recorded."""

import re

import numpy as np

from ..errors import Advice, AmbiguousInput, InputError, counted, listing
from .readers.recording import Recording

MOST_DRIFT = 0.005
_TOLERANCE_S = 0.1
_ANCHORS = 30


def has_sync_channel(recording: Recording) -> str | None:
    names = (name for stream in recording.streams for name in stream.layout.channels)
    return next((name for name in names if "sync" in name.lower()), None)


def align(
    first: Recording, other: Recording, names: tuple[str, str], sync: str, near: float | None
) -> str:
    """Move ``other`` to the clock of ``first``, and say how well they then agree.

    ``near`` is a rough offset, which decides between evenly spaced pulses.
    """
    pulses = [_rising_edges(recording, sync) for recording in (first, other)]
    if sync.lower() != "markers" and pulses[0] is None and pulses[1] is None:
        channels = (c for r in (other, first) for s in r.streams[::-1] for c in s.layout.channels)
        raise InputError(
            f"Neither file has a channel '{sync}'. Give 'markers', or one of: {listing(channels)}."
        )
    fixed, moving = (
        np.unique([marker.time for marker in recording.markers]) if edges is None else edges
        for recording, edges in zip((first, other), pulses, strict=True)
    )
    for name, times in zip(names, (fixed, moving), strict=True):
        if not len(times):
            raise InputError(
                Advice(
                    f"{name} has no pulse in '{sync}' and no marker. ",
                    command="Give --offset instead.",
                    window="Give 'Offset' instead.",
                )
            )
    fits = _fits(fixed, moving)
    if near is not None:
        fits = [min(fits, key=lambda fit: abs(fit[1] - near))]
    (count, offset, scale, residuals), *other_fits = fits
    if count * 2 <= min(len(fixed), len(moving)):
        raise InputError(
            f"Only {count} of the pulses in {names[0]} ({len(fixed)}) and {names[1]} "
            f"({len(moving)}) match. Check that the files are of one run."
        )
    # Even pulses also fit when shifted by one, unless both files hold just the same ones.
    complete = count == len(fixed) == len(moving)
    enough_to_tie = max(count if complete else count - 1, min(count, 2))
    if tied := [fit[1] for fit in other_fits if fit[0] >= enough_to_tie]:
        raise AmbiguousInput(
            f"The pulses fit at several offsets. About how many seconds after {names[0]} does "
            f"{names[1]} start?",
            "offset",
            [f"{value:.2f}" for value in sorted([offset, *tied])[:6]],
        )
    other.shift(offset, scale)
    quality = (
        f"drift {(scale - 1) * 1e6:+.0f} ppm, residual {residuals.std() * 1e3:.1f} ms RMS and "
        f"{abs(residuals).max() * 1e3:.1f} ms at most"
        if count > 2
        else "too few to check the fit"
    )
    return f"Aligned {names[1]} by {counted(count, 'pulse')}: offset {offset:+.3f} s, {quality}."


def _rising_edges(recording: Recording, channel: str) -> np.ndarray | None:
    """When a channel leaves its resting level, whichever way up the pulse is."""
    for stream in recording.streams:
        for column, name in enumerate(stream.layout.channels):
            if re.fullmatch(re.escape(channel), name, re.IGNORECASE):
                known = np.flatnonzero(np.isfinite(stream.data[:, column]))
                values = stream.data[known, column]
                resting = values[: max(len(values) // 200, 1)].mean() if len(known) else 0
                away = abs(values - resting)
                high, low = (away > share * away.max(initial=0) for share in (0.6, 0.3))
                decided = np.flatnonzero(high | ~low)  # Between the two, noise decides nothing.
                edges = decided[1:][np.diff(high[decided].astype(int)) > 0]
                return stream.timeline.time_of(known[edges] - 0.5)
    return None


Fit = tuple[int, float, float, np.ndarray]


def _fits(fixed: np.ndarray, moving: np.ndarray) -> list[Fit]:
    """Count, offset, scale and residuals of each way to pair the pulses, best first."""
    spacings = [np.median(np.diff(times)) for times in (fixed, moving) if len(times) > 1]
    tolerance = min([_TOLERANCE_S, *(spacing / 3 for spacing in spacings)])
    starts = {(a, b) for a in fixed[:_ANCHORS] for b in moving[:3]}
    starts |= {(a, b) for a in fixed[:3] for b in moving[:_ANCHORS]}
    fits = {}
    for a, b in sorted(starts):
        fit = _grown(fixed, moving, a, b, tolerance)
        if (key := round(fit[1] / tolerance / 4)) not in fits or fit[0] > fits[key][0]:
            fits[key] = fit
    best, *rest = sorted(fits.values(), key=lambda fit: (-fit[0], fit[3].std()))
    return [best, *(fit for fit in rest if abs(fit[1] - best[1]) > tolerance)]


def _grown(fixed: np.ndarray, moving: np.ndarray, a: float, b: float, tolerance: float) -> Fit:
    """Start from one pair and reach further as the drift becomes known."""
    offset = a - b
    scale = 1.0
    reach = tolerance / MOST_DRIFT
    while True:
        near = moving[abs(moving - b) <= reach]
        expected = near * scale + offset
        partners = fixed[np.searchsorted((fixed[1:] + fixed[:-1]) / 2, expected)]
        matched = abs(partners - expected) < tolerance
        x, y = near[matched], partners[matched]
        if len(x) > 1 and np.ptp(x) > 10:
            scale = float(np.clip(np.polyfit(x, y, 1)[0], 1 - MOST_DRIFT, 1 + MOST_DRIFT))
        offset = float(np.mean(y - scale * x)) if len(x) else offset
        if len(near) == len(moving):
            return len(x), offset, scale, y - (x * scale + offset)
        reach *= 2
