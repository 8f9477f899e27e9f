"""Working out when samples were taken from when they arrived.

Delivery can only add delay, so a device's clock is the line that runs just under all its stamps.
That gives offset and drift far more precisely than the jitter of any one stamp.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .timeline import Timeline

_SHORTEST_FOR_DRIFT_S = 2.0
_SMALLEST_JUMP_S = 0.03
_BLOCKS_AROUND_A_JUMP = 15


def fit_arrivals(
    samples: np.ndarray, times: np.ndarray, segments: np.ndarray, sfreq: float
) -> Timeline:
    """The timeline of a stream whose chunks end at ``samples`` and arrived at ``times``.

    A new segment, or a lasting jump in the stamps, starts a new line after a gap.
    """
    edges = [0, *(np.flatnonzero(np.diff(segments)) + 1), len(samples)]
    cuts = [
        start + jump
        for start, stop in pairwise(edges)
        for jump in (0, *_jumps(samples[start:stop], times[start:stop], sfreq))
    ]
    knots: list[tuple[int, float]] = []
    breaks: list[bool] = []
    for start, stop in pairwise([*cuts, len(samples)]):
        period, origin = _line_under(samples[start:stop], times[start:stop], sfreq)
        first, last = (samples[start - 1] + 1 if start else 0), samples[stop - 1]
        if knots:  # Time may not run backwards, whatever the stamps say.
            origin = max(origin, knots[-1][1] + period - first * period)
        for sample in dict.fromkeys((first, last)):
            breaks.append(sample == first)
            knots.append((sample, origin + sample * period))
    numbers, seconds = zip(*knots, strict=True)
    return Timeline(np.array(numbers), np.array(seconds), np.array(breaks[1:], bool))


def _promptest(samples: np.ndarray, times: np.ndarray, period: float, block: float) -> np.ndarray:
    """The index of the least delayed stamp in each block of seconds."""
    blocks = ((samples - samples[0]) * period / block).astype(int)
    order = np.lexsort((times - samples * period, blocks))
    return order[np.flatnonzero(np.diff(blocks, prepend=-1))]


def _jumps(samples: np.ndarray, times: np.ndarray, sfreq: float) -> list[int]:
    """Indices of the first stamps after samples went missing unannounced, or a clock was set."""
    best = _promptest(samples, times, 1 / sfreq, 1.0)
    if len(best) < 6:
        return []
    period = float(np.median(np.diff(times[best]) / np.diff(samples[best])))
    best = _promptest(samples, times, period if period > 0 else 1 / sfreq, 1.0)
    delays = times - samples * period
    reach = _BLOCKS_AROUND_A_JUMP
    floors = sliding_window_view(np.pad(delays[best], reach, constant_values=np.inf), reach).min(1)
    least = _SMALLEST_JUMP_S + 2 * period
    found = []
    # A burst after a hold-up is late for a while; after a loss, no stamp is as prompt again.
    for block in range(1, len(best) - 2):
        before, after = floors[block], floors[block + reach]
        if after - before > least and delays[best[block - 1]] < before + least:
            prompt = np.flatnonzero(delays[: best[block]] < (before + after) / 2)
            found.append(int(prompt[-1]) + 1)
    found += (np.flatnonzero(np.diff(times) < -_SMALLEST_JUMP_S - 0.5) + 1).tolist()
    return sorted(set(found))


def _line_under(samples: np.ndarray, times: np.ndarray, sfreq: float) -> tuple[float, float]:
    """Period and time of sample 0: the edge of the stamps' lower hull that spans their middle."""
    period = 1 / sfreq
    span = (samples[-1] - samples[0]) / sfreq
    if span >= _SHORTEST_FOR_DRIFT_S:
        best = _promptest(samples, times, period, min(span / 32, 1.0))
        hull: list[tuple[float, float]] = []
        for x, y in zip(samples[best].tolist(), times[best].tolist(), strict=True):
            while len(hull) > 1:
                (x0, y0), (x1, y1) = hull[-2:]
                if (y1 - y0) * (x - x1) < (y - y1) * (x1 - x0):
                    break
                hull.pop()
            hull.append((x, y))
        middle = (samples[0] + samples[-1]) / 2
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(hull) if x0 <= middle]
        # A backlog delivered at once would otherwise pass for a very fast device.
        if slopes and 0.5 < slopes[-1] * sfreq < 2:
            period = slopes[-1]
    return period, float((times - samples * period).min())
