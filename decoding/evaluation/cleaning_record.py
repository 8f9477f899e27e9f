"""What was cleaned for a result, as facts and in words."""

from collections.abc import Iterable, Sequence
from math import inf

from ...study.errors import counted, listing
from ...study.signal_quality.channels import HUM, by_reason, makes_unusable
from ...study.signal_quality.runs import RunQuality
from ...study.streams import KIND_NAMES
from ..selection.preparing import eog_channels
from .interface import Group
from .settings import Settings
from .summary import CleaningRecord

ByPlace = dict[str, dict[str, str]]
"""By subject or by run, each bad channel's reason."""
_MOST_PLACES = 4


def _in_words(found: ByPlace, place: str, places: int) -> str:
    """Places with the same findings are named together, and not at all if they are all there are."""
    alike: dict[str, list[str]] = {}
    for name, bad in found.items():
        alike.setdefault("; ".join(by_reason(bad, 16)), []).append(name)
    parts = []
    for text, names in alike.items():
        where = f"{place}s" if len(names) > 1 else place
        parts.append(text if len(names) == places else f"in {where} {listing(names, 4)}, {text}")
    if len(parts) > _MOST_PLACES:
        parts[_MOST_PLACES:] = [f"and more, in {counted(len(parts) - _MOST_PLACES, 'other')}"]
    return "; ".join(parts)


def _hertz(frequencies: Iterable[float]) -> str:
    return f"{listing((f'{hertz:g}' for hertz in sorted(set(frequencies))), 12)} Hz"


def _eyes(settings: Settings, groups: Sequence[Group]) -> list[str]:
    if settings.eyes == "keep":
        return []
    eyes = groups[0].inputs.cleaner.eyes
    has_eog = eyes.eog if eyes else all(eog_channels(group.tested_runs) for group in groups)
    how = "as independent components"
    if settings.eyes == "regress":
        how = f"by regression on {'the EOG' if has_eog else 'the frontmost electrodes'}"
    return [f"Eye activity was removed {how}, fitted on the training trials."]


def _components(groups: Sequence[Group]) -> list[str]:
    by_subject = {
        run.subject: group.inputs.cleaner.components.get(run.subject, run.left_out_components)
        for group in groups
        for run in group.tested_runs
        if "eeg" in group.inputs.channels
    }
    return [
        f"Independent components left out of subject {subject}'s EEG: {listing(ica['numbers'])}."
        for subject, ica in by_subject.items()
        if ica
    ]


def _findings(groups: Sequence[Group]) -> CleaningRecord:
    """The record without its words."""
    left_out, replaced, kept = ByPlace(), ByPlace(), ByPlace()
    mains, hum, rejected = {}, dict[str, set[float]](), 0
    for group, run in ((g, r) for g in groups for r in g.tested_runs):
        cleaner, quality = group.inputs.cleaner, RunQuality(run)
        rejected += len(run.set_aside)
        for kind, channels in group.inputs.channels.items():
            found, lost = quality.found(kind), cleaner.lost_in(run, kind, channels)
            mains[run.name] = mains.get(run.name) or found.mains
            hum.setdefault(kind, set()).update(cleaner.lines_with(kind, found.lines, inf))
            keeps_hum = not cleaner.auto and not (kind == "eeg" and group.inputs.notch(run))
            for name, reason in quality.bad(kind).items():
                if name in lost:
                    replaced.setdefault(run.name, {})[name] = reason
                elif name not in channels and not group.stored and reason != HUM:
                    left_out.setdefault(run.subject, {})[name] = reason
                elif name in channels and (makes_unusable(reason) or (reason == HUM and keeps_hum)):
                    kept.setdefault(run.name, {})[name] = reason
    lines = {kind: tuple(sorted(found)) for kind, found in hum.items()}
    channels = {"left_out": left_out, "replaced": replaced, "kept": kept}
    return CleaningRecord(mains=mains, hum=lines, **channels, rejected=rejected, text="")


def record_cleaning(
    settings: Settings, groups: Sequence[Group]
) -> tuple[CleaningRecord, list[str]]:
    """The record, and the warnings that go with it."""
    record, runs = _findings(groups), [run for group in groups for run in group.tested_runs]
    warnings = [
        f"Bad channels {verb}: {_in_words(found, place, places)}."
        for verb, found, place, places in (
            ("left out", record.left_out, "subject", len({run.subject for run in runs})),
            ("replaced from the others", record.replaced, "run", len(runs)),
            ("used as they are", record.kept, "run", len(runs)),
        )
        if found
    ]
    sentences = warnings + [
        f"Mains hum was removed from the {KIND_NAMES[kind]} at {_hertz(lines)}."
        for kind, lines in record.hum.items()
        if lines
    ]
    if notches := [hz for g in groups for run in g.tested_runs if (hz := g.inputs.notch(run))]:
        sentences.append(f"The recipe's notch was at {_hertz(notches)}.")
    sentences += _eyes(settings, groups) + _components(groups)
    if record.rejected:
        sentences.append(f"{counted(record.rejected, 'flagged trial')} rejected.")
    lead = "Automatic cleaning." if sentences else "Automatic cleaning found nothing to mend."
    if settings.clean != "auto":
        lead = "No automatic cleaning."
        if record.kept:
            warnings[-1] += " Automatic cleaning (--clean auto) mends that."
    return record.model_copy(update={"text": " ".join([lead, *sentences])}), warnings
