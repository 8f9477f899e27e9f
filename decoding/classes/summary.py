"""From the folds of a classifier to its result's figures."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..evaluation.parallel import seeded
from ..evaluation.results import signal_names, verdict
from ..evaluation.statistics import permutation_p, skill_interval
from ..evaluation.trials import Trials, groups_of
from ..signals.features import EYES, REGIONS, SENSORIMOTOR
from .evaluation import Tested, area_under_curve
from .recipe import ClassInputs
from .svm import KERNELS

_EYES_WORTH_A_WARNING = 0.65


def _known_mean(values: Sequence[float]) -> float | None:
    known = [value for value in values if np.isfinite(value)]
    return float(np.mean(known)) if known else None


def _auc(folds: Sequence[Tested], **keys: str) -> float | None:
    """The mean over folds, of the examples that have these values."""
    areas = []
    for fold in folds:
        rows = np.all(
            [getattr(fold.trials, key) == value for key, value in keys.items()]
            or [fold.labels != ""],
            axis=0,
        )
        areas.append(area_under_curve(fold.labels[rows], fold.classes, fold.probabilities[rows]))
    return _known_mean(areas)


def _auc_by_labelling(folds: Sequence[Tested]) -> np.ndarray:
    """The true labelling's first. Where no fold holds two classes there is nothing to rank."""
    right, pairs = np.sum([fold.ranked.reshape(-1, 2) for fold in folds], axis=0).T
    return np.where(pairs > 0, right / pairs.clip(1), 0.5)


def subject_aucs(groups: Mapping[str, Sequence[Tested]]) -> dict[str, float | None]:
    folds = [fold for group in groups.values() for fold in group]
    subjects = dict.fromkeys(subject for fold in folds for subject in fold.trials.subject.tolist())
    return {subject: _auc(folds, subject=subject) for subject in subjects}


def paired_comparison(aucs: Mapping[str, Mapping[str, float | None]]) -> dict[str, Any]:
    """The paired t-test of two recipes' AUC over subjects."""
    first, second = aucs.values()
    subjects = [s for s in first if first[s] is not None and second.get(s) is not None]
    pairs = np.array([(first[s], second[s]) for s in subjects], float).reshape(-1, 2)
    testable = len(pairs) > 1 and np.ptp(np.diff(pairs)) > 1e-9
    test = stats.ttest_rel(*pairs.T) if testable else None
    return {
        "names": list(aucs),
        "subjects": subjects,
        "auc": pairs,
        "t": test and test.statistic,
        "p": test and test.pvalue,
    }


def summarise(
    groups: Mapping[str, Sequence[Tested]],
    inputs: ClassInputs,
    across_subjects: bool,
    seed: int,
    simulated: bool,
    warnings: list[str],
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    folds = [fold for group in groups.values() for fold in group]
    tested = Trials.joined([fold.trials for fold in folds])
    labels, predicted = (
        np.concatenate([getattr(fold, key) for fold in folds]) for key in ("labels", "predicted")
    )
    right, blind = (
        labels == predicted,
        np.concatenate([fold.labels == fold.blind for fold in folds]),
    )
    classes = sorted(
        {*labels.tolist(), *(name for fold in folds for name in fold.classes.tolist())}
    )

    def figures(rows: np.ndarray, **keys: Any) -> dict[str, Any]:
        # Always naming one class scores its share, so chance is never less than the largest share.
        chance = max(blind[rows].mean(), max(Counter(labels[rows].tolist()).values()) / len(rows))
        return keys | {"accuracy": right[rows].mean(), "chance": chance, "auc": _auc(folds, **keys)}

    overall = figures(np.arange(len(labels)))
    null = _auc_by_labelling(folds)
    p, units = permutation_p(null), tested.subject if across_subjects else tested.identity
    comparison = "{accuracy:.0%} were classified rightly, against {chance:.0%} by guessing".format(
        **overall
    )
    by_subject = [
        figures(rows, subject=tested.subject[rows[0]]) for rows in groups_of(tested.subject)
    ]
    for row in by_subject:
        own = groups.get(row["subject"])
        row["p"] = permutation_p(_auc_by_labelling(own)) if own else None
        row["kernels"] = _kernels(
            [fold for fold in folds if set(fold.trials.subject) == {row["subject"]}]
        )
    numbers = np.concatenate([np.full(len(fold.labels), fold.fold) for fold in folds])
    summary = {
        **overall,
        "accuracy_interval": _accuracy_interval(right, units, seed),
        "p": p,
        "tested_auc": null[0] if len(null) else None,
        **verdict(
            signal_names(list(inputs.channels)),
            overall["accuracy"] - overall["chance"],
            p,
            simulated,
            comparison,
        ),
        "classes": classes,
        "confusion": [
            [int(((labels == a) & (predicted == b)).sum()) for b in classes] for a in classes
        ],
        "artefact_check": _artefact_check(folds, warnings),
        "folds": [
            {
                "accuracy": right[rows].mean(),
                "auc": _auc([f for f in folds if f.fold == numbers[rows[0]]]),
            }
            for rows in groups_of(numbers)
        ],
        "by_subject": by_subject,
        "by_visit": [
            figures(rows, subject=tested.subject[rows[0]], visit=tested.visit[rows[0]])
            for rows in groups_of(tested.subject, tested.visit)
        ],
        "kernels": _kernels(folds),
        "electrodes": inputs.channels.get("eeg", ()),
        "chosen": {
            name: Counter(e for fold in own for e in fold.electrodes)
            for name, own in groups.items()
        },
    }
    probabilities = [
        [fold.probabilities[:, fold.classes == name].sum(axis=1) for name in classes]
        for fold in folds
    ]
    arrays = {
        "label": labels,
        "subject": tested.subject,
        "probability": np.hstack(probabilities).T,
        "null": null[1:],
    }
    if searches := [own[0].searches for own in groups.values() if own[0].searches is not None]:
        arrays["searches"] = np.array(searches)
    return summary, arrays


def _kernels(folds: Sequence[Tested]) -> dict[str, dict[str, float]] | None:
    if not (hits := [fold.by_kernel for fold in folds if fold.by_kernel is not None]):
        return None
    shares = np.sum(hits, axis=0) / sum(len(fold.labels) for fold in folds)
    return {
        name: {"before": before, "after": after}
        for name, (before, after) in zip(KERNELS, shares, strict=True)
    }


def _artefact_check(folds: Sequence[Tested], warnings: list[str]) -> dict[str, float | None]:
    check = {
        region: _known_mean([fold.region_auc.get(region, np.nan) for fold in folds])
        for region in REGIONS
    }
    eyes, brain = check[EYES], check[SENSORIMOTOR]
    if eyes is not None and brain is not None and eyes > _EYES_WORTH_A_WARNING:
        warnings.insert(
            0,
            f"The electrodes by the eyes and temples alone reach AUC {eyes:.2f}, and the sensorimotor "
            f"ones {brain:.2f}: eye or muscle activity may account for part of the result.",
        )
    return check


def _accuracy_interval(right: np.ndarray, units: np.ndarray, seed: int) -> tuple[float, float]:
    if right.all():  # A bootstrap would claim certainty; this is the exact binomial bound.
        return 0.025 ** (1 / len(np.unique(units))), 1.0
    return skill_interval(~right, np.ones(len(right)), units, seeded(seed, "bootstrap"))
