"""What an analysis or a view of the data gives back: typed facts, their JSON, and arrays."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from math import nan
from typing import Annotated, Any, Generic, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, model_validator

from ..study.storage.items import plain_data
from ..study.storage.runs import Run
from ..study.version import build

_LIBRARIES = ("grasplab", "numpy", "scipy", "scikit-learn", "mne", "pyriemann")
_version = cache(version)
Number = Annotated[float, BeforeValidator(lambda value: nan if value is None else value)]
"""A figure that only degenerate data leaves undefined: NaN here, and null in JSON."""


class Facts(BaseModel, frozen=True, defer_build=True):
    """Takes NumPy's values as they come. Only the fields that were given go into the JSON."""

    @model_validator(mode="before")
    @classmethod
    def _plain(cls, content: Any) -> Any:
        return plain_data(content)

    def as_json(self) -> dict[str, Any]:
        return plain_data(self.model_dump(exclude_unset=True))


class Finding(Facts, frozen=True):
    """Facts about some runs. ``runs`` has the fingerprint of each, by its uid.

    ``vouched`` has the channels and trials that a person marked good; older results lack it.
    """

    created: str
    simulated: bool
    runs: dict[str, str]
    vouched: dict[str, list[str | int]] | None = None
    components_left_out: dict[str, tuple[int, ...]]
    versions: dict[str, str]
    build: str = ""
    warnings: tuple[str, ...]

    def is_out_of_date(self, runs: Sequence[Run]) -> bool:
        """Whether a run that this rests on has since been reviewed, relabelled or removed."""
        current = {run.description.uid: run for run in runs}
        if any(
            uid not in current or current[uid].fingerprint != was for uid, was in self.runs.items()
        ):
            return True
        return self.vouched not in (None, _vouched([current[uid] for uid in self.runs]))


def _vouched(runs: Sequence[Run]) -> dict[str, list[str | int]]:
    return {
        run.description.uid: [*sorted(run.vouched_channels), *sorted(run.vouched_trials)]
        for run in runs
        if run.vouched_channels or run.vouched_trials
    }


def provenance(runs: Sequence[Run], warnings: Sequence[str] = ()) -> dict[str, Any]:
    """The fields of a ``Finding``."""
    left_out = {run.subject: run.left_out_components for run in runs}
    return {
        "created": datetime.datetime.now().astimezone().isoformat(timespec="milliseconds"),
        "simulated": any(run.description.simulated for run in runs),
        "runs": {run.description.uid: run.fingerprint for run in runs},
        "vouched": _vouched(runs),
        "components_left_out": {code: ica["numbers"] for code, ica in left_out.items() if ica},
        "versions": {library: _version(library) for library in _LIBRARIES},
        "build": build(),
        "warnings": list(dict.fromkeys(warnings)),
    }


SomeFacts = TypeVar("SomeFacts", bound=Facts, covariant=True)


@dataclass(frozen=True)
class Result(Generic[SomeFacts]):
    """``summary`` is what ``--json`` prints; ``arrays`` holds what the plots draw.

    Grasplab itself reads ``facts``, which is the summary as a typed object.
    """

    summary: dict[str, Any]
    arrays: Mapping[str, np.ndarray]
    facts: SomeFacts = field(default=None, repr=False, compare=False)  # type: ignore[assignment]

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]


def result_of(facts: SomeFacts, arrays: Mapping[str, np.ndarray]) -> Result[SomeFacts]:
    return Result(facts.as_json(), arrays, facts)
