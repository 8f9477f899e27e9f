"""``classify`` against plain pyRiemann pipelines on its own folds, and live against offline."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from _shared import scratch
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import scale
from support import DATA, live_probabilities

from grasplab.decoding import classify
from grasplab.decoding.evaluation.folds import Validation, make_folds
from grasplab.decoding.evaluation.saving import load_decoder
from grasplab.decoding.evaluation.trials import Trials
from grasplab.decoding.parallel import seeded
from grasplab.study import Study, import_many
from grasplab.study.storage.runs import Run

Scores = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From the rows that train and those that are tested, to the class probabilities of the latter."""
BANDS = ((8, 13), (13, 20), (20, 30))


def epochs(
    run: Run, kind: str, band: tuple | None = None, without: Sequence[str] = ()
) -> np.ndarray:
    stream, (start, end) = run.stream(kind), run.description.window
    rate, kept = stream.layout.sfreq, [name not in without for name in stream.layout.channels]
    data = stream.data[:, kept].T.astype(float)
    if band:
        data = signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=rate, output="sos"), data)
    first = np.array([stream.timeline.nearest_sample(t.onset + start) for t in run.kept])
    samples = first[:, None] + np.arange(round((end - start) * rate))
    return data.take(samples, axis=1, mode="clip").transpose(1, 0, 2)


def day_features(run: Run) -> np.ndarray:
    """Each session is centred on its own mean covariances, and its own mean slow potentials."""
    parts = [part for band in BANDS for part in np.array_split(epochs(run, "eeg", band), 3, axis=2)]
    wide = epochs(run, "eeg", (7, 32))
    parts.append(np.hstack([wide[..., 3 * copy : 3 * copy - 22] for copy in range(8)]))
    spaces = [TangentSpace().fit_transform(Covariances("oas").transform(part)) for part in parts]
    slow = [part.mean(axis=2) for part in np.array_split(epochs(run, "eeg"), 7, axis=2)]
    return np.hstack([*spaces, 0.5 * scale(np.hstack(slow))])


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


def best_peer(
    groups: dict[str, list[Run]],
    scheme: str,
    peers: Callable[[list[Run], np.ndarray], list[Scores]],
) -> tuple[float, float]:
    """The best accuracy and the best AUC of any peer, on the folds that ``classify`` draws."""
    right, areas = [], []
    for name, runs in groups.items():
        trials = Trials.of(runs)
        labels, condition = np.unique(trials.task, return_inverse=True)[1], runs[0].condition
        rng, own = seeded(0, "folds", name), peers(runs, trials.task)
        for fold in make_folds(trials, scheme, Validation(folds=5), rng, condition, condition):
            truth, found = labels[fold.test], [peer(fold.train, fold.test) for peer in own]
            right.append([scores.argmax(axis=1) == truth for scores in found])
            classes = np.unique(truth)
            areas.append(
                [np.mean([roc_auc_score(truth == c, s[:, c]) for c in classes]) for s in found]
            )
    return np.hstack(right).mean(axis=1).max(), np.mean(areas, axis=0).max()


def row(what: str, result: object, peer: tuple[float, float]) -> None:
    ours = f"{result['accuracy']:.3f} / {result['auc']:.3f}"
    print(f"| {what} | {ours} | {peer[0]:.3f} / {peer[1]:.3f} | {result['source']} |", flush=True)


def days(folder: Path) -> None:
    files = DATA / "days" / "S{subject}_day-{visit}.edf"
    import_many(folder, files, condition="imagery", window=(0, 3.5))
    study = Study(folder)
    features = {run.name: day_features(run) for run in study.runs()}

    def peers(runs: list[Run], labels: np.ndarray) -> list[Scores]:
        matrix = np.vstack([features[run.name] for run in runs])
        return [logistic(matrix, labels, strength) for strength in (0.003, 0.01, 0.03, 0.1, 1)]

    each = {subject: study.runs([subject]) for subject in study.subjects()}
    row("days, another day", classify(study, scheme="runs"), best_peer(each, "runs", peers))
    pooled = best_peer({"*": study.runs()}, "subjects", peers)
    row("days, another person", classify(study, scheme="subjects"), pooled)
    for subject, (*_, before, after) in each.items():
        chosen = {"subjects": [subject], "permutations": 0}
        classify(study, visits=[before.visit], save=subject, **chosen)
        offline = classify(study, visits=[after.visit], decoder=subject, **chosen)
        live = live_probabilities(load_decoder(study, subject), after)
        truth = np.unique([trial.task for trial in after.kept], return_inverse=True)[1]
        print(
            f"Subject {subject}, saved on day {before.visit} and run on day {after.visit}: offline "
            f"{offline['accuracy']:.3f} / {offline['auc']:.3f}, live "
            f"{np.mean(live.argmax(axis=1) == truth):.3f} / {roc_auc_score(truth, live[:, 1]):.3f}"
        )


def gestures(folder: Path) -> None:
    eeg, emg = (DATA / "gestures" / f"S{{subject}}_{kind}.vhdr" for kind in ("eeg", "emg"))
    import_many(folder, eeg, emg=emg, window=(0.5, 4.5))
    study = Study(folder)
    each = {subject: study.runs([subject]) for subject in study.subjects()}
    for chosen, clean in (("emg", "auto"), ("both", "auto"), ("both", "none")):
        result = classify(study, input=chosen, clean=clean)

        def peers(runs: list[Run], labels: np.ndarray, result: object = result) -> list[Scores]:
            bad = result["cleaning"]["left_out"].get(runs[0].subject, ())
            kinds = ("eeg", "emg") if result["settings"]["input"] == "both" else ("emg",)
            signals = [epochs(runs[0], kind, without=bad) for kind in kinds]
            shrunk = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
            return [
                tangent(signals, labels, m) for m in (LogisticRegression(max_iter=2000), shrunk)
            ]

        row(f"gestures, {chosen}, cleaning {clean}", result, best_peer(each, "repetitions", peers))


def main() -> None:
    warnings.simplefilter("ignore")
    print("| Data | adaptive: accuracy / AUC | Best peer | Source |")
    with scratch() as folder:
        gestures(folder / "gestures")
        days(folder / "days")


if __name__ == "__main__":
    main()
