import numpy as np
import pytest
from support import stream

from grasplab.decoding.live.monitor import Monitor


def test_the_monitor_finds_each_fault_and_measures_power():
    times = np.arange(1500) / 500
    eeg = np.random.default_rng(0).normal(0, 1, (1500, 5))
    eeg[:, 0] += 10 * np.sqrt(2) * np.sin(2 * np.pi * 10 * times)
    eeg[:, 1], eeg[:, 2] = 7, 1000
    eeg[:, 3] += 40 * np.sin(2 * np.pi * 50 * times)
    monitor = Monitor(stream("eeg", eeg, 500, "abcde").layout)
    monitor.add(eeg, 3.0)
    assert monitor.faults(50, 1000, {"a": 4, "e": 40}) == {
        "b": "flat",
        "c": "railing",
        "d": "mains noise",
        "e": "high impedance",
    }
    assert monitor.band_power((8, 13))[0] == pytest.approx(20, abs=0.2)
    monitor.note_rest()
    monitor.add(eeg / 2, 6.0)
    assert monitor.band_power((8, 13), against_rest=True)[0] == pytest.approx(-6.02, abs=0.01)
    _, frequencies, decibels = monitor.spectrogram("a")
    assert frequencies[decibels[:, -1].argmax()] == 10
