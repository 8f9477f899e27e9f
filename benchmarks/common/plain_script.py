"""The baseline: the band table of Pei and Vinjamuri 2025 in plain MNE and scikit-learn.

Arguments are run folders. Each holds ``design.npz`` with the cues' samples, tasks and folds, so
that both sides score the same splits. Prints each band's mean r as JSON.
"""

import json
import sys
from pathlib import Path

import mne
import numpy as np
from scipy import signal
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression

BANDS = [(8, 13), (13, 30), (8, 30), (8, 58)]


def butterworth(order: int) -> dict:
    return {"method": "iir", "iir_params": {"order": order, "ftype": "butter", "output": "sos"}}


def velocities(folder: Path, cues: np.ndarray) -> np.ndarray:
    glove = mne.io.read_raw(folder / "kinematics.vhdr", preload=True)
    rate = glove.info["sfreq"]
    angles = signal.sosfiltfilt(signal.butter(4, 5, fs=rate, output="sos"), glove.get_data())
    speeds, times = np.gradient(angles, 1 / rate, axis=1), np.arange(250) / 125
    moments = (cues[:, None] + times).ravel()
    trials = np.array([np.interp(moments, glove.times, joint) for joint in speeds])
    return trials.reshape(len(speeds), len(cues), -1).transpose(1, 0, 2).reshape(len(cues), -1)


def band_power(raw: mne.io.BaseRaw, band: tuple[int, int], cues: np.ndarray) -> np.ndarray:
    rate = raw.info["sfreq"]
    events = np.column_stack([np.round(cues * rate), 0 * cues, 0 * cues + 1]).astype(int)
    filtered = raw.copy().filter(*band, **butterworth(4))
    squares = mne.Epochs(filtered, events, tmin=0, tmax=2, baseline=None).get_data() ** 2
    starts = np.round(np.arange(13) * 0.125 * rate).astype(int)
    power = [squares[..., start : start + round(rate / 2)].mean(axis=-1) for start in starts]
    return np.stack(power, axis=-1).reshape(len(cues), -1)


def subject_scores(folder: Path) -> np.ndarray:
    design = np.load(folder / "design.npz")
    cues, tasks = design["cues"], design["tasks"]
    raw = mne.io.read_raw(folder / "eeg.vhdr", preload=True).set_eeg_reference("average")
    raw.filter(3, 58, **butterworth(3)).notch_filter(60, method="iir", notch_widths=2)
    features = [band_power(raw, band, cues) for band in BANDS]
    moves, scores = velocities(folder, cues), [[] for _ in BANDS]
    for held_out in design["folds"]:
        _, sizes, axes = np.linalg.svd(moves[~held_out], full_matrices=False)
        synergies = axes[: np.searchsorted(np.cumsum(sizes**2) / np.sum(sizes**2), 0.95) + 1]
        for power, rs in zip(features, scores, strict=True):
            for task in np.unique(tasks):
                train, test = (tasks == task) & ~held_out, (tasks == task) & held_out
                pca = PCA(7, svd_solver="full").fit(power[train])
                fit = LinearRegression().fit(
                    pca.transform(power[train]), moves[train] @ synergies.T
                )
                decoded = fit.predict(pca.transform(power[test])) @ synergies
                rs += [np.corrcoef(pair)[0, 1] for pair in zip(decoded, moves[test], strict=True)]
    return np.mean(scores, axis=1)


if __name__ == "__main__":
    print(json.dumps(np.mean([subject_scores(Path(f)) for f in sys.argv[1:]], axis=0).tolist()))
