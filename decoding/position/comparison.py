"""Comparing the models, with the statistics of Fernandez-Vargas et al. 2016."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations, islice

import numpy as np
from scipy import stats

from ...study.progress import Checkpoint, Progress
from ..parallel import seeded
from ..selection.folds import Fold
from ..selection.trials import distinct
from .features import PositionInputs
from .leaky import published_split
from .model import PositionModel
from .networks import EIGHT, FEEDBACKS, TUNED, NetworkModel
from .summary import ModelComparison, ModelScore, PairTest, ReconstructSettings
from .training import PositionPredictions, estimate, train
from .windows import Windows

COMPARED = (*EIGHT, "TCPS0", "TSMR0")
TRACED = ("TCPS0", "TSMR0", "TSMR6")
"""The models whose estimates are kept: those of the paper's Fig. 9."""
Scores = dict[str, dict[str, list[float]]]
"""By model and subject, the r of each fold or fit."""


@dataclass
class Contest:
    """The compared models on one group, whose ``windows`` the ``traces`` line up with."""

    request: ReconstructSettings
    windows: Windows
    honest: Scores = field(default_factory=dict)
    leaky: Scores = field(default_factory=dict)
    sources: dict[str, list[np.ndarray]] = field(default_factory=dict)
    traces: dict[str, np.ndarray] = field(default_factory=dict)
    recentred: bool = False

    def hold_out(
        self,
        names: Sequence[str],
        inputs: PositionInputs,
        windows: Windows,
        split: Fold,
        checkpoint: Checkpoint,
    ) -> None:
        for first in names:
            for name, model in _family(
                first, inputs, windows, split, self.request.seed, checkpoint
            ):
                _note(self.honest, name, scores := estimate(model, windows, split))
                if first == "TSMR0" and (shares := model.source_importance()) is not None:
                    self.sources.setdefault(name, []).append(shares)
                if name in TRACED:
                    self._trace(name, windows.step[split.test], scores.estimates)

    def leak(
        self, names: Sequence[str], inputs: PositionInputs, windows: Windows, progress: Progress
    ) -> None:
        """On the published split. In each fit, all but TCPS1 to 8 meet the same random windows."""
        fits, seed = self.request.fits, self.request.seed
        for number in range(fits):
            step = f"Comparing models on the published split, fit {number + 1} of {fits}"
            checkpoint = partial(progress, number / fits, step)
            rng = seeded(seed + number, "compared on random windows")
            random, blocks = (
                published_split(name, windows.blocks.subject, number, rng)
                for name in ("TCPS0", "TCPS1")
            )
            for first in names:
                # Feedback is added to a TCPS0 that saw the blocks, so that one is trained twice.
                twice = [(random, 0, 1), (blocks, 1, None)]
                for split, *members in twice if first == "TCPS0" else [(random, 0, None)]:
                    family = _family(first, inputs, windows, split, seed + number, checkpoint)
                    for name, model in islice(family, *members):
                        _note(self.leaky, name, estimate(model, windows, split, scattered=True))

    def _trace(self, name: str, steps: np.ndarray, estimates: np.ndarray) -> None:
        """The published features need less past than ours, so the two can differ in their windows."""
        empty = np.full(self.windows.target.shape, np.nan, np.float32)
        _, here, there = np.intersect1d(self.windows.step, steps, return_indices=True)
        self.traces.setdefault(f"decoded_{name}", empty)[here] = estimates[there]


def _family(
    name: str,
    inputs: PositionInputs,
    windows: Windows,
    split: Fold,
    seed: int,
    checkpoint: Checkpoint,
) -> Iterator[tuple[str, PositionModel]]:
    """A trained model by its name. TCPS0 and TSMR0 come with every feedback."""
    yield name, (first := train(name, inputs, windows, split, seed, checkpoint))
    if isinstance(first, NetworkModel) and name in TUNED:
        taught = windows[split.train]
        again = (taught.features, taught.target, np.isin(split.train, split.tune), taught.step)
        for count in FEEDBACKS[1:]:
            model = first.with_feedback(count, *again, checkpoint)
            yield model.name, model


def _note(found: Scores, name: str, scores: PositionPredictions) -> None:
    for subject in distinct(scores.trials.subject):
        r = scores[scores.trials.subject == subject].r.mean()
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
        difference, sd = (
            first.mean() - second.mean(),
            np.sqrt(np.var([first, second], 1, ddof=1).mean()),
        )
        p, d = 2 * stats.norm.sf(abs(ranks[a] - ranks[b]) / error), difference / max(sd, 1e-12)
        tests.append(PairTest(first=a, second=b, difference=difference, p=p, d=d))
    return tests


def comparisons(
    contests: Sequence[Contest],
) -> tuple[ModelComparison | None, ModelComparison | None]:
    """On held-out data, and on the published split."""
    if not contests[0].honest:
        return None, None
    honest, leaky = (
        {name: {s: r for own in groups for s, r in own[name].items()} for name in groups[0]}
        for groups in zip(*((own.honest, own.leaky) for own in contests), strict=True)
    )
    found = compare_models(honest)
    if "TSMR0" in honest:
        shares = [np.array(own.sources["TSMR0"]) for own in contests]
        eeg, emg = np.vstack([s.mean(axis=0) for s in shares] if len(shares) >= 3 else shares).T
        test = _t_test({"EMG": emg, "EEG": eeg}, "EMG", "EEG")
        found = found.model_copy(update={"sources": test})
    return found, compare_models(leaky, leaky=True) if leaky else None


def compare_models(by_model: Scores, leaky: bool = False) -> ModelComparison:
    """A subject's r is the mean of its folds or, as published, the median of its ``leaky`` fits.

    With under three subjects, the folds or fits stand in for them.
    """
    middle, parts = (np.median, "fits") if leaky else (np.mean, "folds")
    each = {n: {s: float(middle(r)) for s, r in own.items()} for n, own in by_model.items()}
    over_subjects = len(next(iter(each.values()))) >= 3
    scores = {
        name: np.array([*each[name].values()]) if over_subjects else np.concatenate([*own.values()])
        for name, own in by_model.items()
    }
    means = {name: float(np.mean([*own.values()])) for name, own in each.items()}
    varies = len(next(iter(scores.values()))) > 1  # One fit of one subject can test nothing.
    eight = {name: r for name, r in scores.items() if name in EIGHT}
    families = {
        family: {n: r for n, r in scores.items() if n in TUNED and n[1:4] == family}
        for family in ("CPS", "SMR")
    }
    best = {
        family: max(found, key=means.__getitem__) for family, found in families.items() if found
    }
    pairs = [(f"T{family}0", family) for family in best] + [tuple(best.values())] * (len(best) == 2)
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
