"""The report's sentences: what was recorded, how good it is, and how it was analysed."""

from collections import Counter
from collections.abc import Sequence

from ...decoding.stored import AnySummary
from ...decoding.velocity.summary import VelocitySummary
from ...study.errors import counted, listing
from ...study.storage.runs import Run
from ...study.storage.store import Study, natural_order
from ...study.streams import KIND_NAMES
from ...widgets.plots.chart import Table
from ..charts.live_score import live_figures
from ..charts.words import capitalised, number

_FEW_TRIALS = 60
_MOST_ENDINGS = 3
_MOST_WARNINGS = 5


def _protocol(run: Run) -> str:
    protocol = run.description.provenance.get("protocol")
    return str(protocol.get("name", "")) if isinstance(protocol, dict) else ""


def _sentence(text: str) -> str:
    return capitalised(text if text.endswith((".", "!", "?")) else f"{text}.")


def _early_end(run: Run) -> str:
    """What the log knows of why a recorded run is not complete; nothing for any other run."""
    last = {event["type"]: event for event in run.events}
    if run.description.origin != "recorded" or "complete" in last:
        return ""
    if "stopped" in last:
        why = _sentence(last["stopped"].get("reason") or "It was stopped")
    else:
        why = (
            "Its log does not say why: a crash, a power failure, or a stop in an earlier release "
            "of Grasplab."
        )
    alarms = [event for event in run.events if event["type"] in ("fault", "recovered")]
    alarm = alarms[-1].get("text") if alarms else None
    if alarm and alarm not in why:
        why += f" An alarm was on: {_sentence(alarm)}"
    return why


def early_ends(runs: Sequence[Run]) -> list[str]:
    ended = [(run, why) for run in runs if (why := _early_end(run))]
    said = []
    for run, why in ended[:_MOST_ENDINGS]:
        after = "" if run.condition == "rest" else f", after {counted(len(run.kept), 'good trial')}"
        said.append(f"Run {run.name} ({run.condition}) ended early{after}. {why}")
    if others := [run.name for run, _ in ended[_MOST_ENDINGS:]]:
        said.append(f"Also ended early: {listing(others)}. The table of runs says more.")
    return said


def what_was_recorded(study: Study, runs: Sequence[Run]) -> str:
    subjects = {run.subject for run in runs}
    visits = {(run.subject, run.visit) for run in runs}
    dates = sorted(filter(None, {study.visit_date(*visit) for visit in visits}))
    when = f" ({' to '.join(dict.fromkeys([dates[0], dates[-1]]))})" if dates else ""
    counts = Counter(run.condition for run in runs for _ in run.kept)
    words = {"execution": "executed", "imagery": "imagined"}
    trials = (
        " and ".join(f"{count:,} {words[condition]}" for condition, count in counts.items()) or "no"
    )
    tasks = sorted({trial.task for run in runs for trial in run.kept})
    streams = {
        stream.kind: layout
        for run in runs[::-1]
        for stream in run.description.streams
        if stream.kind != "other" and (layout := run.layout(stream.kind))
    }
    signals = "; ".join(
        f"{KIND_NAMES[kind]}, {counted(len(s.channels), 'channel')} at {s.sfreq:.0f} Hz"
        for kind, s in sorted(streams.items())
    )
    visited = counted(len(visits), "visit")
    if len(subjects) > 1:
        visited = "one visit each" if len(visits) == len(subjects) else f"{visited} in all"
    details = study.subject_details(runs[0].subject) if len(subjects) == 1 else {}
    person = "".join(
        f" {label}: {details[key]}."
        for key, label in (("hand", "Handedness"), ("affected_side", "Affected side"))
        if key in details
    )
    names = dict.fromkeys(f"'{name}'" for name in map(_protocol, runs) if name)
    protocols = ""
    if names:
        protocols = f" {'Protocols' if len(names) > 1 else 'Protocol'}: {listing(names)}."
    of_tasks = f" ({listing(tasks)})" if tasks else ""
    return (
        f"{counted(len(subjects), 'subject')}, {visited}{when}, with {trials} trials"
        f"{of_tasks}.{protocols} Signals: {signals}.{person}"
    )


def cautions(summaries: Sequence[AnySummary], analyses_stored: int) -> list[str]:
    found = []
    for summary in summaries:
        settings = summary.settings
        if isinstance(summary, VelocitySummary) and summary.settings.task == "known":
            found.append(
                "The decoder was told which movement was made, which a prosthesis never is. "
                "A high r then owes little to the brain: judge by skill."
            )
        if settings.input == "emg":
            found.append("Only muscle signals (EMG) were used, so this says nothing of the EEG.")
        if settings.test == "imagery" and summary.kind == "decode":
            found.append(
                "Imagery has no movement to check against; it was compared with the average executed one."
            )
        if 0 < summary.trials < _FEW_TRIALS:
            found.append(
                f"With only {counted(summary.trials, 'trial')}, the figures are uncertain."
            )
        if not summary.credited:
            found.append(
                "Finding no evidence does not show that the person cannot control a device."
            )
        found += summary.warnings[:_MOST_WARNINGS]
    if analyses_stored > len(summaries):
        found.append(
            f"The study holds {analyses_stored} analyses. Among many, one may look significant by chance."
        )
    return [*dict.fromkeys(found), "Scores from a recording do not promise the same in live use."]


def visit_table(study: Study, summary: AnySummary, current: Sequence[AnySummary]) -> Table | None:
    """A saved decoder's visits may lie in several results: its training, and each later test."""

    def decoder_of(result: AnySummary) -> str | None:
        return result.settings.decoder or result.settings.save

    decoder = decoder_of(summary)
    related = [other for other in current if decoder and decoder_of(other) == decoder]
    scores = {
        (row.subject, row.visit): row
        for result in (*related[::-1], summary)
        if result.settings.test == summary.settings.test
        for row in result.by_visit
        if row.subject in summary.subjects
    }
    visits = [scores[key] for key in sorted(scores, key=lambda key: natural_order("/".join(key)))]
    several = [v for v in visits if sum(other.subject == v.subject for other in visits) > 1]
    keys = {
        "accuracy": "Accuracy",
        "auc": "AUC",
        "r": "r",
        "r_blind": "Baseline r",
        "skill": "Skill",
    }
    if not several:
        return None
    keys = {key: label for key, label in keys.items() if hasattr(several[0], key)}
    rows = [
        (
            v.subject,
            v.visit,
            study.visit_date(v.subject, v.visit) or "",
            *(number(getattr(v, key), ".2f") for key in keys),
        )
        for v in several
    ]
    note = "Each visit's held-out trials. Small differences between visits are expected by chance."
    if len(related) > 1:
        note += f" Visits that did not train the decoder '{decoder}' were scored by it, unchanged."
        if any(result.settings.pools_subjects for result in related):
            note += " The others were scored without any of that subject's data, which is harder."
    return Table("Change across visits", note, ("Subject", "Visit", "Date", *keys.values()), rows)


def _live_score(run: Run) -> list[str]:
    """The last running score of a decoder that ran during the recording, if one did."""
    scores = [event for event in run.events if event["type"] == "score"][-1:]
    return [", ".join(f"{f.label} {f.value}" for f in live_figures(score)[1:]) for score in scores]


def _notes(run: Run) -> str:
    ending = [f"Ended early. {why}"] if (why := _early_end(run)) else []
    notes = [event["text"] for event in run.events if event["type"] == "note"]
    return " / ".join([*ending, *_live_score(run), *notes])


def run_table(runs: Sequence[Run]) -> Table:
    rows = [
        (
            run.name,
            _protocol(run) or "none named",
            f"{run.condition}, live"
            if run.description.provenance.get("decoder")
            else run.condition,
            str(len(run.kept)),
            str(len(run.trials) - len(run.kept)),
            _notes(run),
        )
        for run in runs
    ]
    return Table(
        "Runs",
        "Runs are named subject/visit/number.",
        ("Run", "Protocol", "Condition", "Kept", "Rejected", "Notes"),
        rows,
    )
