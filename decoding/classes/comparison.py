"""Several recipes on the same folds."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy.stats import ttest_rel

from ...study.errors import InputError
from ..evaluation.pooling import Evaluation
from ..losses import AUC, LossTable, bootstrap
from .predictions import auc_interval
from .summary import AucDifference, RecipeComparison, RecipeScore, SameFolds


def on_same_folds(evaluations: Mapping[str, Evaluation], seed: int) -> SameFolds:
    """Each difference is bootstrapped in pairs: both recipes meet the same draws of trials."""
    first, tables = next(iter(evaluations.values())), []
    for name, evaluation in evaluations.items():
        if _held_out(evaluation) != _held_out(first):
            raise InputError(
                f"The recipe {name} can use other trials than the first, so their folds would "
                "differ. Reject the trials beside gaps in the signal, or leave it out."
            )
    for place, fold in enumerate(first.folds):
        losses = {name: found.folds[place].losses[AUC.name] for name, found in evaluations.items()}
        tables.append(LossTable.of(fold.trials, losses))
    if not (aucs := bootstrap(tables, seed)[""]):
        raise InputError("No fold tests two classes, so there is no AUC to compare. Add trials.")
    scores = [
        RecipeScore(
            recipe=name,
            auc=aucs[name].value,
            interval=auc_interval(aucs[name].interval, first.folds),
            accuracy=evaluation.overall.as_json()["accuracy"],
            by_subject={row.subject: row.auc for row in evaluation.by("subject")},
        )
        for name, evaluation in evaluations.items()
    ]
    differences = [
        AucDifference(first=a, second=b, difference=lead.value, interval=lead.interval)
        for a, b in combinations(evaluations, 2)
        for lead in [aucs[a] - aucs[b]]
    ]
    return SameFolds(scores=scores, differences=differences)


def _held_out(evaluation: Evaluation) -> list[list[str]]:
    return [fold.trials.identity.tolist() for fold in evaluation.folds]


def paired_comparison(aucs: Mapping[str, Mapping[str, float | None]]) -> RecipeComparison:
    """The paired t-test of two recipes' AUC over subjects, as in Maibam et al. 2024."""
    first, second = aucs.values()
    subjects = [s for s in first if first[s] is not None and second.get(s) is not None]
    pairs = np.array([(first[s], second[s]) for s in subjects], float).reshape(-1, 2)
    t, p = ttest_rel(*pairs.T) if len(pairs) > 1 and np.ptp(np.diff(pairs)) > 1e-9 else (None, None)
    return RecipeComparison(names=list(aucs), subjects=subjects, auc=pairs.tolist(), t=t, p=p)
