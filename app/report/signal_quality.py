"""What the report says of bad channels, mains hum, and rejected and flagged trials."""

from collections import Counter
from collections.abc import Sequence

from ...study.errors import counted, listing
from ...study.signal_quality.channels import by_reason
from ...study.signal_quality.runs import RunQuality
from ...study.storage.store import natural_order
from ...widgets.plots.chart import Table


def _tally(counts: Counter[str]) -> str:
    return listing((f"{what} ({count})" for what, count in counts.most_common()), 4)


def _flags_by_task(judged: Sequence[RunQuality]) -> dict[str, list[tuple[str, ...]]]:
    """The flags of every kept trial; most have none."""
    found: dict[str, list[tuple[str, ...]]] = {}
    for quality in judged:
        for trial in quality.run.kept:
            found.setdefault(trial.task, []).append(quality.flags.get(trial.number, ()))
    return {task: found[task] for task in sorted(found, key=natural_order)}


def _channels(judged: Sequence[RunQuality]) -> str:
    bad = {name: reason for quality in judged for name, reason in quality.bad_channels.items()}
    affected = sum(bool(quality.bad_channels) for quality in judged)
    where = f", in {affected} of {len(judged)} runs" * (len(judged) > 1)
    mains = " and ".join(map(str, sorted({q.mains for q in judged if q.mains})))
    named = listing(f"{name} ({reason})" for name, reason in bad.items())
    return (f"Bad channels{where}: {named}. " if bad else "No bad channel was found. ") + (
        f"Mains hum was found at {mains} Hz." if mains else "No mains hum was found."
    )


def in_words(judged: Sequence[RunQuality]) -> str:
    trials = [trial for quality in judged for trial in quality.run.trials]
    reasons = Counter(f"'{t.rejected.removesuffix('.')}'" for t in trials if t.rejected)
    alarms = (e["text"] for quality in judged for e in quality.run.events if e["type"] == "fault")
    faults = Counter(f"'{text.partition('. ')[0].removesuffix('.')}'" for text in alarms)
    tasks = _flags_by_task(judged)
    flags = Counter(flag for kept in tasks.values() for own in kept for flag in own)
    shares = (f"{sum(map(bool, kept))} of {len(kept)} in '{task}'" for task, kept in tasks.items())
    were = "was" if reasons.total() == 1 else "were"
    sentences = [
        _channels(judged),
        f"{reasons.total()} of {len(trials)} trials {were} rejected: {_tally(reasons)}."
        if reasons
        else "No trial was rejected.",
        f"Trials flagged but kept: {listing(shares, 6)}. The flags: {_tally(flags)}."
        if flags
        else "No kept trial is flagged.",
        f"Recording was interrupted {counted(faults.total(), 'time')}: {_tally(faults)}."
        * bool(faults),
    ]
    return " ".join(filter(None, sentences))


def tables(judged: Sequence[RunQuality]) -> list[Table]:
    tasks = _flags_by_task(judged)
    names = sorted({flag for kept in tasks.values() for own in kept for flag in own})
    by_task = Table(
        "Flagged trials by task",
        "Of the kept trials; one may have several flags. An artefact that is commoner in one task "
        "can be decoded in place of the brain.",
        ("Task", "Kept", "Flagged", *(name.capitalize() for name in names)),
        [
            (
                task,
                str(len(kept)),
                str(sum(map(bool, kept))),
                *(str(sum(name in own for own in kept)) for name in names),
            )
            for task, kept in tasks.items()
        ],
    )
    by_run = Table(
        "Signals by run",
        "Found from the signals, or marked by a person. Methods says how each result was cleaned.",
        ("Run", "Mains hum", "Flagged", "Bad channels"),
        [
            (
                quality.run.name,
                f"{quality.mains} Hz" if quality.mains else "none found",
                str(sum(trial.number in quality.flags for trial in quality.run.kept)),
                "; ".join(by_reason(quality.bad_channels, 64)) or "none",
            )
            for quality in judged
        ],
    )
    return [by_task, by_run] if names else [by_run]
