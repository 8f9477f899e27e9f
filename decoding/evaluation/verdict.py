"""A result in plain words: whether the signals helped, where that comes from, and what to do."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...study.errors import listing
from ..confounds.source import Attribution, Source, Tracing
from ..losses import Measure
from ..statistics import SIGNIFICANCE

CREDITED = ("sensorimotor", "other cortex", "emg")
CONFOUND_NAMES = {"eyes": "eye movement", "muscle": "scalp muscle", "drift": "drift"}
_REMEDIES = {
    "eyes": "give a cross to fixate",
    "muscle": "ask the subject to relax face, jaw and neck",
    "drift": "randomise the order of the tasks",
}


@dataclass(frozen=True)
class Evidence:
    """``comparison`` is a clause that sets the decoder beside the baseline, and ``gain`` its lead.
    ``p_tests`` names the model that p tests, if that is another. ``source_in_training`` is that of
    a stored decoder's own result."""

    signals: Sequence[str]
    gain: float | None
    comparison: str
    p: float | None
    p_tests: str
    interval_above_baseline: bool
    one_task_a_run: bool
    attribution: Attribution | None
    measure: Measure
    credited_by_subject: Sequence[bool]
    is_stored: bool
    source_in_training: Source | None

    @property
    def is_significant(self) -> bool:
        return (self.gain or 0) > 0 and self.p is not None and self.p < SIGNIFICANCE

    @property
    def has_several_subjects(self) -> bool:
        return len(self.credited_by_subject) > 1

    @property
    def leans_on_confound(self) -> bool:
        """Whether a stored decoder learnt only a confound, which is at work in the new runs too."""
        return (
            self.attribution is not None and self.source_in_training in self.attribution.implicated
        )

    @property
    def source(self) -> Source | None:
        """Where the gain comes from; None if there is no evidence of a gain."""
        found = self.attribution.source if self.attribution else "unclear"
        if found in CONFOUND_NAMES and self.has_several_subjects and any(self.credited_by_subject):
            found = "unclear"
        elif found in CREDITED and self.leans_on_confound:
            found = self.source_in_training
        if self.is_significant and (self.interval_above_baseline or found in CONFOUND_NAMES):
            return found
        return "unclear" if self.one_task_a_run and self.interval_above_baseline else None

    def written(self, score: float) -> str:
        return format(score, self.measure.format_spec.replace(".", "z.")).replace("-", "−")


class Ruling(NamedTuple):
    """What was found, and what to do next time."""

    sentences: Sequence[str]
    advice: Sequence[str] = ()


def verdict(evidence: Evidence, simulated: bool) -> str:
    ruling, subjects = _ruling(evidence), evidence.credited_by_subject
    first, *more = ruling.sentences
    if simulated:
        first = f"On simulated data, {first[0].lower()}{first[1:]}"
    if evidence.p is not None and evidence.p_tests:
        more.append(f"This model is too slow to refit, so p tests {evidence.p_tests}.")
    if evidence.p is not None and evidence.has_several_subjects:
        more.append(f"Taken singly, {sum(subjects)} of {len(subjects)} subjects are credited.")
    if ruling.advice:
        more.append(f"Next time, {_joined(ruling.advice)}.")
    return " ".join([first, *more])


def _ruling(evidence: Evidence) -> Ruling:
    names, compared = " and ".join(map(str.upper, evidence.signals)), evidence.comparison
    if evidence.gain is None:
        said = f"Skill cannot be measured here, and r says nothing about the {names}: {compared}."
    elif evidence.source and not evidence.is_significant:
        said = (
            f"Task and run cannot be told apart: {compared}, but each task was recorded in a run "
            "of its own."
        )
        return Ruling([said], ["mix the tasks within each run"])
    elif evidence.source and evidence.attribution:
        judged = _credited if evidence.source in CREDITED else _not_credited
        return judged(evidence, evidence.attribution, names)
    elif evidence.source:
        said = (
            f"It is unclear what gives the result: {compared}, but there are too few trials "
            "without gaps to test eyes, muscle and drift."
        )
    elif evidence.gain > 0 and evidence.p is None:
        said = f"Whether the {names} helped is untested: {compared}, but no permutations were run."
    else:
        said = _no_evidence(evidence, names)
    return Ruling([said])


def _no_evidence(evidence: Evidence, names: str) -> str:
    helped, over = (
        ("helped the group", "subjects") if evidence.has_several_subjects else ("helped", "trials")
    )
    reason = ""
    if evidence.is_significant:
        reason = f" ({p_text(evidence.p)}), but the gain's interval over {over} reaches zero"
    elif (evidence.gain or 0) > 0:
        reason = f", which could be chance ({p_text(evidence.p)})"
    return f"There is no evidence that the {names} {helped}: {evidence.comparison}{reason}."


def _credited(evidence: Evidence, attribution: Attribution, names: str) -> Ruling:
    tracing, is_emg = attribution.tracing, attribution.source == "emg"
    helped = f"The {'EMG' if is_emg and not tracing.eeg_adds else names} helped"
    if attribution.implicated:
        left, whole = evidence.written(tracing.remaining), evidence.written(tracing.score)
        figure = f"still {left}" if left == whole else f"{left} rather than {whole}"
        score = "a new decoder's" if evidence.is_stored else "the"
        score += f" {tracing.measure}"
        said = [
            f"{helped}: {_without(attribution)} {score} is {figure}.",
            f"That {_origin(attribution)}.",
        ]
        if evidence.is_stored:
            said.append("The stored one may lean on what was taken out.")
    else:
        unlikely = f"which is unlikely by chance ({p_text(evidence.p)})"
        said = [f"{helped}: {evidence.comparison}, {unlikely}.", f"It {_origin(attribution)}."]
    if is_emg and tracing.eeg_adds is not None:
        added = f"{tracing.eeg_adds:.2f} of {tracing.measure}" if tracing.eeg_adds else "nothing"
        said.append(f"The EEG adds {added} to it.")
    if not is_emg and not tracing.sees_eyes:
        said.append("Without EOG, this cap cannot wholly rule out the eyes.")
    if not is_emg and not tracing.sees_muscle:
        said.append("With nothing recorded above 30 Hz, muscle cannot be wholly ruled out.")
    return Ruling(said, _remedies(attribution.implicated, tracing))


def _not_credited(evidence: Evidence, attribution: Attribution, names: str) -> Ruling:
    tracing, advice = attribution.tracing, _remedies(attribution.implicated, attribution.tracing)
    left = evidence.written(tracing.remaining)
    score = f"{tracing.measure} ({evidence.written(tracing.score)})"
    if confound := CONFOUND_NAMES.get(evidence.source or ""):
        lead = f"{confound.capitalize()} can explain the {score}, so the {names} gets no credit"
        if attribution.source in CREDITED:
            said = f"{lead}: the stored decoder learnt nothing else."
            return Ruling([said, "Train a new one on these runs."])
        reason = f"{_without(attribution)} it falls to {left}, too near chance to trust"
        return Ruling([f"{lead}: {reason}."], advice)
    if tracing.lacks_baseline and "drift" in attribution.implicated:
        reason = (
            f"the time of a trial alone scores {evidence.written(attribution.rivals['drift'].alone)}, as "
            "when tasks come in blocks, and with no rest before the cues drift cannot be ruled out"
        )
        advice = ["randomise the order of the tasks, and leave a rest before each"]
    elif evidence.has_several_subjects and any(evidence.credited_by_subject):
        reason = f"what is left without the confounds ({left}) differs too much between subjects"
    elif "eyes" in attribution.implicated:
        reason = (
            "it rests on slow potentials that may be eye movement, which this cap cannot rule out"
        )
        advice = _remedies(["eyes"], tracing)
    else:
        reason = f"it is above chance ({p_text(evidence.p)}), but cannot be traced to the brain"
        advice = ["record more trials"]
    return Ruling([f"It is unclear what gives the {score}: {reason}."], advice)


def _remedies(implicated: Sequence[str], tracing: Tracing) -> list[str]:
    remedies = [_REMEDIES[name] for name in implicated]
    return ["add EOG", *remedies] if "eyes" in implicated and not tracing.has_eog else remedies


def _without(attribution: Attribution) -> str:
    is_seen = {
        "eyes": attribution.tracing.sees_eyes,
        "muscle": attribution.tracing.sees_muscle,
        "drift": True,
    }
    names = [
        CONFOUND_NAMES[name] if is_seen[name] else f"what may be {CONFOUND_NAMES[name]}"
        for name in attribution.implicated
    ]
    return f"without {_joined(names)}, which {'follow' if names[1:] else 'follows'} the task,"


def _origin(attribution: Attribution) -> str:
    tracing = attribution.tracing
    if attribution.source == "emg":
        return "comes from the limb's muscles"
    if attribution.source == "sensorimotor" and (tracing.elsewhere or 0) > (
        tracing.sensorimotor or 0
    ):
        return "comes from the sensorimotor cortex, and at least as much from beyond it"
    if attribution.source == "sensorimotor":
        return "comes from the sensorimotor cortex"
    if not tracing.is_placed:
        return "is brain rhythm, from electrodes with no known place"
    return "comes from cortex outside the motor area, and so may not drive a hand"


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [listing(words[:-1]), words[-1]]))


def error_comparison(skill: float, baseline: str) -> str:
    if abs(skill) < 0.005:
        return f"the decoder's error is the same as that of {baseline}"
    amount = f"{abs(skill):.0%} {'lower' if skill > 0 else 'higher'}"
    return f"the decoder's error is {amount} than that of {baseline}"


def p_text(p: float | None) -> str:
    return "p < 0.001" if p is not None and p < 0.001 else f"p = {p:.3f}"
