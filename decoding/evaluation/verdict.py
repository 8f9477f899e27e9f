"""A result in plain words: whether the signals helped, where that comes from, and what to do."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...study.errors import listing
from .source import Trace
from .statistics import SIGNIFICANCE
from .summary import Source, Tracing

CREDITED = ("sensorimotor", "other cortex", "emg")
RIVAL_NAMES = {"eyes": "eye movement", "muscle": "scalp muscle", "drift": "drift"}
_REMEDIES = {
    "eyes": "have the subject fixate a cross",
    "muscle": "have the subject relax jaw and neck",
    "drift": "randomise the order of the tasks",
}


@dataclass(frozen=True)
class Case:
    """``comparison`` is a clause that sets the decoder beside the blind guess, and ``gain`` its
    lead. ``is_sure`` says that the lead's interval is above zero."""

    signals: Sequence[str]
    gain: float | None
    comparison: str
    p: float | None
    is_sure: bool
    one_task_a_run: bool
    trace: Trace | None

    @property
    def is_significant(self) -> bool:
        return (self.gain or 0) > 0 and self.p is not None and self.p < SIGNIFICANCE

    @property
    def source(self) -> Source | None:
        found = self.trace.source if self.trace else "unclear"
        if self.is_significant and (self.is_sure or found in RIVAL_NAMES):
            return found
        return "unclear" if self.one_task_a_run and self.is_sure else None


def verdict(case: Case, simulated: bool, subjects: Sequence[bool] = ()) -> str:
    """``subjects`` says of each, where there are several, whether their own result is credited."""
    first, *more = _sentences(case, is_group=len(subjects) > 1)
    if simulated:
        first = f"On simulated data, {first[0].lower()}{first[1:]}"
    if len(subjects) > 1:
        count = f"Taken singly, {sum(subjects)} of {len(subjects)} subjects are credited."
        more.insert(sum(not own.startswith("Next time") for own in more), count)
    return " ".join([first, *more])


def _sentences(case: Case, is_group: bool) -> list[str]:
    names, compared = " and ".join(map(str.upper, case.signals)), case.comparison
    if case.gain is None:
        return [f"Skill cannot be measured here, and r says nothing about the {names}: {compared}."]
    if case.source and not case.is_significant:
        return [
            f"Task and run cannot be told apart: {compared}, but each task was recorded in a run "
            "of its own.",
            "Next time, mix the tasks within each run.",
        ]
    if case.source and case.trace:
        return (_credited if case.source in CREDITED else _not_credited)(case, case.trace, names)
    if case.source:
        return [
            f"It is unclear what gives the result: {compared}, but there are too few trials to "
            "test eyes, muscle and drift."
        ]
    if case.gain > 0 and case.p is None:
        return [
            f"Whether the {names} helped is untested: {compared}, but no permutations were run."
        ]
    doubt = f", which could be chance ({p_text(case.p)})" if case.gain > 0 else ""
    if case.is_significant:
        over = "subjects" if is_group else "trials"
        doubt = f" ({p_text(case.p)}), but the gain's interval over {over} reaches zero"
    return [
        f"There is no evidence that the {names} helped{' the group' * is_group}: {compared}{doubt}."
    ]


def _figure(tracing: Tracing, score: float | None) -> str:
    return format(score, "z.2f" if tracing.chance else "+z.2f").replace("-", "−")


def _advice(implicated: Sequence[str], tracing: Tracing) -> list[str]:
    remedies = [_REMEDIES[name] for name in implicated]
    remedies += ["add EOG"] * ("eyes" in implicated and not tracing.has_eog)
    return [f"Next time, {_joined(remedies)}."] if remedies else []


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [listing(words[:-1]), words[-1]]))


def _credited(case: Case, trace: Trace, names: str) -> list[str]:
    tracing = trace.tracing
    implicated = [name for name, rival in trace.rivals.items() if rival.implicated]
    origin = {
        "sensorimotor": "comes from the sensorimotor cortex",
        "other cortex": "comes from cortex outside the motor area, and so may not drive a hand"
        if tracing.is_placed
        else "is brain rhythm, from electrodes with no known place",
        "emg": "comes from the limb's muscles",
    }[trace.source]
    if implicated:
        rivals = _joined([RIVAL_NAMES[name] for name in implicated])
        left, whole = (_figure(tracing, score) for score in (tracing.remaining, tracing.score))
        found = [
            f"The {names} helped: without {rivals}, which also follow{'s' * (len(implicated) == 1)} "
            f"the task, the {tracing.measure} is {'still ' * (left == whole)}{left}"
            f"{f' rather than {whole}' * (left != whole)}.",
            f"That {origin}.",
        ]
    else:
        found = [
            f"The {names} helped: {case.comparison}, which is unlikely by chance ({p_text(case.p)}).",
            f"It {origin}.",
        ]
    if trace.source == "emg" and tracing.eeg_adds is not None:
        added = f"{tracing.eeg_adds:.2f} of {tracing.measure}" if tracing.eeg_adds else "nothing"
        found.append(f"The EEG adds {added} to the EMG.")
    if not tracing.sees_eyes and trace.source != "emg":
        found.append("Without EOG, this cap cannot wholly rule out the eyes.")
    return found + _advice(implicated, tracing)


def _not_credited(case: Case, trace: Trace, names: str) -> list[str]:
    tracing, rivals = trace.tracing, trace.rivals
    score = f"{tracing.measure} ({_figure(tracing, tracing.score)})"
    implicated = [name for name, rival in rivals.items() if rival.implicated]
    if trace.source != "unclear":
        name, left = RIVAL_NAMES[trace.source], _figure(tracing, tracing.remaining)
        first = (
            f"{name.capitalize()} can explain the {score}, so the {names} gets no credit: "
            f"alone it reaches {_figure(tracing, rivals[trace.source].alone)}, and with every "
            f"rival taken out {left} is left, which could be chance."
        )
        return [first, *_advice([trace.source], tracing)]
    lead = f"It is unclear what gives the {score}"
    if tracing.lacks_baseline and "drift" in implicated:
        return [
            f"{lead}: the time of a trial alone scores {_figure(tracing, rivals['drift'].alone)}, as "
            "when tasks come in blocks, and with no rest before the cues drift cannot be ruled out.",
            "Next time, randomise the order of the tasks, and leave a rest before each.",
        ]
    if "eyes" in implicated:
        reason = (
            "it rests on slow potentials that may be eye movement, which this cap cannot rule out"
        )
        return [f"{lead}: {reason}.", *_advice(["eyes"], tracing)]
    return [
        f"{lead}: it is above chance ({p_text(case.p)}), but too weak to trace to the brain.",
        "Next time, record more trials.",
    ]


def error_comparison(skill: float, baseline: str) -> str:
    if abs(skill) < 0.005:
        return f"the decoder's error is the same as that of {baseline}"
    amount = f"{abs(skill):.0%} {'lower' if skill > 0 else 'higher'}"
    return f"the decoder's error is {amount} than that of {baseline}"


def p_text(p: float | None) -> str:
    return "p < 0.001" if p is not None and p < 0.001 else f"p = {p:.3f}"
