"""Saved decoders: a fitted model for each subject, with all that it needs to run again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...study.errors import InputError, listing
from ...study.storage.items import ItemStore
from ...study.storage.runs import Run
from ...study.storage.store import Study
from ..results import provenance
from ..selection.runs import layout_of
from .packing import pack, unpack

EVERYONE = "*"
_ABOUT = ("kind", "settings", "recipe", "own_recipe", "method")
_HEADLINE = ("r", "r_blind", "skill", "accuracy", "chance", "auc", "p", "verdict", "source")


@dataclass(frozen=True)
class SavedModel:
    """A fitted estimator, what it must be fed, and the rates and units that it was trained on."""

    estimator: Any
    inputs: dict[str, Any]
    rates: dict[str, float]
    units: dict[str, list[str]]
    extras: dict[str, Any]

    @classmethod
    def trained_on(
        cls, run: Run, estimator: Any, inputs: Any, extras: dict[str, Any]
    ) -> "SavedModel":
        rates, units = {}, {}
        for signal, channels in inputs.channels.items():
            layout = layout_of(run, signal, channels)
            rates[signal] = layout.sfreq
            units[signal] = sorted({layout.units[column] for column in layout.indices(channels)})
        return cls(estimator, inputs.model_dump(mode="json"), rates, units, extras)


@dataclass(frozen=True)
class SavedDecoder:
    """One model per subject, or one for ``EVERYONE``. ``record`` has its settings and runs."""

    name: str
    record: dict[str, Any]
    models: dict[str, SavedModel]

    @property
    def kind(self) -> str:
        return self.record["kind"]

    def model_for(self, subject: str) -> SavedModel:
        if subject in self.models:
            return self.models[subject]
        if len(self.models) == 1:
            return next(iter(self.models.values()))
        raise InputError(
            f"The decoder '{self.name}' has models for subjects {listing(self.models)}, and none "
            f"for {subject}. Train one for that subject, or one across subjects."
        )


def save_decoder(
    study: Study,
    name: str,
    result: Mapping[str, Any],
    models: Mapping[str, SavedModel],
    runs: Sequence[Run],
) -> None:
    about = {key: result[key] for key in _ABOUT if key in result}
    about["scores"] = {key: result[key] for key in _HEADLINE if key in result}
    arrays: dict[str, np.ndarray] = {}
    packed = {subject: pack(vars(model), arrays) for subject, model in models.items()}
    try:
        record = about | provenance(runs) | {"models": packed}
        ItemStore.decoders(study).save(name, record, arrays)
    except OSError as error:
        raise InputError(
            f"The decoder cannot be saved: {error.strerror}. Check the disk."
        ) from None


def load_decoder(study: Study | None, name: str, kind: str | None = None) -> SavedDecoder:
    """A decoder of this study by its name, or any decoder by the path of its folder."""
    store = ItemStore.decoders(study) if study else None
    if (store is None or name not in store.names()) and (Path(name) / "decoder.json").is_file():
        store, name = ItemStore.holding(Path(name), "decoder")
    if store is None:
        raise InputError(f"There is no decoder '{name}'. Train and save one first.")
    record, arrays = store.record(name), store.arrays(name)
    try:
        models = {key: SavedModel(**unpack(m, arrays)) for key, m in record.pop("models").items()}
        saved = SavedDecoder(name, record, models)
        found = saved.kind
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(f"The decoder '{name}' is damaged ({error!r}). Train it again.") from None
    if kind and found != kind:
        raise InputError(f"The decoder '{name}' was made by '{found}'. Use it with that command.")
    return saved
