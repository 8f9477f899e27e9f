"""Ninapro's MATLAB files: EMG, a CyberGlove and the cue, sampled together."""

from pathlib import Path

import numpy as np

from ....errors import AmbiguousInput
from ....joints import GLOVE_22
from ....timing.timeline import Timeline
from ....units import UNCALIBRATED
from ..codes import code_markers
from ..options import ReadOptions
from ..recording import Recording, Signals, check_size, first_text

SUFFIXES = (".mat",)
# Most of the files state no rate, but each database has its own number of electrodes.
_RATE_BY_ELECTRODES = {10: 100.0, 12: 2000.0, 16: 200.0}


def recognises(path: Path) -> bool:
    from scipy.io import whosmat

    if "MATLAB 5" not in first_text(path)[:20]:
        return False
    return {"emg", "stimulus", "repetition"} <= {name for name, _, _ in whosmat(path)}


def read(path: Path, options: ReadOptions) -> Recording:
    from scipy.io import loadmat

    content = loadmat(path, variable_names=["emg", "glove", "stimulus", "frequency"])
    emg = content["emg"]
    rate = float(content["frequency"].item()) if "frequency" in content else None
    sfreq = options.rate or rate or _RATE_BY_ELECTRODES.get(emg.shape[1])
    if not sfreq:
        raise AmbiguousInput(f"{path.name} does not state its rate. What is it, in Hz?", "rate")
    check_size(path, emg.shape[1], len(emg), sfreq)
    names = [f"EMG{number}" for number in range(1, emg.shape[1] + 1)]
    unit = "V" if sfreq == _RATE_BY_ELECTRODES[12] else UNCALIBRATED
    signals = [Signals.even(emg, names, [unit] * len(names), sfreq, usual="emg")]
    if (glove := content.get("glove")) is not None:
        count = glove.shape[1]
        sensors = GLOVE_22 if count == 22 else [f"sensor {n}" for n in range(1, count + 1)]
        stated = dict.fromkeys(range(count), "kinematics")
        signals.append(Signals.even(glove, sensors, [UNCALIBRATED] * count, sfreq, stated=stated))
    cues = np.ravel(content["stimulus"]).astype(float)
    return Recording(signals, code_markers(cues, Timeline.even(len(cues), sfreq)))
