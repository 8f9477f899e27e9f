"""From the probe's scores to where a gain comes from."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ..rivals.contest import RIVALS
from .interface import Measure
from .rivalry import Rivalry
from .summary import Rival, Source, Tracing
from .tallies import Estimate, Estimates

_SHARE_ALONE, _SHARE_LOST, _SHARE_OF_ELSEWHERE = 0.2, 0.1, 2 / 3
_WORTH_ADDING = 0.01
# The burden of proof on what is left: heavy if a rival is in play, and light if none is.
_DOUBT_WITH_RIVALS, _DOUBT_WITHOUT = 0.01, 0.1


class Trace(NamedTuple):
    source: Source
    rivals: dict[str, Rival]
    tracing: Tracing


def trace(
    own: Estimate,
    probe: Estimates,
    rivalries: Sequence[Rivalry],
    measure: Measure,
    suspects: Collection[str] = (),
) -> Trace:
    """``own`` is the analysis's score. ``suspects`` are the rivals implicated in some subject."""
    chance, whole, left = measure.chance, probe["without nothing"], probe["left"]
    gain, has_eeg = own.value - chance, "brain" in probe

    def rival(name: str) -> Rival:
        alone, without = probe.get(name), probe[f"without {name}"]
        lost = whole - without
        knows = alone and alone.at_least() > chance and alone.value - chance > _SHARE_ALONE * gain
        costs = lost.value > _SHARE_LOST * gain and (lost.at_least() > 0 or name in suspects)
        score = min(without.value, own.value)
        if name == "drift" and clock:
            score = chance + max(own.value - clock.value, 0)
        return Rival(alone=alone.value if alone else chance, without=score, implicated=bool(knows or costs))

    clock = probe.get("clock")
    rivals = {name: rival(name) for name in (RIVALS if has_eeg else ("drift",))}
    implicated = [name for name, found in rivals.items() if found.implicated]
    sees_eyes, emg = all(r.sees_eyes for r in rivalries), probe.get("emg")
    doubt = _DOUBT_WITH_RIVALS if implicated else _DOUBT_WITHOUT
    remaining = left if implicated and left.value < own.value else own
    if clock and rivals["drift"].implicated:
        beyond = Estimate(own.value - clock.value + chance, own.draws - clock.value + chance)
        remaining = min(remaining, beyond, key=lambda estimate: estimate.value)
    source: Source = "unclear"
    if clock and own.at_least() <= clock.value:
        source = "unclear"
    elif emg and (emg.at_least(doubt) > chance or not (has_eeg or implicated)):
        source = "emg"
    elif has_eeg and left.at_least(doubt) > chance:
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
        **{name: probe[name].value for name in ("sensorimotor", "elsewhere", "emg") if name in probe},
        eeg_adds=adds and (adds.value if adds.at_least() > _WORTH_ADDING else 0.0),
        has_eog=all(r.has_eog for r in rivalries),
        sees_eyes=sees_eyes or not has_eeg,
        is_placed=all(r.is_placed for r in rivalries),
        lacks_baseline=clock is not None,
    )
    return Trace(source, rivals, tracing)


def _region(probe: Estimates, rivalries: Sequence[Rivalry], measure: Measure) -> Source:
    if "sensorimotor" not in probe:
        return "sensorimotor" if all(r.is_central for r in rivalries) else "other cortex"
    central, elsewhere = (
        max(probe[name].value - measure.chance, 0) ** (2 if measure.chance else 1)  # As variance.
        for name in ("sensorimotor", "elsewhere")
    )
    return "sensorimotor" if central > _SHARE_OF_ELSEWHERE * elsewhere else "other cortex"
