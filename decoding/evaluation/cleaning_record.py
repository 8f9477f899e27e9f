"""What was cleaned for a result, as facts and in words."""

from collections.abc import Iterable, Sequence

from ...study.errors import counted, listing
from ...study.signal_quality.channels import HUM, by_reason, makes_unusable
from ...study.signal_quality.runs import RunQuality
from ...study.streams import KIND_NAMES
from ..selection.preparing import eog_channels
from .interface import Group
from .settings import Settings
from .summary import CleaningRecord

ByPlace = dict[str, dict[str, str]]


def _in_words(found: ByPlace, place: str, places: int) -> str:
    """Places with the same findings are named together, and not at all if they are all there are."""
    alike: dict[str, list[str]] = {}
    for name, bad in found.items():
        alike.setdefault("; ".join(by_reason(bad, 16)), []).append(name)
    parts = [
        text
        if len(names) == places
        else f"in {place}{'s' * (len(names) > 1)} {listing(names, 4)}, {text}"
        for text, names in alike.items()
    ]
    return "; ".join(parts[:4]) + f"; and more, in {len(parts) - 4} others" * (len(parts) > 4)


def _hertz(frequencies: Iterable[float]) -> str:
    return f"{listing((f'{own:g}' for own in sorted(set(frequencies))), 12)} Hz"


def _eyes(request: Settings, groups: Sequence[Group]) -> list[str]:
    if request.eyes == "keep":
        return []
    eyes = groups[0].inputs.cleaner.eyes
    has_eog = eyes.eog if eyes else all(eog_channels(group.runs) for group in groups)
    how = "as independent components"
    if request.eyes == "regress":
        how = f"by regression on {'the EOG' if has_eog else 'the frontmost electrodes'}"
    return [f"Eye activity was removed {how}, fitted on the training trials."]


def record_cleaning(request: Settings, groups: Sequence[Group]) -> tuple[CleaningRecord, list[str]]:
    """The record, and the warnings that go with it."""
    notch = {run.name: hz for g in groups for run in g.runs if (hz := g.inputs.notch(run))}
    left_out: ByPlace = {}
    replaced: ByPlace = {}
    kept: ByPlace = {}
    mains, hum = {}, dict[str, set[float]]()
    for group in groups:
        cleaner = group.inputs.cleaner
        for run in group.runs:
            judged = RunQuality(run)
            for kind, channels in group.inputs.channels.items():
                found, lost = judged.found(kind), cleaner.lost_in(run, kind, channels)
                mains[run.name] = mains.get(run.name) or found.mains
                hum.setdefault(kind, set()).update(cleaner.lines_with(kind, found.lines, 1e9))
                keeps_hum = not cleaner.auto and not (kind == "eeg" and run.name in notch)
                for name, reason in judged.bad(kind).items():
                    if name in lost:
                        replaced.setdefault(run.name, {})[name] = reason
                    elif name not in channels and not group.stored and reason != HUM:
                        left_out.setdefault(run.subject, {})[name] = reason
                    elif name in channels and (
                        makes_unusable(reason) or (reason == HUM and keeps_hum)
                    ):
                        kept.setdefault(run.name, {})[name] = reason
    runs = [run for group in groups for run in group.runs]
    subjects, rejected = len({run.subject for run in runs}), sum(len(r.set_aside) for r in runs)
    bad = [
        f"Bad channels {verb}: {_in_words(found, place, places)}."
        for verb, found, place, places in (
            ("left out", left_out, "subject", subjects),
            ("replaced from the others", replaced, "run", len(runs)),
            ("used as they are", kept, "run", len(runs)),
        )
        if found
    ]
    sentences = bad + [
        f"Mains hum was removed from the {KIND_NAMES[kind]} at {_hertz(lines)}."
        for kind, lines in hum.items()
        if lines
    ]
    sentences += [f"The recipe's notch was at {_hertz(notch.values())}."] * bool(notch)
    sentences += _eyes(request, groups)
    components = {
        run.subject: group.inputs.cleaner.components.get(run.subject, run.left_out_components)
        for group in groups
        for run in group.runs
        if "eeg" in group.inputs.channels
    }
    sentences += [
        f"Independent components left out of subject {subject}'s EEG: {listing(own['numbers'])}."
        for subject, own in components.items()
        if own
    ]
    sentences += [f"{counted(rejected, 'flagged trial')} rejected."] * bool(rejected)
    lead = "Automatic cleaning" if request.clean == "auto" else "No automatic cleaning"
    nothing = " found nothing to mend" * (request.clean == "auto" and not sentences)
    record = CleaningRecord(
        mains=mains,
        hum={kind: tuple(sorted(lines)) for kind, lines in hum.items()},
        left_out=left_out,
        replaced=replaced,
        kept=kept,
        rejected=rejected,
        text=" ".join([f"{lead}{nothing}.", *sentences]),
    )
    if kept and request.clean != "auto":
        bad[-1] += " Automatic cleaning (--clean auto) mends that."
    return record, bad
