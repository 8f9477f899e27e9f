"""Mean AUC on the PhysioNet fists, leaving one run out: every recipe, and two standard pipelines."""

import argparse
import warnings
from pathlib import Path

import mne
import numpy as np
from common.measuring import scratch
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from support import DATA, import_fist

from grasplab.decoding import classify

RUNS = {"execution": (3, 7, 11), "imagery": (4, 8, 12)}
PROBLEMS = {
    "fist/rest": {"T0": "rest", "T1": "fist", "T2": "fist"},
    "left/right": {"T1": "left", "T2": "right"},
}
_SURVIVING = "adaptive, without rivals"
PIPELINES = {
    "MNE's CSP + LDA": make_pipeline(
        mne.decoding.CSP(6, reg="ledoit_wolf"), LinearDiscriminantAnalysis()
    ),
    "pyRiemann's tangent space": make_pipeline(
        Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000)
    ),
}


def standard_scores(
    subject: int, runs: tuple[int, ...], labels: dict[str, str]
) -> dict[str, float]:
    signals, classes, groups = [], [], []
    for run in runs:
        raw = mne.io.read_raw(DATA / "fist" / f"S00{subject}R{run:02}.edf", preload=True).filter(
            8, 30
        )
        events, _ = mne.events_from_annotations(raw, {code: int(code[1]) + 1 for code in labels})
        epochs = mne.Epochs(raw, events, tmin=0.5, tmax=2.5, baseline=None, preload=True)
        signals.append(epochs.get_data(units="uV"))
        classes += [labels[f"T{code - 1}"] for code in epochs.events[:, 2]]
        groups += [run] * len(epochs)
    data, folds = (np.concatenate(signals), classes), {"groups": groups, "cv": LeaveOneGroupOut()}
    return {
        name: cross_val_score(pipeline, *data, scoring="roc_auc", **folds).mean()
        for name, pipeline in PIPELINES.items()
    }


def measure(folder: Path, recipes: list[str]) -> dict[str, np.ndarray]:
    """Each method's AUC as (columns, subjects)."""
    scores: dict[str, list[float]] = {}
    for condition, runs in RUNS.items():
        for problem, labels in PROBLEMS.items():
            study = folder / f"{condition} {problem.replace('/', ' ')}"
            for subject in (1, 2, 3):
                import_fist(study, subject, runs, labels)
                for name, auc in standard_scores(subject, runs, labels).items():
                    scores.setdefault(name, []).append(auc)
            for recipe in recipes:
                count = 199 * (recipe == "adaptive")
                result = classify(study, recipe=recipe, scheme="runs", permutations=count)
                rows = result["by_subject"]
                scores.setdefault(recipe, []).extend(row["auc"] for row in rows)
                for row in rows if count else ():
                    scores.setdefault(_SURVIVING, []).append(row["tracing"]["remaining"])
                    scores.setdefault("the eyes alone", []).append(row["rivals"]["eyes"]["alone"])
                if count:
                    print(f"{condition}, {problem}: {result['verdict']}")
    return {name: np.reshape(values, (4, 3)) for name, values in scores.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="leave out the two slow published recipes"
    )
    recipes = ["adaptive"] + ["maibam-time", "maibam-synergy"] * (not parser.parse_args().quick)
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    with scratch() as folder:
        scores = measure(folder, recipes)
    print("| Method |", " | ".join(f"{c}: {p}" for c in RUNS for p in PROBLEMS), "| Mean |")
    for name, table in scores.items():
        print(
            f"| {name} |",
            " | ".join(f"{auc:.3f}" for auc in [*table.mean(axis=1), table.mean()]),
            "|",
        )
    rival = max(PIPELINES, key=lambda name: scores[name].mean())
    gains = scores[_SURVIVING] - scores[rival]
    for over, values in (
        ("12 subject × column pairs", gains.ravel()),
        ("3 subjects", gains.mean(axis=0)),
    ):
        low, high = stats.ttest_1samp(values, 0).confidence_interval()
        print(
            f"{_SURVIVING} − {rival}: {gains.mean():+.3f}, 95% interval {low:+.3f} to {high:+.3f} over {over}"
        )


if __name__ == "__main__":
    main()
