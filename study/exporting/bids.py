"""``export``: a study as a BIDS data set, with its results as tables."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..progress import Progress, silent
from ..storage.files import new_folder, read_json, write_json
from ..storage.runs import Run
from ..storage.store import Study, StudyPath
from .bids_run import write_run
from .bids_tables import explain_columns, label, write_table
from .result_tables import write_results

_SCANS = ("eeg.vhdr", "emg.bdf", "motion.tsv")


def export(
    study: StudyPath | Study, out: str | Path, *, progress: Progress = silent
) -> dict[str, Any]:
    """Write a study into a new or empty folder. A failure leaves nothing behind."""
    study = Study(study)
    out = Path(out).absolute()
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not empty. Choose a new folder.")
    if not (runs := study.runs()):
        raise InputError("The study has no runs to export.")
    for codes in ({run.subject for run in runs}, {run.visit for run in runs}):
        if len(set(map(label, codes))) < len(codes):
            raise InputError(
                "BIDS drops '-' and '_' from codes, which makes two alike. Relabel one."
            )
    try:
        with new_folder(out) as root:
            for done, run in enumerate(runs):
                progress(done / len(runs), f"Exporting run {run.name}")
                write_run(root, run)
            _list_scans(root)
            _describe(root, study, runs)
            results = write_results(root / "derivatives" / "grasplab", study)
    except OSError as error:
        raise InputError(
            f"Cannot write to {out}: {error.strerror}. Check the space there."
        ) from error
    return {"path": str(out), "runs": len(runs), "results": results}


def _list_scans(root: Path) -> None:
    """MNE-BIDS lists only the EEG."""
    for home in root.glob("sub-*/ses-*"):
        files = (path for ending in _SCANS for path in sorted(home.glob(f"*/*_{ending}")))
        if rows := [{"filename": path.relative_to(home).as_posix()} for path in files]:
            path = home / f"{home.parent.name}_{home.name}_scans.tsv"
            write_table(path, rows, ["filename", "acq_time"])


def _describe(root: Path, study: Study, runs: Sequence[Run]) -> None:
    simulated = {run.subject for run in runs if run.description.simulated}
    people = []
    for code in dict.fromkeys(run.subject for run in runs):
        details = study.subject_details(code)
        name = f"sub-{label(code)}"
        person = {
            "participant_id": name,
            "code": code,
            "handedness": details.get("hand"),
            "affected_side": details.get("affected_side"),
            "simulated": "yes" if code in simulated else "no",
        }
        people.append(person)
        sessions = [
            {"session_id": f"ses-{label(v)}", "code": v, "date": study.visit_date(code, v)}
            for v in dict.fromkeys(run.visit for run in runs if run.subject == code)
        ]
        write_table(root / name / f"{name}_sessions.tsv", sessions, list(sessions[0]))
    write_table(root / "participants.tsv", people, list(people[0]))
    code = {"code": "The code in the Grasplab study."}
    described = {
        "affected_side": "The impaired side, if any.",
        "simulated": "Whether a computer model made the data.",
    }
    explain_columns(root / "participants.json", code | described)
    explain_columns(root / "sessions.json", code | {"date": "The day of the visit."})
    path = root / "dataset_description.json"
    about = read_json(path) if path.exists() else {"DatasetType": "raw"}
    about.pop("Authors", None)
    title = f"{study.path.name} (simulated)" if simulated else study.path.name
    made_by = {"Name": "Grasplab", "Version": version("grasplab")}
    write_json(path, about | {"Name": title, "BIDSVersion": "1.11.1", "GeneratedBy": [made_by]})
    readme = (
        "Exported from Grasplab. Each run's task is its condition, and its events file lists the "
        "trials, rejected ones included. Kinematics are in the motion files. EOG is in the physio "
        "files, and so is EMG that BDF cannot hold. The events of an EMG or motion file count from "
        "its own first sample. StartTime is on one clock for all of a run's files, in seconds from "
        "the start of its EEG if it has any.\n"
    )
    if simulated:
        readme += "The participants marked as simulated are computer models, not people.\n"
    (root / "README").write_text(readme, encoding="utf-8")
