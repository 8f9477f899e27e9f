"""Reading back a study's results and decoders, of whichever analysis."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import ValidationError

from ..study.errors import InputError
from ..study.storage.items import ItemStore
from ..study.storage.store import Study, StudyPath
from .analyses import ANALYSES
from .classes.summary import ClassSummary
from .position.summary import PositionSummary
from .results import Result
from .velocity.summary import VelocitySummary

AnySummary = VelocitySummary | ClassSummary | PositionSummary
Item = TypeVar("Item")


def _typed(record: dict[str, Any]) -> AnySummary:
    try:
        return ANALYSES[record["kind"]].load("summary").model_validate(record)
    except (KeyError, TypeError, ValidationError):
        raise InputError(f"The result '{record['name']}' is damaged. Compute it again.") from None


def load_result(study: StudyPath | Study, name: str) -> Result[AnySummary]:
    store = ItemStore.results(Study(study))
    record = store.record(name) | {"name": name}
    return Result(record, store.arrays(name), _typed(record))


def stored_results(study: Study) -> list[AnySummary]:
    return _newest_first(ItemStore.results(study), _typed)


def stored_decoders(study: Study) -> list[dict[str, Any]]:
    return _newest_first(ItemStore.decoders(study), dict)


def _newest_first(store: ItemStore, read: Callable[[dict[str, Any]], Item]) -> list[Item]:
    found = []
    for name in store.names():
        with suppress(InputError):  # A damaged one hides no other.
            record = store.record(name) | {"name": name}
            found.append((read(record), record.get("created", "")))
    return [item for item, _ in sorted(found, key=lambda pair: pair[1], reverse=True)]
