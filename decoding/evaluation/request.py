"""What an analysis is asked to do, checked before any work starts."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, field_validator

from ...study.errors import InputError, listing
from ...study.settings import Section, explain
from ...study.storage.runs import Run
from ...study.storage.store import Study
from ...study.streams import KIND_NAMES, Kind
from ..signals.features import Signal
from .folds import Scheme, pools_subjects

MOST_PERMUTATIONS = 100_000
Input = Literal["eeg", "emg", "both"]


class Request(Section):
    """The settings that all analyses share."""

    subjects: tuple[str, ...] | None = None
    visits: tuple[str, ...] | None = None
    input: Input | None = None
    permutations: int = Field(default=199, ge=0, le=MOST_PERMUTATIONS)
    seed: int = Field(default=0, ge=0)
    save: str | None = None
    decoder: str | None = None

    @field_validator("subjects", "visits", mode="before")
    @classmethod
    def _one_or_many(cls, codes: Any) -> Any:
        return tuple(dict.fromkeys([codes] if isinstance(codes, str) else codes)) if codes else None

    @classmethod
    def checked(cls, **settings: Any) -> Self:
        try:
            request = cls(**settings)
        except ValidationError as error:
            raise InputError(explain(error)) from None
        if request.save is not None and request.decoder:
            raise InputError("--decoder scores a stored decoder, so --save has nothing to save.")
        return request

    def runs(self, study: Study, conditions: Sequence[str], uncued: bool = False) -> list[Run]:
        """The chosen runs of some conditions that have kept trials or, if ``uncued``, none at all."""
        runs = [
            run
            for run in study.runs(self.subjects)
            if run.condition in conditions
            and (run.kept or (uncued and not run.trials))
            and run.visit in (self.visits or [run.visit])
        ]
        for condition in conditions:
            if not any(run.condition == condition for run in runs):
                raise InputError(
                    f"The selection has no {condition} run with kept trials. Import or record "
                    "one, or check the runs' conditions and labels with 'grasplab info'."
                )
        return runs

    def signals(self, runs: Sequence[Run]) -> tuple[Signal, ...]:
        """The chosen input; by default EEG, or EMG where there is none."""
        choice = self.input or ("eeg" if any(run.layout("eeg") for run in runs) else "emg")
        if not self.input and not any(run.layout(choice) for run in runs):  # type: ignore[arg-type]
            raise InputError(
                "These runs have neither EEG nor EMG to decode from. Import them with one, or "
                "look at their movements with 'grasplab synergies'."
            )
        return ("eeg", "emg") if choice == "both" else (choice,)


class DecodeRequest(Request):
    scheme: Scheme = "repetitions"
    task: Literal["known", "unknown"] = "unknown"
    condition: Literal["execution", "imagery"] = "execution"
    test: Literal["execution", "imagery"] = "execution"
    joints: str | tuple[str, ...] | None = None
    compare_bands: bool = False
    causal: bool = False

    @property
    def has_baseline(self) -> bool:
        """Imagery is scored against the task's mean movement, which a known task gives away."""
        own_movements = self.decoder or not pools_subjects(self.scheme)
        return not (self.test == "imagery" and self.task == "known" and own_movements)


def input_name(signals: Collection[str]) -> str:
    return "both" if len(signals) > 1 else next(iter(signals))


def having(runs: Sequence[Run], kinds: Sequence[Kind], warnings: list[str]) -> list[Run]:
    """The runs with all these streams. Only executed movement needs kinematics."""
    for kind in kinds:
        concerned = [r for r in runs if kind != "kinematics" or r.condition == "execution"]
        lacking = [run for run in concerned if run.layout(kind) is None]
        if lacking and len(lacking) == len(concerned):
            fix = "a kinematics file" if kind == "kinematics" else "it, or choose another input"
            raise InputError(f"These runs have no {KIND_NAMES[kind]}. Import them with {fix}.")
        if lacking:
            names = listing(run.name for run in lacking)
            warnings.append(f"Runs without {KIND_NAMES[kind]} left out: {names}.")
        runs = [run for run in runs if run not in lacking]
    return list(runs)


def by_subject(runs: Sequence[Run]) -> dict[str, list[Run]]:
    grouped: dict[str, list[Run]] = {}
    for run in runs:
        grouped.setdefault(run.subject, []).append(run)
    return grouped


def complete_subjects(
    runs: Sequence[Run], conditions: Sequence[str], warnings: list[str]
) -> list[Run]:
    """The runs of the subjects who have every one of these conditions."""
    kept = []
    for subject, own in by_subject(runs).items():
        if lacking := set(conditions) - {run.condition for run in own}:
            warnings.append(f"Subject {subject} has no usable {listing(lacking)} run; left out.")
        else:
            kept += own
    if not kept:
        raise InputError(f"No subject has usable runs of {' and '.join(conditions)}. Add them.")
    return kept
