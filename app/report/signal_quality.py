"""What the report says of bad channels, mains hum, and rejected and flagged trials."""

from collections import Counter
from collections.abc import Sequence

from ...study.errors import counted, listing
from ...study.signal_quality.channels import by_reason
from ...study.signal_quality.runs import RunQuality
from ...study.storage.store import natural_order
from ...widgets.plots.chart import Table


def _commonest(counts: Counter[str]) -> str:
    return listing((f"{what} ({count})" for what, count in counts.most_common()), 4)


def _flags_by_task(qualities: Sequence[RunQuality]) -> dict[str, list[tuple[str, ...]]]:
    """The flags of every kept trial; most have none."""
    found: dict[str, list[tuple[str, ...]]] = {}
    for quality in qualities:
        for trial in quality.run.kept:
            found.setdefault(trial.task, []).append(quality.flags.get(trial.number, ()))
    return {task: found[task] for task in sorted(found, key=natural_order)}


def _channels(qualities: Sequence[RunQuality]) -> str:
    bad = {name: reason for quality in qualities for name, reason in quality.bad_channels.items()}
    affected = sum(bool(quality.bad_channels) for quality in qualities)
    where = f", in {affected} of {len(qualities)} runs" if len(qualities) > 1 else ""
    mains = " and ".join(map(str, sorted({q.mains for q in qualities if q.mains})))
    named = listing(f"{name} ({reason})" for name, reason in bad.items())
    channels = f"Bad channels{where}: {named}." if bad else "No bad channel was found."
    hum = f"Mains hum was found at {mains} Hz." if mains else "No mains hum was found."
    return f"{channels} {hum}"


def _flag_counts(tasks: dict[str, list[tuple[str, ...]]]) -> Counter[str]:
    return Counter(flag for kept in tasks.values() for flags in kept for flag in flags)


def in_words(qualities: Sequence[RunQuality]) -> str:
    trials = [trial for quality in qualities for trial in quality.run.trials]
    reasons = Counter(f"'{t.rejected.removesuffix('.')}'" for t in trials if t.rejected)
    alarms = (
        e["text"] for quality in qualities for e in quality.run.events if e["type"] == "fault"
    )
    faults = Counter(f"'{text.partition('. ')[0].removesuffix('.')}'" for text in alarms)
    tasks = _flags_by_task(qualities)
    flags = _flag_counts(tasks)
    shares = (f"{sum(map(bool, kept))} of {len(kept)} in '{task}'" for task, kept in tasks.items())
    were = "was" if reasons.total() == 1 else "were"
    sentences = [
        _channels(qualities),
        f"{reasons.total()} of {len(trials)} trials {were} rejected: {_commonest(reasons)}."
        if reasons
        else "No trial was rejected.",
        f"Trials flagged but kept: {listing(shares, 6)}. The flags: {_commonest(flags)}."
        if flags
        else "No kept trial is flagged.",
    ]
    if faults:
        times = counted(faults.total(), "time")
        sentences.append(f"Recording was interrupted {times}: {_commonest(faults)}.")
    return " ".join(sentences)


def tables(qualities: Sequence[RunQuality]) -> list[Table]:
    tasks = _flags_by_task(qualities)
    names = sorted(_flag_counts(tasks))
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
                *(str(sum(name in flags for flags in kept)) for name in names),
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
            for quality in qualities
        ],
    )
    return [by_task, by_run] if names else [by_run]
