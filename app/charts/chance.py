"""A result beside the scores that chance gives."""

import numpy as np

from ...decoding.evaluation.results import Result, p_text
from ...study.errors import InputError
from ...widgets.plots.chart import Bars, Chart, Panel, Rule

_TESTED = {"decode": "skill", "classify": "tested_auc", "reconstruct": "tested_skill"}
_HOW = {
    "decode": "Signals were paired with the wrong trials' movements, and the decoder "
    "was trained and tested again.",
    "classify": "The labels were shuffled, and the classifier trained and tested again. In short "
    "runs, chance can lie a little below 0.5.",
    "reconstruct": "The movement was shifted in time, and the model trained and tested again.",
}


def permutations(result: Result) -> Chart:
    null, classifies = result.arrays["null"], result["kind"] == "classify"
    observed = result[_TESTED[result["kind"]]]
    if result["p"] is None:
        raise InputError(
            "This result has no permutation test. Train again with permutations above 0, and "
            "with the task unknown if imagery is tested."
        )
    low, high = min(null.min(), observed), max(null.max(), observed)
    counts, edges = np.histogram(null, 60, (low - 0.005, high + 0.005))
    width = edges[1] - edges[0]
    marks = [
        Bars(edges[:-1] + width / 2, counts, "Random pairings", "recorded", 0.9 * width),
        Rule(observed, "True pairing", "decoded"),
    ]
    how = _HOW[result["kind"]]
    if result.summary.get("kernels"):
        how += " This tests the untuned Gaussian kernel."
    elif result["settings"].get("model", "adaptive") != "adaptive":
        how += " This tests our model on the network's features."
    return Chart(
        f"Could it be chance? {p_text(result['p'])}",
        f"{how} A real effect lies to the right of nearly all of those scores.",
        [Panel(marks, x_label="AUC" if classifies else "Skill", y_label="Permutations")],
    )
