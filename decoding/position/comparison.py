"""Comparing the models, with the statistics of Fernandez-Vargas et al. 2016."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import stats

from ...study.progress import Checkpoint
from ..evaluation.folds import Fold
from .features import PositionInputs
from .networks import EIGHT, FEEDBACKS, TUNED, NetworkModel
from .summary import ModelComparison, ModelScore, PairTest
from .training import estimate, train
from .windows import Windows

COMPARED = (*EIGHT, "TCPS0", "TSMR0")


def score_models(
    names: Sequence[str],
    inputs: PositionInputs,
    windows: Windows,
    split: Fold,
    seed: int,
    checkpoint: Checkpoint,
) -> Iterator[tuple[str, float, np.ndarray | None]]:
    """Each model's name, r and, for TSMR, sources. TCPS0 and TSMR0 come with every feedback."""
    taught = windows[split.train]
    again = (taught.features, taught.target, np.isin(split.train, split.tune), taught.step)
    for name in names:
        models = [first := train(name, inputs, windows, split, seed, checkpoint)]
        if isinstance(first, NetworkModel) and name in TUNED:
            models += [first.with_feedback(count, *again, checkpoint) for count in FEEDBACKS[1:]]
        for model in models:
            shares = model.source_importance() if name == "TSMR0" else None
            yield getattr(model, "name", name), estimate(model, windows, split).r.mean(), shares


def _t_test(scores: Mapping[str, np.ndarray], a: str, b: str) -> PairTest:
    differences = scores[a] - scores[b]
    p = stats.ttest_rel(scores[a], scores[b]).pvalue if np.ptp(differences) > 1e-12 else None
    return PairTest(first=a, second=b, difference=differences.mean(), p=p)


def _follow_ups(scores: Mapping[str, np.ndarray]) -> list[PairTest]:
    """Fisher's least significant difference on the ranks, uncorrected, with Cohen's d."""
    table = np.array(list(scores.values()))
    ranks = dict(zip(scores, stats.rankdata(table).reshape(table.shape).mean(axis=1), strict=True))
    error = np.sqrt(table.size * (table.size + 1) / 12 * 2 / table.shape[1])
    tests = []
    for (a, first), (b, second) in combinations(scores.items(), 2):
        difference, sd = (
            first.mean() - second.mean(),
            np.sqrt(np.var([first, second], 1, ddof=1).mean()),
        )
        p, d = 2 * stats.norm.sf(abs(ranks[a] - ranks[b]) / error), difference / max(sd, 1e-12)
        tests.append(PairTest(first=a, second=b, difference=difference, p=p, d=d))
    return tests


def compare_models(by_model: Mapping[str, Sequence[Sequence[float]]]) -> ModelComparison:
    """From each model's r, by subject and fold. With under three subjects, folds stand in for them."""
    over_subjects = len(next(iter(by_model.values()))) >= 3
    scores = {
        name: np.array([np.mean(own) for own in r]) if over_subjects else np.concatenate(r)
        for name, r in by_model.items()
    }
    eight = {name: r for name, r in scores.items() if name in EIGHT}
    families = {
        family: {n: r for n, r in scores.items() if n in TUNED and n[1:4] == family}
        for family in ("CPS", "SMR")
    }
    best = {
        family: max(found, key=lambda name: found[name].mean())
        for family, found in families.items()
        if found
    }
    pairs = [(f"T{family}0", family) for family in best] + [tuple(best.values())] * (len(best) == 2)
    half = {name: stats.sem(r) * stats.t.ppf(0.975, len(r) - 1) for name, r in scores.items()}
    return ModelComparison(
        over="subjects" if over_subjects else "folds",
        models=[
            ModelScore(model=n, r=r.mean(), low=r.mean() - half[n], high=r.mean() + half[n])
            for n, r in scores.items()
        ],
        kruskal_p=stats.kruskal(*eight.values()).pvalue,
        pairs=_follow_ups(eight),
        t_tests=[_t_test(scores, *pair) for pair in pairs],
        feedback_anova_p={f"T{f}": stats.f_oneway(*families[f].values()).pvalue for f in best},
    )
