"""A result in plain words: whether the signals helped, where that comes from, and what to do."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...study.errors import listing
from ..confounds.source import Source, Trace, Tracing
from ..statistics import SIGNIFICANCE

CREDITED = ("sensorimotor", "other cortex", "emg")
CONFOUND_NAMES = {"eyes": "eye movement", "muscle": "scalp muscle", "drift": "drift"}
_REMEDIES = {
    "eyes": "give a cross to fixate",
    "muscle": "ask the subject to relax face, jaw and neck",
    "drift": "randomise the order of the tasks",
}


@dataclass(frozen=True)
class Case:
    """``comparison`` is a clause that sets the decoder beside the blind guess, and ``gain`` its
    lead. ``is_sure`` says that the lead's interval is above zero. ``subjects`` says of each in a
    group whether their own result is credited, and ``trained_on`` is a stored decoder's source."""

    signals: Sequence[str]
    gain: float | None
    comparison: str
    p: float | None
    is_sure: bool
    one_task_a_run: bool
    trace: Trace | None
    subjects: Sequence[bool] = ()
    is_stored: bool = False
    trained_on: Source | None = None

    @property
    def is_significant(self) -> bool:
        return (self.gain or 0) > 0 and self.p is not None and self.p < SIGNIFICANCE

    @property
    def leans_on_rival(self) -> bool:
        """Whether a stored decoder learnt only a rival, which is at work in the new runs too."""
        rival = self.trace and self.trace.rivals.get(self.trained_on or "")
        return bool(rival and rival.implicated)

    @property
    def source(self) -> Source | None:
        found = self.trace.source if self.trace else "unclear"
        if found in CONFOUND_NAMES and any(self.subjects) and len(self.subjects) > 1:
            found = "unclear"
        elif found in CREDITED and self.leans_on_rival:
            found = self.trained_on
        if self.is_significant and (self.is_sure or found in CONFOUND_NAMES):
            return found
        return "unclear" if self.one_task_a_run and self.is_sure else None


def verdict(case: Case, simulated: bool) -> str:
    subjects = case.subjects
    first, *more = _sentences(case, is_group=len(subjects) > 1)
    if simulated:
        first = f"On simulated data, {first[0].lower()}{first[1:]}"
    if len(subjects) > 1 and case.p is not None:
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
    remedies = ["add EOG"] * ("eyes" in implicated and not tracing.has_eog)
    remedies += [_REMEDIES[name] for name in implicated]
    return [f"Next time, {_joined(remedies)}."] if remedies else []


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [listing(words[:-1]), words[-1]]))


def _without(rivals: Sequence[str], tracing: Tracing) -> str:
    doubtful = {"eyes": not tracing.sees_eyes, "muscle": not tracing.sees_muscle}
    names = ["what may be " * doubtful.get(name, False) + CONFOUND_NAMES[name] for name in rivals]
    return f"without {_joined(names)}, which follow{'s' * (len(names) == 1)} the task,"


def _blind_spots(tracing: Tracing) -> list[str]:
    eyes = "Without EOG, this cap cannot wholly rule out the eyes."
    muscle = "With nothing recorded above 30 Hz, muscle cannot be wholly ruled out."
    return [eyes] * (not tracing.sees_eyes) + [muscle] * (not tracing.sees_muscle)


def _origin(trace: Trace) -> str:
    tracing = trace.tracing
    if trace.source == "emg":
        return "comes from the limb's muscles"
    if trace.source == "sensorimotor":
        spreads = (tracing.elsewhere or 0) > (tracing.sensorimotor or 0)
        return (
            "comes from the sensorimotor cortex" + ", and at least as much from beyond it" * spreads
        )
    if not tracing.is_placed:
        return "is brain rhythm, from electrodes with no known place"
    return "comes from cortex outside the motor area, and so may not drive a hand"


def _credited(case: Case, trace: Trace, names: str) -> list[str]:
    tracing, is_emg = trace.tracing, trace.source == "emg"
    names = "EMG" if is_emg and not tracing.eeg_adds else names
    if implicated := trace.implicated:
        left, whole = (_figure(tracing, score) for score in (tracing.remaining, tracing.score))
        figure = f"still {left}" if left == whole else f"{left} rather than {whole}"
        whose = "a new decoder's" if case.is_stored else "the"
        found = [
            f"The {names} helped: {_without(implicated, tracing)} {whose} {tracing.measure} is {figure}.",
            f"That {_origin(trace)}.",
            *["The stored one may lean on what was taken out."] * case.is_stored,
        ]
    else:
        found = [
            f"The {names} helped: {case.comparison}, which is unlikely by chance ({p_text(case.p)}).",
            f"It {_origin(trace)}.",
        ]
    if is_emg and tracing.eeg_adds is not None:
        added = f"{tracing.eeg_adds:.2f} of {tracing.measure}" if tracing.eeg_adds else "nothing"
        found.append(f"The EEG adds {added} to it.")
    return found + ([] if is_emg else _blind_spots(tracing)) + _advice(implicated, tracing)


def _not_credited(case: Case, trace: Trace, names: str) -> list[str]:
    tracing, implicated, source = trace.tracing, trace.implicated, case.source or ""
    left, whole = (_figure(tracing, score) for score in (tracing.remaining, tracing.score))
    score = f"{tracing.measure} ({whole})"
    if source in CONFOUND_NAMES:
        lead = f"{CONFOUND_NAMES[source].capitalize()} can explain the {score}, so the {names} gets no credit"
        if trace.source in CREDITED:
            return [
                f"{lead}: the stored decoder learnt nothing else.",
                "Train a new one on these runs.",
            ]
        falls = f"{_without(implicated, tracing)} it falls to {left}, too near chance to trust"
        return [f"{lead}: {falls}.", *_advice(implicated, tracing)]
    lead = f"It is unclear what gives the {score}"
    if tracing.lacks_baseline and "drift" in implicated:
        return [
            f"{lead}: the time of a trial alone scores {_figure(tracing, trace.rivals['drift'].alone)}, "
            "as when tasks come in blocks, and with no rest before the cues drift cannot be ruled out.",
            "Next time, randomise the order of the tasks, and leave a rest before each.",
        ]
    if any(case.subjects) and len(case.subjects) > 1:
        differs = f"what is left without the rivals ({left}) differs too much between subjects"
        return [f"{lead}: {differs}.", *_advice(implicated, tracing)]
    if "eyes" in implicated:
        reason = (
            "it rests on slow potentials that may be eye movement, which this cap cannot rule out"
        )
        return [f"{lead}: {reason}.", *_advice(["eyes"], tracing)]
    return [
        f"{lead}: it is above chance ({p_text(case.p)}), but cannot be traced to the brain.",
        "Next time, record more trials.",
    ]


def error_comparison(skill: float, baseline: str) -> str:
    if abs(skill) < 0.005:
        return f"the decoder's error is the same as that of {baseline}"
    amount = f"{abs(skill):.0%} {'lower' if skill > 0 else 'higher'}"
    return f"the decoder's error is {amount} than that of {baseline}"


def p_text(p: float | None) -> str:
    return "p < 0.001" if p is not None and p < 0.001 else f"p = {p:.3f}"
