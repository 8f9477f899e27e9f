"""From a file's markers to trials: which markers count, their tasks, and the trial window."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

from ..errors import Advice, InputError, listing
from ..events import Epoch, Marker, Trial
from ..storage.runs import Run, Window

DEFAULT_WINDOW = (0.0, 2.0)
LONGEST_WINDOW_S = 600.0
LONGEST_TASK_NAME = 100
_UNPRINTABLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f-\x9f\u200b\ufeff]")


def check_window(window: Sequence[float]) -> Window:
    start, end = map(float, window)
    if not (0.1 - 1e-9 <= end - start <= LONGEST_WINDOW_S and abs(start) <= LONGEST_WINDOW_S):
        raise InputError(
            f"The window {start:g} to {end:g} s cannot be used. Give its start, then its end, in "
            f"seconds from the marker, 0.1 to {LONGEST_WINDOW_S:g} s apart."
        )
    return start, end


def check_task_name(name: str) -> str:
    name = " ".join(_UNPRINTABLE.sub(" ", unicodedata.normalize("NFC", name)).split())
    if not 0 < len(name) <= LONGEST_TASK_NAME:
        raise InputError(f"A task needs a name of 1 to {LONGEST_TASK_NAME} characters.")
    return name


def _squeezed(label: str) -> str:
    return "".join(label.split()).casefold()


def _number(label: str) -> int | None:
    found = re.fullmatch(r"\D*(\d{1,9})(?:\.0+)?", label.strip())
    return int(found[1]) if found else None


def _matches(code: str, labels: Sequence[str]) -> list[str]:
    """The markers that a code means: by whole text, by the text after its type, or by number."""
    for found in (
        [label for label in labels if label == code],
        [label for label in labels if _squeezed(label) == _squeezed(code)],
        [label for label in labels if _squeezed(label.rpartition("/")[2]) == _squeezed(code)],
    ):
        if found:
            return found
    found = [label for label in labels if code.isdecimal() and _number(label) == int(code)]
    if len(found) > 1:
        raise InputError(
            f"The code {code} fits several markers: {listing(map(repr, found))}. "
            f"Give the whole text, as in --label '{found[0]}=TASK'."
        )
    return found


def tasks_of(markers: Sequence[str], labels: Mapping[str, str]) -> dict[str, str]:
    """The task that some codes give to each marker that they mean."""
    return {
        found: task
        for code, task in labels.items()
        for found in _matches(str(code).strip(), markers)
    }


def labels_used(run: Run) -> dict[str, str]:
    """The task that each marker of an imported run became; empty where it became no trial."""
    tasks = {round(trial.onset, 4): trial.task for trial in run.trials}
    markers = (event for event in run.events if event["type"] == "marker")
    became: dict[str, set[str]] = {}
    for marker in markers:
        became.setdefault(marker["label"], set()).add(tasks.get(round(marker["time"], 4), ""))
    return {label: min(found) for label, found in became.items() if len(found) == 1}


def label_trials(
    markers: Sequence[Marker], labels: Mapping[str, str] | None
) -> tuple[list[Trial], list[Marker], list[str]]:
    """The trials, the markers that they came from, and warnings."""
    counts = Counter(marker.label for marker in markers)
    tasks = {} if labels else {label: label for label in counts}
    unmatched = []
    for code, task in (labels or {}).items():
        found = _matches(str(code).strip(), list(counts))
        tasks |= dict.fromkeys(found, task)
        if not found:
            unmatched.append(repr(code))
    present = listing((f"'{label}' ({count})" for label, count in counts.items()), 12)
    if labels and not tasks:
        problem = f"No marker matches {listing(unmatched)}."
        if counts:
            raise InputError(f"{problem} The markers are: {present}.")
        raise InputError(
            Advice(
                f"{problem} There are none: ",
                command="give --events FILE.",
                window="choose a file under 'Events'.",
            )
        )
    warnings = [f"No marker matches {listing(unmatched)}; found {present}."] if unmatched else []
    # The same moment and task twice would put one trial on both sides of a split.
    used = {(m.time, tasks[m.label]): m for m in markers if m.label in tasks}
    if repeats := sum(marker.label in tasks for marker in markers) - len(used):
        warnings.append(f"{repeats} markers repeat another's time and task, and count once.")
    spellings = Counter(map(str.casefold, set(tasks.values())))
    if alike := sorted(task for task in set(tasks.values()) if spellings[task.casefold()] > 1):
        warnings.append(f"These tasks differ only in case: {listing(alike)}. --label joins them.")
    trials = [
        Trial(number, check_task_name(task), float(time))
        for number, (time, task) in enumerate(sorted(used), 1)
    ]
    return trials, list(used.values()), warnings


def default_window(markers: Sequence[Marker]) -> Window:
    """As long as the shortest marker lasts, if markers have durations; else the papers' 2 s."""
    shortest = min((marker.duration for marker in markers), default=0.0)
    end = min(math.floor(shortest * 10 + 1e-6) / 10, LONGEST_WINDOW_S)
    if starts := [marker.start for marker in markers if isinstance(marker, Epoch)]:
        # Stored trials may begin after their marker, or hold little but what came before it.
        start = math.ceil(max(starts) * 10 - 1e-6) / 10
        return max(start, 0.0) if end >= 0.2 else start, end
    return (0.0, end) if shortest >= 0.5 else DEFAULT_WINDOW
