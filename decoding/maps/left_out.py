"""Which electrodes a map leaves out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...study.errors import InputError, listing
from ...study.signal_quality.channels import by_reason, makes_unusable
from ...study.signal_quality.runs import RunQuality
from ...study.storage.runs import Run
from ..selection.runs import layout_of
from ..signals.stand_ins import within_reach

_WIDESPREAD = 0.25


def left_off_map(bad: Mapping[str, str], electrodes: Sequence[str]) -> dict[str, str]:
    """The bad ones. Hum or bridges over much of a cap are borne, or little would be left to draw."""
    bad = {name: bad[name] for name in electrodes if name in bad}
    spoilt = {name: reason for name, reason in bad.items() if makes_unusable(reason)}
    return spoilt if len(bad) - len(spoilt) > _WIDESPREAD * len(electrodes) else bad


@dataclass(frozen=True)
class Electrodes:
    """``usable`` ones are mapped, and ``bad`` ones are not. ``lost`` has each run's own."""

    usable: tuple[str, ...]
    bad: dict[str, str]
    lost: dict[str, list[str]]


def electrodes_to_map(
    runs: Sequence[Run], warnings: list[str], fitting: bool = False
) -> Electrodes:
    """Of the electrodes that all runs have. One that is bad in a run costs no other run.

    For ``fitting``, every trial needs every electrode, so such a one must be interpolated or go.
    """
    caps = [layout_of(run, "eeg").channels for run in runs]
    common = [name for name in caps[0] if all(name in cap for cap in caps)]
    if others := set().union(*caps).difference(common):
        warnings.append(f"The runs' EEG montages differ; left out: {listing(sorted(others))}.")
    found = {run.name: left_off_map(RunQuality(run).bad("eeg"), common) for run in runs}
    ever = {name: reason for own in found.values() for name, reason in own.items()}
    bad = {n: reason for n, reason in ever.items() if all(n in own for own in found.values())}
    for own in found.values() if fitting else ():
        reached = within_reach(list(own), [name for name in common if name not in own])
        bad |= {
            name: why for name, why in own.items() if makes_unusable(why) and name not in reached
        }
    if not (usable := tuple(name for name in common if name not in bad)):
        raise InputError(
            f"Runs {listing(found)} have no good electrode in common. Look at runs of one montage "
            "together, or restore channels that are marked bad."
        )
    news = [f"Bad electrodes left out. {'; '.join(by_reason(bad))}."] if bad else []
    if at_times := [name for name in ever if name not in bad]:
        how = "mended in" if fitting else "left out of"
        news.append(f"Electrodes {how} the runs in which they are bad: {listing(at_times)}.")
    warnings[:0] = [" ".join(news)] if news else []  # First, since a view shows only a few.
    return Electrodes(usable, bad, {run: [n for n in found[run] if n not in bad] for run in found})
