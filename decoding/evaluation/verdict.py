"""A result in plain words: whether the signals helped, where that comes from, and what to do."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...study.errors import listing
from ..confounds.source import Source, Trace, Tracing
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
    ``is_sure`` says that the lead's interval is above zero. ``subjects`` says of each in a group
    whether their own result is credited, and ``trained_on`` is a stored decoder's source."""

    signals: Sequence[str]
    gain: float | None
    comparison: str
    p: float | None
    p_tests: str
    is_sure: bool
    one_task_a_run: bool
    trace: Trace | None
    measure: Measure
    subjects: Sequence[bool]
    is_stored: bool
    trained_on: Source | None

    @property
    def is_significant(self) -> bool:
        return (self.gain or 0) > 0 and self.p is not None and self.p < SIGNIFICANCE

    @property
    def is_group(self) -> bool:
        return len(self.subjects) > 1

    @property
    def leans_on_confound(self) -> bool:
        """Whether a stored decoder learnt only a confound, which is at work in the new runs too."""
        return self.trace is not None and self.trained_on in self.trace.implicated

    @property
    def source(self) -> Source | None:
        """Where the gain comes from; None if there is no evidence of a gain."""
        found = self.trace.source if self.trace else "unclear"
        if found in CONFOUND_NAMES and self.is_group and any(self.subjects):
            found = "unclear"
        elif found in CREDITED and self.leans_on_confound:
            found = self.trained_on
        if self.is_significant and (self.is_sure or found in CONFOUND_NAMES):
            return found
        return "unclear" if self.one_task_a_run and self.is_sure else None

    def written(self, score: float) -> str:
        return format(score, self.measure.form.replace(".", "z.")).replace("-", "−")


class Ruling(NamedTuple):
    """What was found, and what to do next time."""

    sentences: Sequence[str]
    advice: Sequence[str] = ()


def verdict(evidence: Evidence, simulated: bool) -> str:
    ruling, subjects = _ruling(evidence), evidence.subjects
    first, *more = ruling.sentences
    if simulated:
        first = f"On simulated data, {first[0].lower()}{first[1:]}"
    if evidence.p is not None and evidence.p_tests:
        more.append(f"This model is too slow to refit, so p tests {evidence.p_tests}.")
    if evidence.p is not None and evidence.is_group:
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
    elif evidence.source and evidence.trace:
        judged = _credited if evidence.source in CREDITED else _not_credited
        return judged(evidence, evidence.trace, names)
    elif evidence.source:
        said = (
            f"It is unclear what gives the result: {compared}, but there are too few trials to "
            "test eyes, muscle and drift."
        )
    elif evidence.gain > 0 and evidence.p is None:
        said = f"Whether the {names} helped is untested: {compared}, but no permutations were run."
    else:
        said = _no_evidence(evidence, names)
    return Ruling([said])


def _no_evidence(evidence: Evidence, names: str) -> str:
    helped, over = ("helped the group", "subjects") if evidence.is_group else ("helped", "trials")
    reason = ""
    if evidence.is_significant:
        reason = f" ({p_text(evidence.p)}), but the gain's interval over {over} reaches zero"
    elif (evidence.gain or 0) > 0:
        reason = f", which could be chance ({p_text(evidence.p)})"
    return f"There is no evidence that the {names} {helped}: {evidence.comparison}{reason}."


def _credited(evidence: Evidence, trace: Trace, names: str) -> Ruling:
    tracing, is_emg = trace.tracing, trace.source == "emg"
    helped = f"The {'EMG' if is_emg and not tracing.eeg_adds else names} helped"
    if trace.implicated:
        left, whole = evidence.written(tracing.remaining), evidence.written(tracing.score)
        figure = f"still {left}" if left == whole else f"{left} rather than {whole}"
        score = (
            f"a new decoder's {tracing.measure}" if evidence.is_stored else f"the {tracing.measure}"
        )
        said = [f"{helped}: {_without(trace)} {score} is {figure}.", f"That {_origin(trace)}."]
        if evidence.is_stored:
            said.append("The stored one may lean on what was taken out.")
    else:
        unlikely = f"which is unlikely by chance ({p_text(evidence.p)})"
        said = [f"{helped}: {evidence.comparison}, {unlikely}.", f"It {_origin(trace)}."]
    if is_emg and tracing.eeg_adds is not None:
        added = f"{tracing.eeg_adds:.2f} of {tracing.measure}" if tracing.eeg_adds else "nothing"
        said.append(f"The EEG adds {added} to it.")
    if not is_emg and not tracing.sees_eyes:
        said.append("Without EOG, this cap cannot wholly rule out the eyes.")
    if not is_emg and not tracing.sees_muscle:
        said.append("With nothing recorded above 30 Hz, muscle cannot be wholly ruled out.")
    return Ruling(said, _remedies(trace.implicated, tracing))


def _not_credited(evidence: Evidence, trace: Trace, names: str) -> Ruling:
    tracing, advice = trace.tracing, _remedies(trace.implicated, trace.tracing)
    left = evidence.written(tracing.remaining)
    score = f"{tracing.measure} ({evidence.written(tracing.score)})"
    if confound := CONFOUND_NAMES.get(evidence.source or ""):
        lead = f"{confound.capitalize()} can explain the {score}, so the {names} gets no credit"
        if trace.source in CREDITED:
            said = f"{lead}: the stored decoder learnt nothing else."
            return Ruling([said, "Train a new one on these runs."])
        reason = f"{_without(trace)} it falls to {left}, too near chance to trust"
        return Ruling([f"{lead}: {reason}."], advice)
    if tracing.lacks_baseline and "drift" in trace.implicated:
        reason = (
            f"the time of a trial alone scores {evidence.written(trace.rivals['drift'].alone)}, as "
            "when tasks come in blocks, and with no rest before the cues drift cannot be ruled out"
        )
        advice = ["randomise the order of the tasks, and leave a rest before each"]
    elif evidence.is_group and any(evidence.subjects):
        reason = f"what is left without the confounds ({left}) differs too much between subjects"
    elif "eyes" in trace.implicated:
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


def _without(trace: Trace) -> str:
    is_seen = {"eyes": trace.tracing.sees_eyes, "muscle": trace.tracing.sees_muscle, "drift": True}
    names = [
        CONFOUND_NAMES[name] if is_seen[name] else f"what may be {CONFOUND_NAMES[name]}"
        for name in trace.implicated
    ]
    return f"without {_joined(names)}, which {'follow' if names[1:] else 'follows'} the task,"


def _origin(trace: Trace) -> str:
    tracing = trace.tracing
    if trace.source == "emg":
        return "comes from the limb's muscles"
    if trace.source == "sensorimotor" and (tracing.elsewhere or 0) > (tracing.sensorimotor or 0):
        return "comes from the sensorimotor cortex, and at least as much from beyond it"
    if trace.source == "sensorimotor":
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
