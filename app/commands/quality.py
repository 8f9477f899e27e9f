"""``grasplab quality``: what is wrong with a study's signals."""

from collections import Counter

from .analyses import Subjects
from .data import StudyArgument
from .output import JsonFlag, answer, print_table, progress_bar


def quality(study: StudyArgument, subjects: Subjects = None, json: JsonFlag = False) -> None:
    """Find each run's bad channels, mains hum and artefacts. No run is changed."""
    from ...study.signal_quality.channels import by_reason
    from ...study.signal_quality.runs import quality as check_quality

    with progress_bar() as progress:
        found = check_quality(study, subjects=subjects, progress=progress)

    def describe() -> None:
        rows = []
        for run in found["runs"]:
            flags = Counter(flag for trial_flags in run["flags"].values() for flag in trial_flags)
            counts = "".join(f"\n{count} {flag}" for flag, count in flags.most_common())
            rows.append(
                (
                    run["run"] + (" (simulated)" if run["simulated"] else ""),
                    f"{run['mains']} Hz" if run["mains"] else "none found",
                    "\n".join(by_reason(run["bad_channels"], 64)) or "none",
                    f"{run['flagged_trials']} of {run['trials']}{counts}" if run["trials"] else "",
                )
            )
        print_table(("Run", "Mains hum", "Bad channels", "Flagged trials"), rows)

    answer(found, json, describe)
