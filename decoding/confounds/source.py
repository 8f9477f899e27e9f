"""From the probe's scores to where a gain comes from."""

from collections.abc import Collection, Sequence
from operator import attrgetter
from typing import Literal, NamedTuple

import numpy as np

from ..losses import Estimate, Estimates, Measure
from ..results import Facts, Number
from .ablation import CONFOUNDS
from .check import ConfoundCheck

Source = Literal["sensorimotor", "other cortex", "emg", "eyes", "muscle", "drift", "unclear"]
_VALUE = attrgetter("value")
_SHARE_ALONE, _SHARE_LOST, _SHARE_OF_ELSEWHERE = 0.2, 0.1, 2 / 3
_WORTH_ADDING = _DOUBT_ALONE = 0.01
_LIGHT_DOUBT = 0.1
_HEAVY_DOUBT = (2.3, 3.1)
"""Standard errors, for skill and for an AUC, which by chance varies more than its draws do."""


class Confound(Facts, frozen=True):
    """The probe's score from a rival ``alone``, and ``without`` it."""

    alone: Number
    without: Number
    implicated: bool


class Tracing(Facts, frozen=True):
    """Scores in one ``measure``: the analysis's own, what remains of it, and each part's alone."""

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


class Trace(NamedTuple):
    source: Source
    rivals: dict[str, Confound]
    tracing: Tracing

    @property
    def implicated(self) -> list[str]:
        return [name for name, rival in self.rivals.items() if rival.implicated]


def _without(name: str, own: Estimate, probe: Estimates, chance: float) -> Estimate:
    """The probe is a weaker decoder than some, so drift costs no more than it scores alone."""
    measured = probe[f"without {name}"]
    if name == "drift":
        lead = max(probe["drift"].value - chance, 0)
        beyond = Estimate(max(own.value - lead, chance), (own.draws - lead).clip(chance))
        measured = beyond if "clock" in probe else max(measured, beyond, key=_VALUE)
    return min(own, measured, key=_VALUE)


def _rival(name: str, own: Estimate, probe: Estimates, chance: float, suspected: bool) -> Confound:
    gain, lost = own.value - chance, probe["without nothing"] - probe[f"without {name}"]
    alone = probe.get(name) or Estimate(chance, np.full(1, chance))
    knows = alone.at_least(_DOUBT_ALONE) > chance and alone.value - chance > _SHARE_ALONE * gain
    costs = lost.value > _SHARE_LOST * gain and (lost.at_least() > 0 or suspected)
    without = _without(name, own, probe, chance).value
    return Confound(alone=alone.value, without=without, implicated=knows or costs)


def trace(
    own: Estimate,
    probe: Estimates,
    rivalries: Sequence[ConfoundCheck],
    measure: Measure,
    suspects: Collection[str] = (),
) -> Trace:
    """``own`` is the analysis's score. ``suspects`` are the rivals implicated in some subject."""
    chance, left, has_eeg = measure.chance, probe["left"], "brain" in probe
    names, clock, emg = CONFOUNDS if has_eeg else ("drift",), probe.get("clock"), probe.get("emg")
    rivals = {name: _rival(name, own, probe, chance, name in suspects) for name in names}
    implicated = [name for name, found in rivals.items() if found.implicated]
    sees_eyes, clusters = all(r.sees_eyes for r in rivalries), any(r.clusters for r in rivalries)

    def holds(found: Estimate) -> bool:
        """The burden of proof is heavy if a rival is in play, and light if none is."""
        return (
            found.less(_HEAVY_DOUBT[bool(chance)])
            if implicated or clusters
            else found.at_least(_LIGHT_DOUBT)
        ) > chance

    remaining = _without("drift", own, probe, chance) if "drift" in implicated else own
    if implicated and (implicated != ["drift"] or not holds(left)):
        remaining = min(remaining, left, key=_VALUE)
    source: Source = "unclear"
    if clock and own.at_least() <= clock.interval[1] + _SHARE_LOST * (own.value - chance):
        source = "unclear"
    elif emg and (holds(emg) or not (has_eeg or clusters)):
        source = "emg"
    elif has_eeg and holds(left):
        source = _region(probe, rivalries, measure)
    elif implicated:
        worst = min(implicated, key=lambda name: probe[f"without {name}"].value)
        source = "unclear" if worst == "eyes" and not sees_eyes else worst  # type: ignore[assignment]
    adds = left - emg if emg and has_eeg else None
    tracing = Tracing(
        measure=measure.name,
        chance=chance,
        score=own.value,
        remaining=remaining.value,
        remaining_interval=remaining.interval,
        **{
            name: probe[name].value
            for name in ("sensorimotor", "elsewhere", "emg")
            if name in probe
        },
        eeg_adds=adds and (adds.value if adds.at_least() > _WORTH_ADDING else 0.0),
        has_eog=all(r.has_eog for r in rivalries),
        sees_eyes=sees_eyes or not has_eeg,
        sees_muscle=all(r.sees_muscle for r in rivalries),
        is_placed=all(r.is_placed for r in rivalries),
        lacks_baseline=clock is not None,
    )
    return Trace(source, rivals, tracing)


def _region(probe: Estimates, rivalries: Sequence[ConfoundCheck], measure: Measure) -> Source:
    if "sensorimotor" not in probe:
        return "sensorimotor" if all(r.is_central for r in rivalries) else "other cortex"
    central, elsewhere = (
        (probe[name].draws - measure.chance).clip(0) ** (2 if measure.chance else 1)  # As variance.
        for name in ("sensorimotor", "elsewhere")
    )
    outweighed = np.mean(central <= _SHARE_OF_ELSEWHERE * elsewhere) > 0.8
    carries = probe["sensorimotor"].at_least(_LIGHT_DOUBT) > measure.chance
    return "sensorimotor" if carries and not outweighed else "other cortex"
