"""Charts of a classifier's result."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from string import ascii_uppercase
from typing import Any

import numpy as np

from ...decoding.classes.summary import ClassSummary, Tuning
from ...decoding.evaluation.verdict import p_text
from ...decoding.maps.scalp import can_map
from ...decoding.results import Result
from ...study.errors import InputError
from ...widgets.plots.chart import Bars, Chart, Heat, Line, Panel, Rule, Scale, Scalp, Table
from .breakdowns import SAME_FOLDS_NOTE
from .headline import bad_channels, group_title, number

KERNELS = {3: "Gaussian", 0: "Linear", 1: "Quadratic", 2: "Cubic"}
_PUBLISHED_ONLY = "Only the two Maibam recipes {}. Train with one of them to see this."
_TRAINING = "Training trials: no measure of accuracy"
_SEEN = "A fit to its own training trials is no measure of accuracy: noise can reach 100%."
_MOST_SUBJECTS_WITH_P = 6
_MOST_ROC_CURVES = 12


def groups(result: Result[ClassSummary]) -> dict[int, str]:
    return dict(enumerate(map(group_title, result.facts.chosen)))


def accuracy(result: Result[ClassSummary]) -> Chart:
    subjects = result.facts.by_subject
    has_room = len(subjects) <= _MOST_SUBJECTS_WITH_P
    names = [f"{s.subject} ({p_text(s.p)})" if s.p and has_room else s.subject for s in subjects]
    chance = Rule(100 * result.facts.chance, "Chance", vertical=False)
    note = (
        "The share of held-out trials that got the right label, beside what guessing the commonest "
        "class gives."
    )
    places = np.arange(len(names))
    held_out = 100 * np.array([s.accuracy for s in subjects])
    bars = [Bars(places, held_out, "Held-out accuracy", width=0.5)]
    if seen := [s.training for s in subjects if s.training]:
        bars = [
            Bars(places - 0.19, 100 * np.array([t.accuracy for t in seen]), _TRAINING, 1, 0.36),
            Bars(places + 0.19, held_out, "Held-out accuracy", width=0.36),
        ]
    panels = [
        Panel([*bars, chance], "By subject", "Subject", "Accuracy (%)", names, y_range=(0, 100))
    ]
    if kernels := result.facts.kernels:
        marks = [*_kernel_bars(kernels, [s.kernels for s in subjects if s.kernels]), chance]
        names = [kernel.title() for kernel in kernels]
        panels.append(
            Panel(marks, "By kernel, held out", "Kernel", "Accuracy (%)", names, y_range=(0, 100))
        )
        note += " The result uses the kernel that did best in training."
    if seen:
        note += f" {_SEEN}"
    return Chart("Accuracy", note, panels, len(panels))


def _kernel_bars(
    kernels: Mapping[str, Tuning], by_subject: Sequence[Mapping[str, Tuning]]
) -> list[Bars]:
    """With the SD over subjects, where there are several."""

    def percentages(tunings: Mapping[str, Tuning], stage: str) -> np.ndarray:
        return 100 * np.array([getattr(tuning, stage) for tuning in tunings.values()])

    bars = []
    for stage, offset in (("before", -0.19), ("after", 0.19)):
        role = "recorded" if stage == "before" else 0
        shares = percentages(kernels, stage)
        name = f"{stage.title()} tuning"
        spread = None
        if len(by_subject) > 1:
            sd = np.std([percentages(tunings, stage) for tunings in by_subject], axis=0, ddof=1)
            spread = ((shares - sd).clip(0), (shares + sd).clip(0, 100))
            name += " (± SD)"
        bars.append(Bars(np.arange(len(shares)) + offset, shares, name, role, 0.36, spread))
    return bars


def kernel_table(result: Result[ClassSummary]) -> Table:
    def cells(kernels: Mapping[str, Tuning]) -> list[str]:
        return [f"{k.before:.0%} → {k.after:.0%}" for k in kernels.values()]

    facts = result.facts
    if not facts.kernels:
        raise InputError(_PUBLISHED_ONLY.format("have kernels"))
    named = [(s.subject, s) for s in facts.by_subject]
    if len(named) > 1:
        named = [*named, ("All", facts)]
    rows = []
    for name, metrics in named:
        if metrics.kernels:
            chance = f"{metrics.chance:.0%}"
            rows.append((name, "Held out", *cells(metrics.kernels), chance, number(metrics.p)))
        if training := metrics.training:
            rows.append(
                (name, "Training: no measure of accuracy", *cells(training.kernels), "", "")
            )
    note = "Before → after Bayesian tuning."
    if facts.training:
        note += f" {_SEEN}"
    return Table(
        "Accuracy by subject and kernel",
        note,
        ("Subject", "Trials", *map(str.title, facts.kernels), "Chance", "p"),
        rows,
    )


def _roc_curve(is_class: np.ndarray, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rates of false alarms and of hits, at each distinct threshold from the highest down."""
    order = np.argsort(-probability, kind="stable")
    ends = np.append(np.diff(probability[order]) != 0, True)
    hits = np.append(0, np.cumsum(is_class[order])[ends])
    false_alarms = np.append(0, np.cumsum(~is_class[order])[ends])
    return false_alarms / max(false_alarms[-1], 1), hits / max(hits[-1], 1)


def same_folds(result: Result[ClassSummary]) -> Chart:
    if not (found := result.facts.same_folds):
        raise InputError("Choose recipes under Settings, as Compare with, and train again.")

    def bar(place: int, height: float, interval: tuple[float, float], **look: Any) -> Bars:
        low, high = np.reshape(interval, (2, 1))
        return Bars(np.array([place]), np.array([height]), width=0.5, interval=(low, high), **look)

    letters = ascii_uppercase[: len(found.scores)]
    aucs = [
        bar(n, score.auc, score.interval, name=f"{letters[n]}: {score.recipe}", role=n)
        for n, score in enumerate(found.scores)
    ]
    differences = [bar(n, d.difference, d.interval) for n, d in enumerate(found.differences)]
    panels = [
        Panel(
            [*aucs, Rule(0.5, "Chance", vertical=False)],
            "Each recipe",
            y_label="AUC, with its 95% interval",
            x_categories=list(letters),
            y_range=(0, 1),
        ),
        Panel(
            [*differences, Rule(0, vertical=False)],
            "Each difference",
            y_label="Difference in AUC",
            x_categories=[" − ".join(pair) for pair in combinations(letters, 2)],
        ),
    ]
    return Chart("Recipes on the same folds", SAME_FOLDS_NOTE, panels, 2)


def roc(result: Result[ClassSummary]) -> Chart:
    arrays = result.arrays
    classes = result.facts.classes
    is_binary = len(classes) == 2
    lines = [Line(np.arange(2), np.arange(2), "Chance", "baseline")]
    for place, name in enumerate(classes[:1] if is_binary else classes[:_MOST_ROC_CURVES]):
        false_alarms, hits = _roc_curve(arrays["label"] == name, arrays["probability"][:, place])
        role = "decoded" if is_binary else place
        lines.append(Line(false_alarms, hits, f"{name} against the rest", role))
    counts = np.array(result.facts.confusion)
    places = np.arange(len(classes))
    scale = Scale("Examples", 0, max(int(counts.max()), 1))
    return Chart(
        f"ROC (AUC {number(result.facts.auc, '.2f')}) and confusion matrix",
        "Left, how hits trade against false alarms as the threshold moves; a curve near the top left "
        "corner is good. Right, what each true class was taken for; the diagonal is right.",
        [
            Panel(lines, "ROC", "False alarms", "Hits", y_range=(0, 1)),
            Panel(
                [Heat(places, places, counts, scale, "d")],
                "Confusion",
                "Classified as",
                "True class",
                classes,
                classes,
                colour_bar=True,
            ),
        ],
        2,
    )


def chosen_electrodes(result: Result[ClassSummary], group: int = 0) -> Chart:
    name, counts = list(result.facts.chosen.items())[group]
    # The result lists its first subject's electrodes, and another's good ones may differ.
    electrodes = tuple(dict.fromkeys([*result.facts.electrodes, *counts]))
    bad = bad_channels(result.facts, name)
    if not counts:
        raise InputError(_PUBLISHED_ONLY.format("choose electrodes"))
    if not can_map(electrodes):
        raise InputError(f"These electrodes have no known positions. Chosen: {', '.join(counts)}.")
    folds = max(len(result.facts.folds), *counts.values())
    shares = np.array([100 * counts.get(name, 0) / folds for name in electrodes])
    per_fold = round(sum(counts.values()) / folds)
    usual = tuple(sorted(counts, key=lambda name: -counts[name])[:per_fold])
    return Chart(
        f"Chosen electrodes: {groups(result)[group].lower()}",
        "Each fold ranks the electrodes by their weight in the independent components whose power "
        "differs between the classes in its training trials. Name your own under Settings.",
        [
            Panel([Scalp(electrodes, shares, None, usual).without(bad)], "Most often chosen"),
            Panel(
                [Scalp(electrodes, shares, Scale("Folds that chose it (%)", 0, 100)).without(bad)],
                "How often",
                colour_bar=True,
            ),
        ],
        2,
    )


def tuning_surface(result: Result[ClassSummary], group: int = 0, kernel: int = 3) -> Chart:
    if "searches" not in result.arrays:
        raise InputError(_PUBLISHED_ONLY.format("are tuned by a search"))
    tried = result.arrays["searches"][group, kernel]
    box, scale = np.log10(tried[:, :2]).T
    xs, ys = np.linspace(-3, 3, 60), np.linspace(-1, 1, 40)
    squared_distance = ((xs[None, :, None] - box) / 3) ** 2 + (ys[:, None, None] - scale) ** 2
    nearness = 1 / (squared_distance + 0.01) ** 2
    surface = 100 * (nearness @ tried[:, 2]) / nearness.sum(axis=2)
    marks = [
        Heat(xs, ys, surface, Scale.fitting("Error in training (%)", surface, signed=False)),
        Line(box, scale, "Tried", "recorded", style="dots"),
        Line(box[:1], scale[:1], "Chosen", 1, style="dots"),
    ]
    return Chart(
        f"Tuning the {KERNELS[kernel]} kernel: {groups(result)[group].lower()}, first fold",
        "The cross-validated error inside the training trials at each setting that the Bayesian "
        "search tried, interpolated between them. Darker is better.",
        [
            Panel(
                marks, "", "log₁₀ box constraint", "log₁₀ kernel scale ÷ √features", colour_bar=True
            )
        ],
    )
