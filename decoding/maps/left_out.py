"""Which electrodes a map leaves out."""

from collections.abc import Mapping, Sequence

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
    unusable = {name: reason for name, reason in bad.items() if makes_unusable(reason)}
    return unusable if len(bad) - len(unusable) > _WIDESPREAD * len(electrodes) else bad


def electrodes_to_map(
    runs: Sequence[Run], warnings: list[str], fitting: bool = False
) -> tuple[tuple[str, ...], dict[str, str], dict[str, list[str]]]:
    """Of all runs' electrodes: those mapped, the bad ones, and the mapped ones that each run loses.

    One that is bad in a run costs no other run. For ``fitting``, every trial needs every
    electrode, so such a one must be interpolated or go.
    """
    montages = [layout_of(run, "eeg").channels for run in runs]
    common = [name for name in montages[0] if all(name in montage for montage in montages)]
    if others := set().union(*montages).difference(common):
        warnings.append(f"The runs' EEG montages differ; left out: {listing(sorted(others))}.")
    by_run = {run.name: left_off_map(RunQuality(run).bad("eeg"), common) for run in runs}
    ever = {name: why for run_bad in by_run.values() for name, why in run_bad.items()}
    bad = {n: why for n, why in ever.items() if all(n in run_bad for run_bad in by_run.values())}
    if fitting:
        for run_bad in by_run.values():
            mended = within_reach(list(run_bad), [name for name in common if name not in run_bad])
            bad |= {n: why for n, why in run_bad.items() if makes_unusable(why) and n not in mended}
    if not (usable := tuple(name for name in common if name not in bad)):
        raise InputError(
            f"Runs {listing(by_run)} have no good electrode in common. Look at runs of one montage "
            "together, or restore channels that are marked bad."
        )
    news = [f"Bad electrodes left out. {'; '.join(by_reason(bad))}."] if bad else []
    if at_times := [name for name in ever if name not in bad]:
        how = "mended in" if fitting else "left out of"
        news.append(f"Electrodes {how} the runs in which they are bad: {listing(at_times)}.")
    if news:
        warnings.insert(0, " ".join(news))  # First, since a view shows only a few.
    lost = {run: [name for name in run_bad if name not in bad] for run, run_bad in by_run.items()}
    return usable, bad, lost
