"""``classify`` against plain pyRiemann pipelines on its own folds."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from pathlib import Path

import numpy as np
from common.measuring import scratch
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import scale
from support import DATA

from grasplab.decoding import classify
from grasplab.decoding.parallel import seeded
from grasplab.decoding.selection.folds import Validation, make_folds
from grasplab.decoding.selection.trials import Trials
from grasplab.study import Study, import_many
from grasplab.study.signal_quality.runs import RunQuality
from grasplab.study.storage.runs import Run

Scores = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From the rows that train and those that are tested, to the class probabilities of the latter."""
BANDS = ((8, 13), (13, 20), (20, 30))
SEEDS = 10


def epochs(
    run: Run, kind: str, band: tuple | None = None, without: Sequence[str] = (), hum: bool = True
) -> np.ndarray:
    stream, (start, end) = run.stream(kind), run.description.window
    rate, kept = stream.layout.sfreq, [name not in without for name in stream.layout.channels]
    data = stream.data[:, kept].T.astype(float)
    for hertz in () if hum else RunQuality(run).found(kind).lines:
        data = signal.filtfilt(*signal.iirnotch(hertz, 15, rate), data)
    if band:
        data = signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=rate, output="sos"), data)
    first = np.array([stream.timeline.nearest_sample(t.onset + start) for t in run.kept])
    samples = first[:, None] + np.arange(round((end - start) * rate))
    return data.take(samples, axis=1, mode="clip").transpose(1, 0, 2)


def day_features(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Rhythms and slow potentials, each centred on the session's own mean."""
    parts = [part for band in BANDS for part in np.array_split(epochs(run, "eeg", band), 3, axis=2)]
    wide = epochs(run, "eeg", (7, 32))
    parts.append(np.hstack([wide[..., 3 * copy : 3 * copy - 22] for copy in range(8)]))
    spaces = [TangentSpace().fit_transform(Covariances("oas").transform(part)) for part in parts]
    slow = [part.mean(axis=2) for part in np.array_split(epochs(run, "eeg"), 7, axis=2)]
    return np.hstack(spaces), scale(np.hstack(slow))


def logistic(features: np.ndarray, labels: np.ndarray, strength: float) -> Scores:
    model = LogisticRegression(C=strength, max_iter=2000)
    return lambda train, test: model.fit(features[train], labels[train]).predict_proba(
        features[test]
    )


def tangent(signals: Sequence[np.ndarray], labels: np.ndarray, model: object) -> Scores:
    covariances = [Covariances("oas").transform(own) for own in signals]

    def scores(train: np.ndarray, test: np.ndarray) -> np.ndarray:
        features = np.hstack([TangentSpace().fit(c[train]).transform(c) for c in covariances])
        return model.fit(features[train], labels[train]).predict_proba(features[test])

    return scores


def peer_scores(
    groups: dict[str, list[Run]],
    scheme: str,
    peers: Callable[[list[Run], np.ndarray], list[Scores]],
    seed: int = 0,
) -> np.ndarray:
    """Each peer's accuracy, and each one's AUC, on the folds that ``classify`` draws."""
    right, areas = [], []
    for name, runs in groups.items():
        trials = Trials.of(runs)
        labels, condition = np.unique(trials.task, return_inverse=True)[1], runs[0].condition
        rng, own = seeded(seed, "folds", name), peers(runs, trials.task)
        for fold in make_folds(trials, scheme, Validation(folds=5), rng, condition, condition):
            truth, found = labels[fold.test], [peer(fold.train, fold.test) for peer in own]
            right.append([scores.argmax(axis=1) == truth for scores in found])
            classes = np.unique(truth)
            areas.append(
                [np.mean([roc_auc_score(truth == c, s[:, c]) for c in classes]) for s in found]
            )
    return np.array([np.hstack(right).mean(axis=1), np.mean(areas, axis=0)])


def pair(scores: Sequence[float]) -> str:
    return f"{scores[0]:.3f} / {scores[1]:.3f}"


def best(scores: np.ndarray) -> str:
    return pair(scores.max(axis=-1))


def days(folder: Path) -> None:
    files = DATA / "days" / "S{subject}_day-{visit}.edf"
    import_many(folder, files, condition="imagery", window=(0, 3.5))
    study = Study(folder)
    features = {run.name: day_features(run) for run in study.runs()}

    def peers(runs: list[Run], labels: np.ndarray) -> list[Scores]:
        rhythms, slow = map(np.vstack, zip(*(features[run.name] for run in runs), strict=True))
        return [
            logistic(np.hstack([rhythms, weight * slow]), labels, strength)
            for weight, strength in product((0.5, 1), (0.003, 0.01, 0.03, 0.1, 1))
        ]

    print("| days, --scheme | adaptive | Best peer | Source |")
    each = {subject: study.runs([subject]) for subject in study.subjects()}
    for scheme, groups in (("runs", each), ("subjects", {"*": study.runs()})):
        result, peer = classify(study, scheme=scheme), peer_scores(groups, scheme, peers)
        ours = pair((result["accuracy"], result["auc"]))
        print(f"| {scheme} | {ours} | {best(peer)} | {result['source']} |")


def gesture_peers(
    kinds: Sequence[str], bad: Mapping[str, Sequence[str]], hum: bool
) -> Callable[[list[Run], np.ndarray], list[Scores]]:
    def peers(runs: list[Run], labels: np.ndarray) -> list[Scores]:
        without = bad.get(runs[0].subject, ())
        signals = [epochs(runs[0], kind, None, without, hum) for kind in kinds]
        shrunk = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        return [tangent(signals, labels, m) for m in (LogisticRegression(max_iter=2000), shrunk)]

    return peers


def gestures(folder: Path) -> None:
    """One trial is 0.008 of accuracy, so each figure is for the default folds and then for many."""
    eeg, emg = (DATA / "gestures" / f"S{{subject}}_{kind}.vhdr" for kind in ("eeg", "emg"))
    import_many(folder, eeg, emg=emg, window=(0.5, 4.5))
    study = Study(folder)
    each = {subject: study.runs([subject]) for subject in study.subjects()}
    print(
        "| gestures | adaptive | Peer, as recorded | On good channels | And without hum | Source |"
    )
    for chosen, clean in (("emg", "auto"), ("both", "auto"), ("both", "none")):
        results = [classify(study, input=chosen, clean=clean, seed=seed) for seed in range(SEEDS)]
        ours = [result["accuracy"] for result in results]
        cells, bad = [pair((ours[0], np.mean(ours)))], results[0]["cleaning"]["left_out"]
        kinds = ("eeg", "emg") if chosen == "both" else ("emg",)
        for without, hum in (({}, True), (bad, True), (bad, False))[: 3 if clean == "auto" else 1]:
            peers = gesture_peers(kinds, without, hum)
            right = [peer_scores(each, "repetitions", peers, seed)[0] for seed in range(SEEDS)]
            cells.append(best(np.array([right[0], np.mean(right, axis=0)])))
        print(f"| {chosen}, --clean {clean} |", " | ".join(cells), f"| {results[0]['source']} |")


def main() -> None:
    warnings.simplefilter("ignore")
    with scratch() as folder:
        gestures(folder / "gestures")
        days(folder / "days")


if __name__ == "__main__":
    main()
