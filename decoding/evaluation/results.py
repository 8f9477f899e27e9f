"""A stored result of any analysis, and its verdict."""

import datetime
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np

from ...study.errors import InputError, listing
from ...study.storage.runs import Run
from ...study.storage.shelf import Shelf, plain_data
from ...study.storage.spool import Arrays
from ...study.storage.store import Study, StudyPath
from .statistics import SIGNIFICANCE

_LIBRARIES = ("grasplab", "numpy", "scipy", "scikit-learn", "mne")


@dataclass(frozen=True)
class Result:
    """``summary`` is what ``--json`` prints; ``arrays`` holds what the plots draw."""

    summary: dict[str, Any]
    arrays: Mapping[str, np.ndarray]

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]


def finding(
    runs: Sequence[Run], warnings: list[str], arrays: dict[str, np.ndarray], **facts: Any
) -> Result:
    """A description of the data, which unlike a score is not stored."""
    return Result(
        plain_data(facts | provenance(runs) | {"warnings": list(dict.fromkeys(warnings))}), arrays
    )


def load_result(study: StudyPath | Study, name: str) -> Result:
    shelf = Shelf.results(Study(study))
    return Result(shelf.record(name), shelf.arrays(name))


def stored_summaries(shelf: Shelf) -> list[dict[str, Any]]:
    """The records of a study's results or decoders, newest first. A damaged one hides no other."""
    records = []
    for name in shelf.names():
        with suppress(InputError):
            records.append(shelf.record(name) | {"name": name})
    return sorted(records, key=lambda record: record["created"], reverse=True)


def is_out_of_date(summary: Mapping[str, Any], runs: Sequence[Run]) -> bool:
    """Whether a run that a result rests on has since been reviewed, relabelled or removed."""
    current = {run.description.uid: run for run in runs}
    return any(
        uid not in current or current[uid].fingerprint != fingerprint
        for uid, fingerprint in summary["runs"].items()
    )


def provenance(runs: Sequence[Run]) -> dict[str, Any]:
    return {
        "created": datetime.datetime.now().astimezone().isoformat(timespec="milliseconds"),
        "simulated": any(run.description.simulated for run in runs),
        "runs": {run.description.uid: run.fingerprint for run in runs},
        "components_left_out": {
            run.subject: run.left_out_components["numbers"]
            for run in runs
            if run.left_out_components
        },
        "versions": {library: version(library) for library in _LIBRARIES},
    }


def store_result(
    study: Study, summary: Mapping[str, Any], arrays: Mapping[str, Any], warnings: Sequence[str]
) -> Result:
    name = f"{datetime.datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"
    warnings = [
        *warnings,
        *(
            f"Independent components left out of subject {subject}'s EEG: {listing(numbers)}."
            for subject, numbers in summary["components_left_out"].items()
        ),
    ]
    record = plain_data({**summary, "name": name, "warnings": list(dict.fromkeys(warnings))})
    try:
        Shelf.results(study).save(name, record, arrays)
    except OSError as error:
        record["name"] = None
        record["warnings"].append(f"The result could not be stored in the study: {error.strerror}.")
    return Result(record, Arrays(arrays))


def verdict(
    signals: str, gain: float, p: float | None, simulated: bool, comparison: str
) -> dict[str, Any]:
    """One sentence, which credits the signals only for a gain that is positive and significant.

    ``comparison`` is a clause that sets the decoder beside the blind baseline.
    """
    credited = bool(gain > 0 and p is not None and p < SIGNIFICANCE)
    if credited:
        sentence = f"The {signals} helped: {comparison}, which is unlikely by chance ({p_text(p)})."
    elif not gain > 0:
        sentence = f"There is no evidence that the {signals} helped: {comparison}."
    elif p is None:
        sentence = (
            f"Whether the {signals} helped is untested: {comparison}, but no permutations were run."
        )
    else:
        sentence = (
            f"There is no evidence that the {signals} helped: {comparison}, "
            f"which could be chance ({p_text(p)})."
        )
    return stated(sentence, credited, simulated)


def stated(sentence: str, credited: bool, simulated: bool) -> dict[str, Any]:
    if simulated:
        sentence = f"On simulated data, {sentence[0].lower()}{sentence[1:]}"
    return {"credited": credited, "verdict": sentence, "simulated": simulated}


def error_comparison(skill: float, baseline: str) -> str:
    if abs(skill) < 0.005:
        return f"the decoder's error is the same as that of {baseline}"
    amount = f"{abs(skill):.0%} {'lower' if skill > 0 else 'higher'}"
    return f"the decoder's error is {amount} than that of {baseline}"


def p_text(p: float | None) -> str:
    return "p < 0.001" if p is not None and p < 0.001 else f"p = {p:.3f}"


def signal_names(signals: Sequence[str]) -> str:
    return " and ".join(signal.upper() for signal in signals)
