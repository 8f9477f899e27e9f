"""What an analysis is asked to do, checked before any work starts."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self, get_args

from pydantic import Field, ValidationError, field_validator

from ...study.errors import InputError, nearest
from ...study.settings import Section, explain
from ...study.signal_quality.artefacts import Flag
from ...study.storage.runs import Run
from ...study.storage.store import Study
from ..selection.folds import POOLING_SCHEMES, Scheme
from ..signals.features import Signal
from ..signals.settings import Clean, Eyes

MOST_PERMUTATIONS = 100_000
Input = Literal["eeg", "emg", "both"]
Moving = Literal["execution", "imagery"]
Start = Literal["earlier", "others"]


class Settings(Section):
    """The settings that all analyses share. ``condition`` trains, and ``test`` is tested.

    ``clean`` and ``reject`` are None where the recipe is to decide.
    """

    scheme: Scheme = "repetitions"
    condition: Moving = "execution"
    test: Moving = "execution"
    causal: bool = False
    subjects: tuple[str, ...] | None = None
    visits: tuple[str, ...] | None = None
    input: Input | None = None
    clean: Clean | None = None
    eyes: Eyes = "keep"
    reject: tuple[Flag, ...] | None = None
    permutations: int = Field(default=199, ge=0, le=MOST_PERMUTATIONS)
    seed: int = Field(default=0, ge=0)
    curve: bool = False
    start_from: Start | None = None
    save: str | None = None
    decoder: str | None = None

    @property
    def is_as_live(self) -> bool:
        return self.causal

    @field_validator("subjects", "visits", mode="before")
    @classmethod
    def _one_or_many(cls, codes: Any) -> Any:
        return tuple(dict.fromkeys([codes] if isinstance(codes, str) else codes)) if codes else None

    @field_validator("reject", mode="before")
    @classmethod
    def _flags(cls, given: Any) -> Any:
        if given is None:
            return None
        known = {flag.lower(): [flag] for flag in get_args(Flag)}
        known |= {"gaze": ["gaze shift"], "all": list(get_args(Flag)), "none": []}
        words = (given if isinstance(given, str) else ",".join(map(str, given))).split(",")
        flags = []
        for word in filter(None, (word.strip().lower() for word in words)):
            if word not in known:
                raise ValueError(f"there is no flag '{word}'. {nearest(word, known)}")
            flags += known[word]
        return tuple(dict.fromkeys(flags))

    @classmethod
    def checked(cls, **settings: Any) -> Self:
        """From an analysis's arguments, of which those that are no setting are passed over."""
        try:
            request = cls(**{key: settings[key] for key in settings.keys() & cls.model_fields})
        except ValidationError as error:
            raise InputError(explain(error)) from None
        if request.save is not None and request.decoder:
            raise InputError("--decoder scores a stored decoder, so --save has nothing to save.")
        if request.decoder and (request.curve or request.start_from):
            raise InputError("A stored decoder is not trained. Leave out --curve and --start-from.")
        if request.start_from and (request.pools_subjects or settings.get("split") == "random"):
            raise InputError(
                "--start-from tests a subject's own decoder on that subject's trials. Use it with "
                "the scheme 'repetitions' or 'runs', and without the published split."
            )
        if request.curve and not request.has_baseline:
            raise InputError(
                "With the task known, imagery has no skill to draw. Leave out --curve."
            )
        return request

    @property
    def pools_subjects(self) -> bool:
        return self.scheme in POOLING_SCHEMES and not self.decoder

    @property
    def has_baseline(self) -> bool:
        """Whether the blind guess leaves anything to gain."""
        return True

    @property
    def is_tested(self) -> bool:
        return self.permutations > 0 and self.has_baseline

    def as_trained(self, trained: Mapping[str, Any]) -> Self:
        """This request, with those of a stored decoder's settings that are no longer a choice."""
        fixed = {"eyes": trained.get("eyes", "keep")}
        return self.model_copy(update=fixed | {"clean": self.clean or trained.get("clean", "none")})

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
