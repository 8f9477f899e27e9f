"""A trial's joint angles and velocities, on an even grid whatever the recording's rate."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from ...study.joints import joint_key
from ...study.storage.cache import cached
from ...study.storage.runs import Run, Window
from ...study.streams import Stream
from ...study.units import kinematic_unit
from .settings import Movement

_MARGIN_S = 0.6


def positions_at(stream: Stream, joints: Sequence[str], times: np.ndarray) -> np.ndarray:
    """Angles in degrees, or coordinates in millimetres: (times, joints), NaN in gaps."""
    keys = [joint_key(name) for name in stream.layout.channels]
    columns = [keys.index(joint_key(joint)) for joint in joints]
    factors = [kinematic_unit(stream.layout.units[column])[1] for column in columns]
    return stream.resampled(times, columns) * factors


def trial_movements(
    stream: Stream, joints: Sequence[str], starts: Sequence[float], seconds: float, how: Movement
) -> tuple[np.ndarray, np.ndarray]:
    """Low-passed positions and their derivative, each (trials, joints, samples).

    A trial with a gap in its window is all NaN.
    """
    length, margin = round(seconds * how.rate), round(_MARGIN_S * how.rate)
    grid = np.arange(-margin, length + margin) / how.rate
    padded = np.full((len(starts), len(joints), len(grid)), np.nan)
    for trial, start in enumerate(starts):
        values = positions_at(stream, joints, start + grid)
        missing = np.flatnonzero(np.isnan(values).any(axis=1))
        if not len(missing):
            padded[trial] = values.T
            continue
        if ((missing >= margin) & (missing < margin + length)).any():
            continue
        first = missing[missing < margin].max(initial=-1) + 1
        stop = missing[missing >= margin].min(initial=len(grid))
        # Point reflection carries the velocity on where the margins were not recorded.
        lacking = ((first, len(grid) - stop), (0, 0))
        padded[trial] = np.pad(values[first:stop], lacking, "reflect", reflect_type="odd").T
    sections = signal.butter(4, how.lowpass, fs=how.rate, output="sos")
    smooth = np.asarray(signal.sosfiltfilt(sections, padded, padlen=0))
    velocities = np.gradient(smooth, 1 / how.rate, axis=-1)
    window = np.s_[..., margin : margin + length]
    return smooth[window].astype(np.float32), velocities[window].astype(np.float32)


def run_movements(
    run: Run, joints: Sequence[str], window: Window, how: Movement
) -> list[np.ndarray]:
    """Each kept trial's first posture and velocities; NaN for imagined ones."""
    seconds = window[1] - window[0]
    if run.condition != "execution":
        shape = (len(run.kept), len(joints), round(seconds * how.rate))
        return [np.full(shape[:2], np.nan, np.float32), np.full(shape, np.nan, np.float32)]

    def compute() -> list[np.ndarray]:
        starts = [trial.onset + window[0] for trial in run.kept]
        stream = run.signal("kinematics", joints)
        positions, velocities = trial_movements(stream, joints, starts, seconds, how)
        return [positions[..., 0], velocities]

    return cached(run, ("movement", tuple(joints), window, how.rate, how.lowpass), compute)
