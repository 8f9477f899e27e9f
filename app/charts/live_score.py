"""The running score of a live decoder."""

from collections.abc import Mapping
from typing import Any

from .headline import Figure, number


def live_figures(score: Mapping[str, Any]) -> list[Figure]:
    """Each figure beside its baseline."""
    told = "told the answer" if score["told_the_task"] else "not told the task"
    found = [Figure("Trials", str(score["decoded"]), told, "Kept trials that the decoder ran on.")]
    if "accuracy" in score:
        return [
            *found,
            Figure(
                "Accuracy",
                f"{score['accuracy']:.0%}",
                f"{score['right']} of {score['cues']} cues",
                "Where the hand stood when each cue's time was up.",
            ),
            Figure(
                "Chance",
                f"{score['chance']:.0%}",
                "a hand that never moves",
                "The share of the commonest cue.",
            ),
            *_classifier_figures(score),
        ]
    return [
        *found,
        Figure(
            "r",
            number(score["r"], ".2f"),
            "decoded against recorded",
            "The mean correlation so far.",
        ),
        Figure(
            "Baseline r",
            number(score["r_blind"], ".2f"),
            "no signals",
            "The same for guessing the average.",
        ),
        Figure(
            "Skill",
            number(score["skill"], "+.2f"),
            "0 is no better than the baseline",
            "The share of the baseline's error removed.",
        ),
    ]


def _classifier_figures(score: Mapping[str, Any]) -> list[Figure]:
    if score.get("auc") is None:  # Until two classes are cued, and in earlier versions' runs.
        return []
    right = f"{score['classifier_accuracy']:.0%} of {score['classified']} right"
    meaning = "Of each cue's mean probabilities, as offline: without threshold or dwell."
    return [Figure("AUC", f"{score['auc']:.2f}", right, meaning)]
