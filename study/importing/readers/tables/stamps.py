"""When a table's samples were taken, from stamps that may only say when they arrived."""

from typing import NamedTuple

import numpy as np

from ....timing.arrivals import fit_arrivals
from ....timing.timeline import LONGEST_BRIDGED_S, Timeline

LONGEST_STEP_BACK_S = 0.5
_JITTER_S = 0.05
_SHORTEST_LOSS_S = 0.03


class Timing(NamedTuple):
    sfreq: float
    timeline: Timeline
    lost: int = 0


def timeline_of(times: np.ndarray) -> tuple[float, Timeline]:
    """The mean rate and the timeline of rising times, evenly spaced or not."""
    steps = np.diff(times)
    unbroken = steps[steps <= max(LONGEST_BRIDGED_S, 2.5 * np.median(steps))]
    sfreq = float(f"{1 / unbroken.mean():.9g}")
    # Times rounded to a few decimals still belong to an even grid, most likely of a whole rate.
    error = _off_grid(times, sfreq)
    whole = float(max(round(sfreq), 1))
    if error < min(0.001, 0.5 / sfreq):
        sfreq = whole if _off_grid(times, whole) < 1.2 * error + 1e-6 else sfreq
        return sfreq, Timeline.even(len(times), sfreq, times[0])
    return sfreq, Timeline.stamped(np.arange(len(times)), times, sfreq)


def _off_grid(times: np.ndarray, sfreq: float) -> float:
    return abs(times - times[0] - np.arange(len(times)) / sfreq).max()


def are_arrivals(times: np.ndarray) -> bool:
    """Whether rows share stamps, step back, or come in bursts, as no sampling does."""
    steps = np.diff(times)
    if (steps <= 0).any():
        return True
    return np.percentile(steps, 45) < 0.15 * steps[steps <= _longest_wait(steps)].mean()


def _longest_wait(steps: np.ndarray) -> float:
    """The longest step between packets. A longer one is a hold-up or a pause."""
    long = np.flatnonzero(steps > LONGEST_BRIDGED_S)
    if len(long) > 1:
        busy = np.diff(np.cumsum(steps)[long]) - steps[long[1:]]
        if np.median(busy) < LONGEST_BRIDGED_S:
            return 2.5 * float(np.median(steps[long]))
    return LONGEST_BRIDGED_S if len(long) < len(steps) else np.inf


def fit_steady(
    times: np.ndarray, numbers: np.ndarray | None, nominal: float | None, surely: bool
) -> Timing | None:
    """The timing of a device with a steady rate. None if the stamps belie that, unless ``surely``.

    ``numbers`` are the rows' sample numbers, where a counter gives them.
    """
    steps = np.diff(times)
    rows = np.arange(len(times))
    usual = steps <= _longest_wait(steps)
    if not (period := steps[usual].mean()) > 0:
        return None
    numbers = rows if numbers is None else _borne_out(numbers, times, period)
    counted = np.diff(numbers)
    period, paused = _period_and_pauses(times, numbers, usual)
    fit = fit_arrivals(numbers, times, np.append(0, np.cumsum(paused)), 1 / period)
    fitted = fit.time_of(numbers)
    # The last row of a packet or a burst has not waited, so it should lie near the line.
    spread = np.percentile((times - fitted)[np.append(steps > period / 2, True)], 95)
    if not surely and spread > _JITTER_S + 2 * np.percentile(steps[usual & (steps > 0)], 99.5):
        return None

    measured = fit.measured_rate or 1 / period
    lost = int(numbers[-1] - rows[-1])
    stated = nominal if nominal and abs(measured / nominal - 1) < 0.05 else None
    sfreq = stated or float(max(round(measured), 1))
    # A drift that the stamps are too rough to show is none.
    if abs(measured / sfreq - 1) * numbers[-1] * period < np.clip(spread, period, _JITTER_S):
        if not fit.gaps:
            start = (times - numbers / sfreq).min()
            fitted = numbers / sfreq + (times[0] if times[0] - start < 1.5 * period else start)
    elif not stated:
        sfreq = float(f"{measured:.6g}")
    jumps = np.flatnonzero((counted > 1) | np.isin(numbers[1:], fit.samples[1:][fit.breaks]))
    return Timing(sfreq, _through(jumps, fitted, sfreq), lost)


def _period_and_pauses(
    times: np.ndarray, numbers: np.ndarray, usual: np.ndarray
) -> tuple[float, np.ndarray]:
    """And the steps in which samples went missing uncounted. Each is needed to find the other."""
    steps = np.diff(times)
    counted = np.diff(numbers)
    paused = ~usual
    period = steps[usual].sum() / counted[usual].sum()
    between_packets = steps > period / 2
    longest = max(_SHORTEST_LOSS_S, 1.5 * np.percentile(steps[between_packets], 99))
    doubtful = np.flatnonzero(~usual | (steps > longest)).tolist()
    for _ in range(4):
        delays = times - numbers * period
        before = paused
        paused = np.zeros(len(steps), bool)
        for row in doubtful:
            least = max(steps[row] / 2, _SHORTEST_LOSS_S)
            paused[row] = _lasting_delay(delays, row, steps[row], period) > least
        # How long the first packet after a pause took to fill is not on record.
        latest = np.maximum.accumulate(np.arange(len(steps)) * (between_packets | paused))
        if (timed := (between_packets & ~paused)[latest]).any():
            period = steps[timed].sum() / counted[timed].sum()
        if (paused == before).all():
            break
    return period, paused


def counted_timing(numbers: np.ndarray, sfreq: float, start: float = 0.0) -> Timing:
    """From sample numbers alone."""
    timeline = _through(np.flatnonzero(np.diff(numbers) > 1), start + numbers / sfreq, sfreq)
    return Timing(sfreq, timeline, int(numbers[-1]) + 1 - len(numbers))


def _through(jumps: np.ndarray, times: np.ndarray, sfreq: float) -> Timeline:
    """The timeline of times that are even but for a jump after some rows."""
    knots = np.unique(np.concatenate([[0, len(times) - 1], jumps, jumps + 1]))
    return Timeline.stamped(knots, times[knots], sfreq)


def _lasting_delay(delays: np.ndarray, row: int, seconds: float, period: float) -> float:
    """How much later stamps stay after a row. After a mere hold-up, a burst catches up."""
    second = round(1 / period) + 1
    after = delays[row + 1 : row + 1 + second + round(min(seconds, 30) / period)]
    return after.min() - delays[max(row - second, 0) : row + 1].min()


def _borne_out(numbers: np.ndarray, times: np.ndarray, period: float) -> np.ndarray:
    """A counter that skips while no time passes has only started again."""
    steps = np.diff(numbers)
    delays = times - np.arange(len(times)) * period
    for row in np.flatnonzero((steps - 1) * period > _JITTER_S).tolist():
        if _lasting_delay(delays, row, 0, period) < (steps[row] - 1) * period / 2:
            steps[row] = 1
    return np.append(0, np.cumsum(steps))


def spread_out(times: np.ndarray) -> np.ndarray:
    """Rising times for an uneven logger: rows that share a stamp follow it, before the next."""
    times, rows = np.maximum.accumulate(times), np.arange(len(times))
    steps = np.diff(times)
    period = steps[steps <= _longest_wait(steps)].mean() or steps.mean()
    firsts = np.flatnonzero(np.append(True, steps > 0))
    places = rows - np.repeat(firsts, np.diff(firsts, append=len(rows)))
    return np.minimum(times + places * period, np.interp(rows, firsts, times[firsts], right=np.inf))
