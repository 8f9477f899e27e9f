"""`reconstruct` beside plain scikit-learn, on the same windows, cleaned channels and folds."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from common.measuring import scratch
from scipy import signal
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import RidgeCV
from sklearn.preprocessing import StandardScaler
from support import DATA

from grasplab.decoding import reconstruct
from grasplab.decoding.position import analysis
from grasplab.decoding.position.dataset import WindowDataset
from grasplab.decoding.position.features import PER_SECOND
from grasplab.decoding.position.windows import apart_from
from grasplab.decoding.signals.epochs import epoch_batches
from grasplab.study import import_many

BANDS = ((4, 7), (8, 12), (13, 20), (21, 30))
EMG_EDGES_S = np.array([2.5, 2, 1.5, 1, 0.75, 0.5, 0.25])
PASTS_S = ({"eeg": 1, "emg": 2}, {"eeg": 3, "emg": 3})
PEERS: dict[str, Callable[[], Any]] = {
    "Ridge": lambda: RidgeCV(np.logspace(0, 4, 9)),
    "Kernel ridge": lambda: KernelRidge(kernel="rbf"),
    "Trees": lambda: ExtraTreesRegressor(100, min_samples_leaf=3, max_features=0.3, random_state=0),
}
ROWS = (
    ("wrist", "eeg", "auto"),
    ("wrist", "eeg", "none"),
    ("wrist", "emg", "auto"),
    ("wrist", "both", "auto"),
    ("wrist", "both", "none"),
    ("fingers", "emg", "auto"),
)


def eeg_features(x: np.ndarray, rate: float) -> np.ndarray:
    """Log band power of the last two seconds, and slow potentials, of (windows, time, channels)."""
    seconds, bands = np.array_split(x, round(x.shape[1] / rate), axis=1), []
    for second in seconds[-2:]:
        hertz, power = signal.periodogram(second, rate, "hamming", detrend="linear", axis=1)
        bands += [np.log(power[:, (hertz >= a) & (hertz <= b)].sum(1) + 1e-12) for a, b in BANDS]
    parts = np.array_split(x, len(seconds) + 3, axis=1)
    return np.hstack(bands + [part.mean(axis=1) - x.mean(axis=1) for part in parts])


def emg_features(x: np.ndarray, rate: float) -> np.ndarray:
    """Log envelopes of (windows, time, channels)."""
    if rate > 150:
        x = signal.sosfiltfilt(signal.butter(2, 20, "highpass", fs=rate, output="sos"), x, axis=1)
    edges = x.shape[1] - np.round(EMG_EDGES_S * rate).astype(int)
    bins = np.split(abs(x), edges[edges > 0], axis=1)
    return np.log(np.hstack([part.mean(axis=1) for part in bins]) + 1e-3)


def plain_features(examples: WindowDataset, past: dict[str, int]) -> Iterator[np.ndarray]:
    windows, inputs = examples.windows, examples.inputs
    for kind, channels in inputs.channels.items():
        measure = eeg_features if kind == "eeg" else emg_features
        margins = round((past[kind] - 1) * inputs.rates[kind]), 0
        parts = []
        for run in examples.group.runs:
            ends, repair = windows.time[windows.blocks.run == run.name], inputs.repair(run, kind)
            batches = epoch_batches(run, kind, channels, (-1, 0), margins, ends, repair)
            parts += [measure(batch, inputs.rates[kind]) for batch in batches]
        yield np.vstack(parts)


def peer_scores(examples: WindowDataset, past: dict[str, int]) -> Iterator[list[float]]:
    """Each peer's r on each fold. One that looks back less trains on more windows."""
    features, windows = np.hstack([*plain_features(examples, past)]), examples.windows
    gap = PER_SECOND * max(past[kind] for kind in examples.inputs.channels)
    for fold in examples.folds("repetitions", "execution", "execution"):
        test = examples.split(fold).test
        train = apart_from(windows.step, windows.step[test], gap)
        x, y = (
            StandardScaler().fit(values[train]).transform(values)
            for values in (features, windows.target)
        )
        fits = (peer().fit(x[train], y[train].squeeze()) for peer in PEERS.values())
        estimates = (fit.predict(x[test]).reshape(len(test), -1) for fit in fits)
        yield [
            np.mean([np.corrcoef(pair)[0, 1] for pair in zip(own.T, y[test].T, strict=True)])
            for own in estimates
        ]


def compare(study: Path, signals: Any, clean: Any) -> None:
    with patch.object(analysis, "details_of", side_effect=analysis.details_of) as spy:
        result = reconstruct(study, input=signals, clean=clean)
    each = [call.args[0] for call in spy.call_args_list]
    by_past = [[r for own in each for r in peer_scores(own, past)] for past in PASTS_S]
    peers = [f"{short:.3f} / {long:.3f}" for short, long in np.mean(by_past, axis=1).T]
    cells = [f"{result['r']:.3f}", *peers, f"{result['r_blind']:.3f}"]
    print("|", " | ".join([study.name, signals, clean, *cells, str(result["source"])]), "|")


def import_sets(folder: Path) -> None:
    day, run = f"{DATA}/wrist/S{{subject}}_day-{{visit}}", f"{DATA}/fingers/run-{{run}}"
    beside = {"emg": f"{day}_emg.vhdr", "kinematics": f"{day}_hand.csv"}
    trials = {"labels": {"1": "wrist"}, "window": (0, 5.9)}
    import_many(folder / "wrist", f"{day}_eeg.vhdr", scale=1, **beside, **trials)
    import_many(folder / "fingers", f"{run}.vhdr", subject="01", kinematics=f"{run}_hand.csv")


if __name__ == "__main__":
    with scratch() as folder:
        import_sets(folder)
        print("| Data | Input | Clean | adaptive |", " | ".join(PEERS), "| Mean trial | Source |")
        for name, signals, clean in ROWS:
            compare(folder / name, signals, clean)
