"""A cap's EEG with known faults in it."""

import numpy as np
from scipy.signal import lfilter
from support import write_fif

from grasplab.hardware.rig import Rig
from grasplab.study.electrodes import positions

RATE = 160
CAP = tuple(f"{row}{n}" for row in ("F", "FC", "C", "CP", "P") for n in "531z246")
FAULTS = {"C1": "flat", "P3": "too large and noisy", "FC4": "mains hum", "CP6": "jumping"}


def sound_eeg(seconds, seed=0):
    """(samples, electrodes) in µV: brown noise that neighbours share, and a little of their own."""
    rng, places = np.random.default_rng(seed), positions(CAP)
    sources = lfilter([1], [1, -0.9], rng.normal(size=(seconds * RATE, len(CAP))), axis=0)
    return 3 * sources @ np.exp(8 * (places @ places.T - 1)) + rng.normal(0, 2, sources.shape)


def spoilt(eeg):
    eeg, at, rng = eeg.copy(), CAP.index, np.random.default_rng(1)
    times = np.arange(len(eeg)) / RATE
    eeg[:, at("C1")] = 0
    eeg[:, at("P3")] += rng.normal(0, 300, len(eeg))
    eeg[:, at("FC4")] += 113 * np.sin(2 * np.pi * 50 * times)
    eeg[:, at("CP6")] += 900 * np.exp(-((times - 0.4) % 1.7) / 0.3)
    return eeg


def spoilt_rig(folder):
    source = write_fif(folder / "spoilt_raw.fif", spoilt(sound_eeg(20)), RATE, CAP)
    devices = [{"type": "replay", "source": str(source)}]
    return Rig.load({"name": "replay", "devices": devices, "sound": {"cues": "visual"}})
