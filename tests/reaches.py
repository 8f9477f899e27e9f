"""A small made-up study of reaches. The pinned results rest on it, so it must not change."""

import numpy as np
from support import stream

from grasplab.study import Study
from grasplab.study.events import Trial
from grasplab.study.storage.runs import RunDescription

RATE, EMG_RATE, TRIALS, APART = 128, 200, 12, 4
ELECTRODES = ["Fp1", "Fp2", "F7", "F8", "FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]


def light_maibam(features):
    return {
        "name": f"light {features}",
        "features": features,
        "bands": [[0.53, 60]],
        "electrodes": 4,
        "tuning_steps": 2,
        "inner_folds": 2,
        "validation": {"folds": 2, "train_fraction": 0.8},
    }


def add_reaches(study, subject, visit, seed, depth=0.45):
    """Reaches up or down, which a rhythm at C3, the eyes and a muscle each give away in part."""
    rng, seconds = np.random.default_rng(seed), (TRIALS + 1) * APART
    onsets, ups = APART * (0.5 + np.arange(TRIALS)), rng.permutation([1, -1] * (TRIALS // 2))
    sizes = ups * rng.uniform(0.5, 1.5, TRIALS)

    def hand(times):
        return sizes @ np.exp(-np.square((times - onsets[:, None] - 1) / 0.5))

    times, emg_times = (np.arange(seconds * rate) / rate for rate in (RATE, EMG_RATE))
    eeg = rng.uniform(8, 12) * rng.normal(size=(len(times), len(ELECTRODES)))
    rhythm = np.exp(depth * hand(times)) * np.sin(20 * np.pi * times)
    eeg[:, ELECTRODES.index("C3")] += 6 * rhythm + 1.6 * hand(times)
    eeg[:, ELECTRODES.index("F8")] += hand(times)
    emg = 20 * rng.normal(size=(len(emg_times), 2)) * np.exp(np.outer(hand(emg_times), [0.2, -0.1]))
    angles = np.outer(hand(times), [30, -12]) + rng.normal(size=(len(times), 2))
    streams = [
        stream("eeg", eeg, RATE, ELECTRODES),
        stream("emg", emg, EMG_RATE),
        stream("kinematics", angles, RATE),
    ]
    events = [
        Trial(number, "up" if up > 0 else "down", float(onset)).event()
        for number, (onset, up) in enumerate(zip(onsets, ups, strict=True), 1)
    ]
    description = RunDescription(condition="execution", origin="imported", window=(0, 2))
    Study.create(study).add_run(subject, visit, description, streams, events)
