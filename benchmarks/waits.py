"""The long commands on one full-size subject, in units of the plain script's computing time.

Name commands as arguments to run only those.
"""

import os
import shutil
import sys
import time
from collections.abc import Callable
from unittest import mock

import mne
import numpy as np
from common import plain_script
from common.measuring import cost_of, scratch
from decode_speed import write_design
from threadpoolctl import threadpool_limits

from grasplab.protocols import simulate
from grasplab.study import Run

MOST_UNITS = {"reconstruct": 3, "classify": 5, "export": 1.5}


def timed(work: Callable[[], object]) -> np.ndarray:
    """Seconds by the clock, and of the processor. Windows leaves child processes out of the latter."""
    start, used = time.perf_counter(), sum(os.times()[:4])
    work()
    return np.array([time.perf_counter() - start, sum(os.times()[:4]) - used])


def plain_computing(run: Run) -> np.ndarray:
    """The plain script, handed its files already loaded. Idle BLAS threads would lengthen the unit."""
    write_design(run)
    paths = (run.folder / "eeg.vhdr", run.folder / "kinematics.vhdr")
    loaded = {path: mne.io.read_raw(path, preload=True) for path in paths}
    handed = mock.patch("mne.io.read_raw", lambda path, preload: loaded[path])
    with handed, threadpool_limits(1):
        return timed(lambda: plain_script.subject_scores(run.folder))


def main() -> None:
    mne.set_log_level("error")
    with scratch() as folder:
        study = simulate(folder / "one", subjects=1)
        (executed,) = (run for run in study.runs() if run.condition == "execution")
        unit = plain_computing(executed)
        print(f"The plain script computes for {unit[0]:.1f} s ({unit[1]:.1f} s of processor time)")
        options = {
            "classify": ("--recipe", "maibam-time", "--permutations", 0),
            "export": (folder / "bids",),
        }
        for name in sys.argv[1:] or MOST_UNITS:
            shutil.rmtree(study.path / "cache", ignore_errors=True)
            command = ("-m", "grasplab", name, study.path, *options.get(name, ()), "--json")
            seconds = timed(lambda command=command: cost_of(*command))
            clock, processor = seconds / unit
            print(
                f"{name}: {seconds[0]:.1f} s, {clock:.2f} units of at most {MOST_UNITS[name]} "
                f"(processor time: {seconds[1]:.1f} s, {processor:.2f} units)"
            )


if __name__ == "__main__":
    main()
