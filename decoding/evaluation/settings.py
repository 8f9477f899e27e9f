"""The options that all analyses share, checked before any work starts."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, Self, get_args

from pydantic import ValidationError, field_validator
from pydantic.fields import FieldInfo

from ...study.errors import InputError, nearest
from ...study.settings import Section, explain
from ...study.signal_quality.artefacts import Flag
from ..selection.folds import POOLING_SCHEMES, Scheme
from ..signals.settings import Clean, Eyes
from .options import display_of, option, typed_list

Input = Literal["eeg", "emg", "both"]
Moving = Literal["execution", "imagery"]
Start = Literal["earlier", "others"]
TRANSFER_SOURCES: dict[Start, str] = {"earlier": "earlier visits", "others": "other subjects"}
BY_RECIPE = {None: "As the recipe says"}


class Settings(Section):
    """A result keeps these as they were settled: with names for its recipe and its estimator."""

    not_offered: ClassVar[Sequence[str]] = ()

    scheme: Scheme = option(
        "repetitions",
        "Hold out",
        "What the decoder is tested on, and never trained on.",
        labels={"runs": "Whole runs", "halves": "Half the subjects", "subjects": "Each subject"},
        place="top",
    )
    estimator: Any = option(
        None,
        "Own estimator",
        "A scikit-learn estimator instead of the recipe's: a Python file, and its name there.",
        labels={None: "The recipe's"},
        metavar="FILE.py:NAME",
    )
    condition: Moving = option(
        "execution",
        "Train on",
        "What is trained on. Imagery takes other subjects' movements as targets.",
    )
    test: Moving = option(
        None, "Test on", "By default the condition that is trained on.", labels={None: "The same"}
    )
    input: Input | None = option(
        None,
        "Input",
        "By default EEG, or EMG where there is none; for a position, all there is.",
        labels={None: "Automatic", "eeg": "EEG", "emg": "EMG", "both": "EEG and EMG"},
    )
    subjects: tuple[str, ...] | None = option(
        None,
        "Subjects",
        "Whose runs are used.",
        metavar="ID",
        repeated_flag="--subject",
        place="none",
    )
    visits: tuple[str, ...] | None = option(
        None,
        "Visits",
        "Which visits' runs are used.",
        metavar="ID",
        repeated_flag="--visit",
        place="none",
    )
    clean: Clean | None = option(
        None,
        "Cleaning",
        "Mend bad channels and remove hum. By default not for a paper's recipe or your estimator.",
        labels=BY_RECIPE | {"auto": "Automatic"},
    )
    eyes: Eyes = option(
        "keep",
        "Eyes",
        "Remove blinks and gaze from the EEG, as fitted on the training trials.",
        labels={"regress": "Remove by regression", "ica": "Remove by ICA"},
    )
    reject: tuple[Flag, ...] | None = option(
        None,
        "Reject trials flagged",
        "Do without trials so flagged: blink, gaze, muscle, jump, all or none. The runs keep them.",
        labels=BY_RECIPE | {"none": "None", "all": "Any flag"},
        metavar="FLAG",
        repeated_flag="--reject",
    )
    causal: bool = option(False, "Live filters only", "Use only filters that can run live.")
    start_from: Start | None = option(
        None,
        "Start from",
        "Also train on the subject's earlier visits, or on other subjects. They are never tested.",
        labels={None: "Nothing"} | {k: text.capitalize() for k, text in TRANSFER_SOURCES.items()},
    )
    permutations: int = option(
        199, "Permutations", "How many stand behind p; 0 skips the test.", ge=0, le=100_000
    )
    seed: int = option(0, "Seed", "The same seed gives the same folds and permutations.", ge=0)
    curve: bool = option(
        False, "Curve", "Also score with fewer training trials: how many are needed?", place="none"
    )
    save: str | None = option(
        None, "Save", "Also refit on all data, and store that.", metavar="NAME", place="none"
    )
    decoder: str | None = option(
        None,
        "Score a stored decoder",
        "Test a saved decoder on runs that it has not seen.",
        labels={None: "No, train one"},
        metavar="NAME",
    )

    @field_validator("subjects", "visits", mode="before")
    @classmethod
    def _one_or_many(cls, codes: Any) -> Any:
        return tuple(dict.fromkeys([codes] if isinstance(codes, str) else codes)) if codes else None

    @field_validator("recipe", check_fields=False)
    @classmethod
    def _is_no_estimator(cls, recipe: Any) -> Any:
        if hasattr(recipe, "fit"):
            raise InputError("That recipe is an estimator. Pass it as estimator= instead.")
        return recipe

    @field_validator("reject", mode="before")
    @classmethod
    def _flags(cls, given: Any) -> Any:
        if given is None:
            return None
        known = {flag.lower(): [flag] for flag in get_args(Flag)}
        known |= {"gaze": ["gaze shift"], "all": list(get_args(Flag)), "none": []}
        text = given if isinstance(given, str) else ",".join(map(str, given))
        flags = []
        for word in filter(None, typed_list(text.lower()) or ()):
            if word not in known:
                raise ValueError(f"there is no flag '{word}'. {nearest(word, known)}")
            flags += known[word]
        return tuple(dict.fromkeys(flags))

    @classmethod
    def options(cls) -> dict[str, FieldInfo]:
        """Those that a user can set: the window's top row first, and then the analysis's own."""
        names = [name for name in cls.model_fields if name not in cls.not_offered]
        is_top = {name: display_of(cls.model_fields[name]).place == "top" for name in names}
        names.sort(key=lambda name: (not is_top[name], name in Settings.model_fields))
        return {name: cls.model_fields[name] for name in names}

    @classmethod
    def checked(cls, **given: Any) -> Self:
        values = {name: declared.default for name, declared in cls.options().items()}
        for name in given.keys() - values.keys():
            raise InputError(f"There is no option '{name}'. {nearest(name, values)}")
        values |= given
        if "test" in values:
            values["test"] = values["test"] or values["condition"]
        try:
            return cls(**values)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    def check_together(self) -> None:
        """Refuse options that contradict one another."""
        if self.decoder and self.save is not None:
            raise InputError("--decoder scores a stored decoder, so --save has nothing to save.")
        if self.decoder and (self.curve or self.start_from or self.estimator is not None):
            raise InputError(
                "A stored decoder is not trained. Leave out --estimator, --curve and --start-from."
            )
        if self.start_from and self.pools_subjects:
            raise InputError(
                "--start-from tests a subject's own decoder on that subject's trials. Use it with "
                "the scheme 'repetitions' or 'runs'."
            )
        if self.curve and not self.has_baseline:
            raise InputError(
                "With the task known, imagery has no skill to draw. Leave out --curve."
            )

    def changed(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def as_trained(self, trained: Mapping[str, Any]) -> Self:
        """With those of a stored decoder's settings that are no longer a choice."""
        clean = self.clean or trained.get("clean", "none")
        eyes, estimator = trained.get("eyes", "keep"), trained.get("estimator")
        return self.changed(eyes=eyes, estimator=estimator, clean=clean)

    @property
    def is_as_live(self) -> bool:
        return self.causal

    @property
    def pools_subjects(self) -> bool:
        return self.scheme in POOLING_SCHEMES and not self.decoder

    @property
    def has_baseline(self) -> bool:
        """Whether the baseline leaves anything to gain."""
        return True

    @property
    def is_tested(self) -> bool:
        """Whether the permutations and the check of confounds are run."""
        return self.permutations > 0 and self.has_baseline


class MovementSettings(Settings):
    joints: str | tuple[str, ...] | None = option(
        None,
        "Joints",
        "Names between commas, or all. By default the papers' ten.",
        labels={None: "The papers' ten"},
        metavar="NAME,...|all",
    )
