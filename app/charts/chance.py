"""A result beside the scores that chance gives."""

import numpy as np

from ...decoding.analyses import ANALYSES
from ...decoding.classes.summary import ClassSummary
from ...decoding.evaluation.verdict import p_text
from ...decoding.position.summary import PositionSummary
from ...decoding.results import Result
from ...decoding.stored import AnySummary
from ...study.errors import InputError
from ...widgets.plots.chart import Bars, Chart, Panel, Rule


def permutations(result: Result[AnySummary]) -> Chart:
    null = result.arrays["null"]
    summary = result.facts
    how = f"In each permutation, {ANALYSES[summary.kind].permutation}"
    how += "." if summary.settings.decoder else ", and the model was trained and tested again."
    if isinstance(summary, ClassSummary):
        observed, measure = summary.tested_auc, "AUC"
        how += " In short runs, chance can lie a little below 0.5."
        if summary.kernels:
            how += " This tests the untuned Gaussian kernel."
    elif isinstance(summary, PositionSummary):
        observed, measure = summary.tested_skill, "Skill"
        if summary.settings.model != "adaptive" and not (
            summary.settings.decoder or summary.needs_estimator
        ):
            how += " This tests our model on the network's features."
    else:
        observed, measure = summary.skill, "Skill"
    if summary.p is None or observed is None:
        raise InputError(
            "This result has no permutation test. Train again with permutations above 0, and "
            "with the task unknown if imagery is tested."
        )
    low, high = min(null.min(), observed), max(null.max(), observed)
    counts, edges = np.histogram(null, 60, (low - 0.005, high + 0.005))
    width = edges[1] - edges[0]
    marks = [
        Bars(edges[:-1] + width / 2, counts, "Permutations", "recorded", 0.9 * width),
        Rule(observed, "Observed", "decoded"),
    ]
    return Chart(
        f"Could it be chance? {p_text(summary.p)}",
        f"{how} A real effect lies to the right of nearly all of those scores.",
        [Panel(marks, x_label=measure, y_label="Count")],
    )
