"""What the result of every analysis holds."""

from typing import Any, Generic, Literal, TypeVar

from ..confounds.source import Confound, Source, Tracing
from ..results import Facts, Finding, Number
from ..selection.folds import Scheme
from .settings import Settings, Start

Outlook = Literal["enough", "rising", "unsure", "none"]


class Metrics(Facts, frozen=True):
    """Base of an analysis's scores. The first fields say of which held-out examples, if not all.
    Those from ``p`` on are given for all examples, and for each subject's. ``credited`` says
    that the gain is significant, and comes from the cortex or the limb's EMG."""

    fold: int = 0
    subject: str = ""
    visit: str = ""
    task: str = ""
    p: float | None = None
    credited: bool = False
    verdict: str = ""
    source: Source | None = None
    rivals: dict[str, Confound] | None = None
    tracing: Tracing | None = None


class ArtefactCheck(Facts, frozen=True):
    """The score from each set of electrodes alone."""

    eyes: float | None = None
    sensorimotor: float | None = None


class CleaningRecord(Facts, frozen=True):
    """Bad channels with their reasons: ``left_out`` by subject, ``replaced`` and ``kept`` by run.

    ``mains`` is by run, and ``hum`` has the frequencies that were removed from each signal.
    """

    mains: dict[str, int | None]
    hum: dict[str, tuple[float, ...]]
    left_out: dict[str, dict[str, str]]
    replaced: dict[str, dict[str, str]]
    kept: dict[str, dict[str, str]]
    rejected: int
    text: str


class CurvePoint(Facts, frozen=True):
    """The score with so many of the subject's own training trials."""

    trials: int
    score: Number
    interval: tuple[Number, Number]


class StartCurve(Facts, frozen=True):
    points: tuple[CurvePoint, ...]
    saves: int
    saves_interval: tuple[int, int] | None = None
    answer: str


class Curve(Facts, frozen=True):
    """The score against the training trials of one ``subject``, or of each of several.

    ``points`` train on the own trials alone, and ``starts`` on transferred ones as well. ``recentred``
    says that some point used the tested runs' signals, but not their labels, to centre them.
    """

    subject: str
    visits: tuple[str, ...]
    scheme: Scheme
    unit: str
    measure: str
    blind: Number
    points: tuple[CurvePoint, ...]
    outlook: Outlook
    enough: int | None
    answer: str
    starts: dict[Start, StartCurve]
    by_subject: tuple["Curve", ...] = ()
    recentred: bool = False


SomeSettings = TypeVar("SomeSettings", bound=Settings, covariant=True)
Row = TypeVar("Row", bound=Metrics, covariant=True)


class Summary(Finding, Metrics, Generic[SomeSettings, Row], frozen=True):
    """``name`` is None where the result could not be stored. ``recentred`` says that the signals
    of held-out runs, but not their labels, were used to centre them. ``p_tests`` names the
    stand-in that p tests, if not the model itself."""

    name: str | None
    kind: str
    settings: SomeSettings
    trials: int
    artefact_check: ArtefactCheck = ArtefactCheck()
    cleaning: CleaningRecord | None = None
    folds: tuple[Row, ...]
    by_subject: tuple[Row, ...]
    by_visit: tuple[Row, ...]
    method: str = ""
    p_tests: str = ""
    own_recipe: bool = False
    recentred: bool = False
    curve: Curve | None = None

    @property
    def subjects(self) -> list[str]:
        return [row.subject for row in self.by_subject]

    @property
    def needs_estimator(self) -> bool:
        """Whether only the user's own estimator can give this result again."""
        return self.settings.estimator is not None and not self.settings.decoder

    def arguments(self) -> dict[str, Any]:
        """The arguments that give this result again, without saving another decoder.

        They never name an ``estimator``: a study must not be able to make Grasplab run a file."""
        content = self.as_json()
        offered = self.settings.options().keys() - {"save", "estimator"}
        settings = {k: v for k, v in content["settings"].items() if v is not None and k in offered}
        if self.cleaning is None:  # From before there was any.
            settings |= {"clean": "none", "reject": []}
        if self.settings.decoder:
            settings.pop("recipe", None)
        elif self.own_recipe:  # Its file may since have changed or moved.
            settings["recipe"] = content["recipe"]
        return settings
