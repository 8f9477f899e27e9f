"""From the probe's scores to where a gain comes from: "The ruling" in docs/confounds.md.

``score`` is always the analysis's score, and ``probe`` has the probe's for each feature set.
"""

from collections.abc import Collection, Sequence
from operator import attrgetter
from typing import Literal, NamedTuple, cast

import numpy as np

from ..losses import Estimate, Estimates, Measure
from ..results import Facts, Number
from .ablation import CONFOUNDS
from .check import ConfoundCheck

Source = Literal["sensorimotor", "other cortex", "emg", "eyes", "muscle", "drift", "unclear"]
_VALUE = attrgetter("value")
_SHARE_ALONE = 0.2  # Of the gain. A confound that reaches this alone is implicated.
_ALPHA_ALONE = 0.01
_SHARE_LOST = 0.1  # Of the gain. A confound without which this is lost is implicated.
_LENIENT_ALPHA = 0.1
_STRICT_Z_SKILL = 2.3
_STRICT_Z_AUC = 3.1  # By chance an AUC varies more than its bootstrap draws do.
_SHARE_OF_ELSEWHERE = 2 / 3  # Sensorimotor electrodes that explain less are outweighed,
_OUTWEIGHED_DRAWS = 0.8  # if that holds in this share of the draws.
_WORTH_ADDING = 0.01  # The least score that the EEG is said to add to the EMG's.


class Confound(Facts, frozen=True):
    """The probe's score from a confound ``alone``, and ``without`` it."""

    alone: Number
    without: Number
    implicated: bool


class Tracing(Facts, frozen=True):
    """Scores in one ``measure``: the analysis's own, what remains of it, and each part's alone.
    ``lacks_baseline`` says that drift could not be controlled, for want of a pause before the cues."""

    measure: str
    chance: float
    score: Number
    remaining: Number
    remaining_interval: tuple[Number, Number]
    sensorimotor: float | None = None
    elsewhere: float | None = None
    emg: float | None = None
    eeg_adds: float | None
    has_eog: bool
    sees_eyes: bool
    sees_muscle: bool
    is_placed: bool
    lacks_baseline: bool


class Attribution(NamedTuple):
    """A result's ``source``, ``rivals`` (the confounds) and ``tracing``, named as in its JSON."""

    source: Source
    rivals: dict[str, Confound]
    tracing: Tracing

    @property
    def implicated(self) -> list[str]:
        return [name for name, confound in self.rivals.items() if confound.implicated]


def find_source(
    score: Estimate,
    probe: Estimates,
    checks: Sequence[ConfoundCheck],
    measure: Measure,
    suspects: Collection[str] = (),
) -> Attribution:
    """``suspects`` are the confounds that are implicated in some subject of a group."""
    chance, has_eeg = measure.chance, "brain" in probe
    confounds = {
        name: _confound(name, score, probe, chance, name in suspects)
        for name in (CONFOUNDS if has_eeg else ["drift"])
    }
    implicated = [name for name, confound in confounds.items() if confound.implicated]
    remaining = _remaining(score, probe, implicated, measure)
    parts = [name for name in ("sensorimotor", "elsewhere", "emg") if name in probe]
    tracing = Tracing(
        measure=measure.name,
        chance=chance,
        score=score.value,
        remaining=remaining.value,
        remaining_interval=remaining.interval,
        **{name: probe[name].value for name in parts},
        eeg_adds=_eeg_adds(probe) if has_eeg and "emg" in probe else None,
        has_eog=all(check.has_eog for check in checks),
        sees_eyes=all(check.sees_eyes for check in checks) or not has_eeg,
        sees_muscle=all(check.sees_muscle for check in checks),
        is_placed=all(check.is_placed for check in checks),
        lacks_baseline="time only" in probe,
    )
    if "time only" in probe and not _beats_clock(score, probe["time only"], chance):
        return Attribution("unclear", confounds, tracing)
    return Attribution(_source(probe, checks, implicated, measure), confounds, tracing)


def _confound(
    name: str, score: Estimate, probe: Estimates, chance: float, is_suspect: bool
) -> Confound:
    """It is implicated if it decodes well alone, or if the probe does worse without it."""
    gain = score.value - chance
    alone = probe.get(name, Estimate(chance, np.full(1, chance)))
    is_large = alone.value - chance > _SHARE_ALONE * gain
    decodes = is_large and alone.lower_bound(_ALPHA_ALONE) > chance
    lost = probe["everything"] - probe[f"without {name}"]
    is_needed = lost.value > _SHARE_LOST * gain and (lost.lower_bound() > 0 or is_suspect)
    without = _without_drift(score, probe, chance) if name == "drift" else probe[f"without {name}"]
    return Confound(
        alone=alone.value, without=min(score.value, without.value), implicated=decodes or is_needed
    )


def _without_drift(score: Estimate, probe: Estimates, chance: float) -> Estimate:
    """The probe is a weaker decoder than some, so drift costs no more than it gains alone."""
    gain = max(probe["drift"].value - chance, 0)
    reduced = Estimate(max(score.value - gain, chance), (score.draws - gain).clip(chance))
    return reduced if "time only" in probe else max(probe["without drift"], reduced, key=_VALUE)


def _remaining(
    score: Estimate, probe: Estimates, implicated: list[str], measure: Measure
) -> Estimate:
    """The score to quote: the lowest of the analysis's, and those without the confounds."""
    candidates = [score]
    if "drift" in implicated:
        candidates.append(_without_drift(score, probe, measure.chance))
    survives = _beats_chance(probe["without confounds"], measure, is_strict=True)
    if implicated and not (survives and implicated == ["drift"]):
        candidates.append(probe["without confounds"])
    return min(candidates, key=_VALUE)


def _source(
    probe: Estimates, checks: Sequence[ConfoundCheck], implicated: list[str], measure: Measure
) -> Source:
    is_clustered = any(check.is_clustered for check in checks)
    is_strict = bool(implicated) or is_clustered
    if "emg" in probe and _beats_chance(probe["emg"], measure, is_strict):
        return "emg"
    if "emg" in probe and "brain" not in probe and not is_clustered:  # Nothing else is left.
        return "emg"
    if "brain" in probe and _beats_chance(probe["without confounds"], measure, is_strict):
        return "sensorimotor" if _is_sensorimotor(probe, checks, measure) else "other cortex"
    if not implicated:
        return "unclear"
    worst = min(implicated, key=lambda name: probe[f"without {name}"].value)
    if worst == "eyes" and not all(check.sees_eyes for check in checks):
        return "unclear"
    return cast(Source, worst)


def _beats_chance(estimate: Estimate, measure: Measure, is_strict: bool) -> bool:
    """The test is strict if a confound is in play, and lenient if none is."""
    if is_strict:
        z = _STRICT_Z_AUC if measure.is_auc else _STRICT_Z_SKILL
        return estimate.less_standard_errors(z) > measure.chance
    return estimate.lower_bound(_LENIENT_ALPHA) > measure.chance


def _beats_clock(score: Estimate, clock: Estimate, chance: float) -> bool:
    """Whether the score's interval lies well above that of the trials' times alone."""
    return score.lower_bound() > clock.interval[1] + _SHARE_LOST * (score.value - chance)


def _is_sensorimotor(probe: Estimates, checks: Sequence[ConfoundCheck], measure: Measure) -> bool:
    """Whether those electrodes decode alone, and are not outweighed by the others."""
    if "sensorimotor" not in probe:  # The electrodes are all of one kind.
        return all(check.is_central for check in checks)
    central = (probe["sensorimotor"].draws - measure.chance).clip(0)
    elsewhere = (probe["elsewhere"].draws - measure.chance).clip(0)
    if measure.is_auc:  # Squared, its gain goes with the explained variance, as skill does.
        central, elsewhere = central**2, elsewhere**2
    is_outweighed = np.mean(central <= _SHARE_OF_ELSEWHERE * elsewhere) > _OUTWEIGHED_DRAWS
    return _beats_chance(probe["sensorimotor"], measure, is_strict=False) and not is_outweighed


def _eeg_adds(probe: Estimates) -> float:
    added = probe["without confounds"] - probe["emg"]
    return added.value if added.lower_bound() > _WORTH_ADDING else 0.0
