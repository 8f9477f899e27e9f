"""Import time and memory for a usual recording and one ten times as long, less start-up.

Name some of the files, such as ``glove.csv``, to measure only those.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from common.measuring import cost_of, scratch
from scipy.io import savemat
from support import write_fif

from grasplab.protocols.protocol import Montage

USUAL_S = 300


def noise(seconds: int, sfreq: int, channels: int) -> np.ndarray:
    return 10 * np.random.default_rng(0).standard_normal((seconds * sfreq, channels), np.float32)


def eeg_fif(path: Path, seconds: int) -> None:
    write_fif(path, noise(seconds, 600, 45), 600, Montage.load("pei2025").electrodes)


def glove_csv(path: Path, seconds: int) -> None:
    table = pd.DataFrame(noise(seconds, 125, 22), np.arange(seconds * 125) / 125).add_prefix("j")
    table.to_csv(path, index_label="time", float_format="%.3f")


def emg_mat(path: Path, seconds: int) -> None:
    savemat(path, {"emg": noise(seconds, 2000, 8), "fs": 2000})


WRITERS: dict[str, Callable[[Path, int], None]] = {
    "eeg_raw.fif": eeg_fif,
    "glove.csv": glove_csv,
    "emg.mat": emg_mat,
}


def main() -> None:
    for name in sys.argv[1:] or WRITERS:
        with scratch() as folder:
            costs = []
            for seconds in (2, USUAL_S, 10 * USUAL_S):
                WRITERS[name](path := folder / name, seconds)
                arguments = (path, "--subject", 1, "--condition", "rest", "--json")
                tries = [
                    cost_of("-m", "grasplab", "import", folder / f"{seconds}-{n}", *arguments)[:2]
                    for n in range(3)
                ]
                costs.append(np.median(tries, axis=0))
            _, usual, long = np.array(costs)
            time, memory = (long - costs[0]) / np.maximum(usual - costs[0], (0.1, 1))
            print(
                f"{name} ({path.stat().st_size / 1e6:.0f} MB): {long[0]:.1f} s and {long[1]:.0f} MB; "
                f"{long[0] / usual[0]:.1f}× and {long[1] / usual[1]:.1f}× the usual, "
                f"or {time:.1f}× and {memory:.1f}× beyond start-up"
            )


if __name__ == "__main__":
    main()
