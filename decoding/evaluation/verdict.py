"""A result in one sentence."""

from collections.abc import Sequence

from .statistics import SIGNIFICANCE


def verdict(
    signals: Sequence[str], gain: float | None, comparison: str, p: float | None, simulated: bool
) -> tuple[bool, str]:
    """Whether the signals are credited, which takes a positive and significant gain, and why.

    ``comparison`` is a clause that sets the decoder beside the blind baseline.
    """
    names = " and ".join(signal.upper() for signal in signals)
    credited = gain is not None and gain > 0 and p is not None and p < SIGNIFICANCE
    if gain is None:
        sentence = (
            f"Skill cannot be measured here, and r says nothing about the {names}: {comparison}."
        )
    elif credited:
        sentence = f"The {names} helped: {comparison}, which is unlikely by chance ({p_text(p)})."
    elif gain > 0 and p is None:
        sentence = (
            f"Whether the {names} helped is untested: {comparison}, but no permutations were run."
        )
    else:
        doubt = f", which could be chance ({p_text(p)})" if gain > 0 else ""
        sentence = f"There is no evidence that the {names} helped: {comparison}{doubt}."
    if simulated:
        sentence = f"On simulated data, {sentence[0].lower()}{sentence[1:]}"
    return credited, sentence


def error_comparison(skill: float, baseline: str) -> str:
    if abs(skill) < 0.005:
        return f"the decoder's error is the same as that of {baseline}"
    amount = f"{abs(skill):.0%} {'lower' if skill > 0 else 'higher'}"
    return f"the decoder's error is {amount} than that of {baseline}"


def p_text(p: float | None) -> str:
    return "p < 0.001" if p is not None and p < 0.001 else f"p = {p:.3f}"
