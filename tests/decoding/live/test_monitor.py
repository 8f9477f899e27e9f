import numpy as np
import pytest
from support import stream

from grasplab.decoding.live.monitor import Monitor


def test_the_monitor_measures_power_without_hum_or_bad_channels():
    times = np.arange(1500) / 500
    eeg = np.random.default_rng(0).normal(0, 1, (1500, 5))
    eeg[:, 0] += 10 * np.sqrt(2) * np.sin(2 * np.pi * 10 * times)
    eeg[:, 1] = 7
    eeg[:, 3] += 40 * np.sin(2 * np.pi * 50 * times)
    monitor = Monitor(stream("eeg", eeg, 500, "abcde").layout)
    monitor.add(eeg, 3.0)
    gamma = monitor.band_powers([(30, 58)], left_out=["c"], mains=50)[0]
    assert np.isnan(gamma[[1, 2]]).all() and gamma[3] == pytest.approx(gamma[4], abs=3)
    assert monitor.band_powers([(8, 13)])[0, 0] == pytest.approx(20, abs=0.2)
    monitor.note_rest(left_out=["e"])
    monitor.add(eeg / 2, 6.0)
    change = monitor.band_powers([(8, 13)], against_rest=True)[0]
    assert change[0] == pytest.approx(-6.02, abs=0.01) and np.isnan(change[4])
    _, frequencies, decibels = monitor.spectrogram("a")
    assert frequencies[decibels[:, -1].argmax()] == 10
