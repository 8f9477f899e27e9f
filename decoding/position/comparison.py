"""Comparing the models, with the statistics of Fernandez-Vargas et al. 2016."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations, islice
from typing import Any

import numpy as np
from scipy import stats

from ...study.errors import listing
from ...study.progress import Checkpoint, Progress, stages
from ..evaluation.cross_validation import fit
from ..parallel import seeded
from ..selection.folds import Fold
from ..selection.trials import distinct
from .dataset import WindowDataset
from .leaky import published_split
from .model import Schedule
from .networks import NetworkModel, signals_needed
from .predictions import PositionPredictions
from .settings import EIGHT, FEEDBACKS, TUNED
from .summary import ModelComparison, ModelScore, PairTest
from .windows import FOLDS, with_rest

_FEWEST_SUBJECTS = 3
COMPARED = (*EIGHT, "TCPS0", "TSMR0")
TRACED = ("TCPS0", "TSMR0", "TSMR6")
"""The models whose estimates are kept: those of the paper's Fig. 9."""
Scores = dict[str, dict[str, list[float]]]
"""By model and subject, the r of each fold or fit."""


@dataclass
class ModelScores:
    """The compared models on one group: on held-out blocks, and on the published split."""

    honest: Scores = field(default_factory=dict)
    leaky: Scores = field(default_factory=dict)
    sources: dict[str, list[np.ndarray]] = field(default_factory=dict)
    traces: dict[str, np.ndarray] = field(default_factory=dict)
    recentred: bool = False


def score_models(main: WindowDataset, progress: Progress) -> ModelScores:
    published = with_rest(main.inputs, main.group.runs[0])
    settings, found = main.settings, ModelScores()
    ours = published.model_copy(update={"features": "adaptive", "rest": {}})
    names = [name for name in COMPARED if set(signals_needed(name)) <= set(published.channels)]
    if left_out := [name.rstrip("0") for name in COMPARED if name not in names]:
        main.warnings.append(
            f"Models that need a missing signal were left out: {listing(left_out)}."
        )
    parts = zip((ours, published), (["adaptive"], names), stages(progress, 1, 19), strict=True)
    for inputs, models, part in parts:
        leaky_fits = settings.fits if settings.split == "random" else 0
        reading, holding_out, leaking = stages(part, 0, FOLDS, leaky_fits)
        dataset = WindowDataset(replace(main.group, inputs=inputs), main.analysis, reading)
        dataset.user_estimator = None
        main.warnings += dataset.warnings
        folds = dataset.folds(settings.scheme, settings.condition, settings.test)
        for fold in folds:
            step = f"Comparing models, fold {fold.number + 1} of {len(folds)}"
            found.recentred |= dataset.recentres(fold)
            checkpoint = partial(holding_out, fold.number / len(folds), step)
            _hold_out(found, models, dataset.prepared_for(fold), fold, main, checkpoint)
        if settings.split == "random":
            _leak(found, models, dataset.prepared_for(folds[0]), leaking)
    return found


def _hold_out(
    found: ModelScores,
    names: Sequence[str],
    data: WindowDataset,
    fold: Fold,
    main: WindowDataset,
    checkpoint: Checkpoint,
) -> None:
    for first in names:
        for name, model in _family(data.changed(model=first), fold, checkpoint):
            _note(found.honest, name, predictions := data.predict(model, fold))
            if first == "TSMR0":
                found.sources.setdefault(name, []).append(model.source_importance())
            if name in TRACED:  # The published features need less past, and so have more windows.
                steps = main.windows.step, data.windows.step[predictions.rows]
                _, here, there = np.intersect1d(*steps, return_indices=True)
                trace = found.traces.setdefault(f"decoded_{name}", main.decoded([]))
                trace[here] = predictions.estimates[there]


def _leak(
    found: ModelScores, names: Sequence[str], data: WindowDataset, progress: Progress
) -> None:
    """In each fit, all but TCPS1 to 8 meet the same random windows."""
    fits, subjects = data.settings.fits, data.windows.blocks.subject
    for number in range(fits):
        step = f"Comparing models on the published split, fit {number + 1} of {fits}"
        checkpoint = partial(progress, number / fits, step)
        rng = seeded(data.seed + number, "compared on random windows")
        random = published_split("TCPS0", subjects, number, rng)
        blocks = published_split("TCPS1", subjects, number, rng)
        for first in names:
            scattered = data.changed(scattered=True, model=first, seed=data.seed + number)
            # Feedback is added to a TCPS0 that saw the blocks, so that one is trained twice.
            twice = [(random, 0, 1), (blocks, 1, None)]
            for fold, *members in twice if first == "TCPS0" else [(random, 0, None)]:
                for name, model in islice(_family(scattered, fold, checkpoint), *members):
                    _note(found.leaky, name, scattered.predict(model, fold))


def _family(data: WindowDataset, fold: Fold, checkpoint: Checkpoint) -> Iterator[tuple[str, Any]]:
    """The dataset's model, fitted, with its name. TCPS0 and TSMR0 come with every feedback."""
    yield data.model, (first := fit(data, fold, checkpoint))
    if isinstance(first, NetworkModel) and data.model in TUNED:
        X, rows, params = data.training_set(fold, checkpoint)
        for count in FEEDBACKS[1:]:
            model = first.with_feedback(count, X, data.y[rows], Schedule(**params))
            yield model.name, model


def _note(found: Scores, name: str, predictions: PositionPredictions) -> None:
    for subject in distinct(predictions.trials.subject):
        r = predictions[predictions.trials.subject == subject].r.mean()
        found.setdefault(name, {}).setdefault(subject, []).append(float(r))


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
        difference = first.mean() - second.mean()
        sd = np.sqrt(np.var([first, second], 1, ddof=1).mean())
        p, d = 2 * stats.norm.sf(abs(ranks[a] - ranks[b]) / error), difference / max(sd, 1e-12)
        tests.append(PairTest(first=a, second=b, difference=difference, p=p, d=d))
    return tests


def comparisons(groups: Sequence[ModelScores]) -> tuple[ModelComparison | None, ...]:
    """On held-out data, and on the published split."""
    if not groups[0].honest:
        return None, None
    honest, leaky = Scores(), Scores()
    for group in groups:
        for everyones, by_model in ((honest, group.honest), (leaky, group.leaky)):
            for name, by_subject in by_model.items():
                everyones.setdefault(name, {}).update(by_subject)
    found = compare_models(honest)
    if "TSMR0" in honest:
        shares = [np.array(group.sources["TSMR0"]) for group in groups]
        samples = [s.mean(axis=0) for s in shares] if len(shares) >= _FEWEST_SUBJECTS else shares
        eeg, emg = np.vstack(samples).T
        test = _t_test({"EMG": emg, "EEG": eeg}, "EMG", "EEG")
        found = found.model_copy(update={"sources": test})
    return found, compare_models(leaky, leaky=True) if leaky else None


def compare_models(by_model: Scores, leaky: bool = False) -> ModelComparison:
    """A subject's r is the mean of its folds or, as published, the median of its ``leaky`` fits.

    With under three subjects, the folds or fits stand in for them.
    """
    middle, parts = (np.median, "fits") if leaky else (np.mean, "folds")
    each = {n: {s: float(middle(r)) for s, r in rs.items()} for n, rs in by_model.items()}
    over_subjects = len(next(iter(each.values()))) >= _FEWEST_SUBJECTS
    scores = {
        name: np.array([*each[name].values()]) if over_subjects else np.concatenate([*rs.values()])
        for name, rs in by_model.items()
    }
    means = {name: float(np.mean([*rs.values()])) for name, rs in each.items()}
    varies = len(next(iter(scores.values()))) > 1  # One fit of one subject can test nothing.
    eight = {name: r for name, r in scores.items() if name in EIGHT}
    families = {
        family: {n: r for n, r in scores.items() if n in TUNED and n[1:4] == family}
        for family in ("CPS", "SMR")
    }
    best = {
        family: max(found, key=means.__getitem__) for family, found in families.items() if found
    }
    pairs = [(f"T{family}0", family) for family in best] + list(combinations(best.values(), 2))
    # The paper's results test its own best feedback, whichever is best here.
    pairs += [("TSMR2", other) for other in ("SMR", "TSMR0", "TCPS0") if "TSMR2" in scores]
    half = {
        name: stats.sem(r) * stats.t.ppf(0.975, len(r) - 1) if varies else np.nan
        for name, r in scores.items()
    }
    return ModelComparison(
        over="subjects" if over_subjects else parts,
        models=[
            ModelScore(
                model=n, r=r, low=max(r - half[n], -1), high=min(r + half[n], 1), by_subject=each[n]
            )
            for n, r in means.items()
        ],
        kruskal_p=stats.kruskal(*eight.values()).pvalue if varies else None,
        pairs=_follow_ups(eight) if varies else [],
        t_tests=[_t_test(scores, *pair) for pair in dict.fromkeys(pairs)],
        feedback_anova_p={
            f"T{f}": stats.f_oneway(*families[f].values()).pvalue if varies else None for f in best
        },
    )
