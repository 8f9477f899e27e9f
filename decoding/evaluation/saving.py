"""Fitted estimators as JSON and arrays. Only the classes listed here can come out of a file."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ...study.errors import InputError, listing
from ...study.storage.items import ItemStore
from ...study.storage.runs import Run
from ...study.storage.store import Study
from ..results import provenance
from ..selection.runs import layout_of

_MODULE_OF = {
    "AdaptiveClassifier": "classes.adaptive",
    "AdaptiveDecoder": "velocity.adaptive",
    "AdaptivePositionModel": "position.adaptive",
    "GaussianView": "position.adaptive",
    "KernelView": "signals.kernel_views",
    "LeastSquaresDecoder": "velocity.least_squares",
    "MaibamClassifier": "classes.maibam",
    "Network": "position.networks",
    "NetworkModel": "position.networks",
    "Synergies": "synergies.model",
}
EVERYONE = "*"


@dataclass(frozen=True)
class Model:
    """A fitted estimator, what it must be fed, and the rates and units that it was trained on."""

    estimator: Any
    inputs: dict[str, Any]
    rates: dict[str, float]
    units: dict[str, list[str]]
    extras: dict[str, Any]

    @classmethod
    def trained_on(cls, run: Run, estimator: Any, inputs: Any, extras: dict[str, Any]) -> "Model":
        layouts = {signal: layout_of(run, signal, own) for signal, own in inputs.channels.items()}
        rates = {signal: layout.sfreq for signal, layout in layouts.items()}
        units = {
            s: sorted({found.units[n] for n in found.indices(inputs.channels[s])})
            for s, found in layouts.items()
        }
        return cls(estimator, inputs.model_dump(mode="json"), rates, units, extras)


@dataclass(frozen=True)
class SavedDecoder:
    """One model per subject, or one for ``EVERYONE``. ``record`` has its settings and runs."""

    name: str
    record: dict[str, Any]
    models: dict[str, Model]

    @property
    def kind(self) -> str:
        return self.record["kind"]

    def model_for(self, subject: str) -> Model:
        if subject in self.models:
            return self.models[subject]
        if len(self.models) == 1:
            return next(iter(self.models.values()))
        raise InputError(
            f"The decoder '{self.name}' has models for subjects {listing(self.models)}, and none "
            f"for {subject}. Train one for that subject, or one across subjects."
        )


def _pack(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    match value:
        case np.ndarray():
            arrays[key := f"array{len(arrays)}"] = value
            return {"array": key}
        case BaseEstimator():
            fitted = {key: item for key, item in vars(value).items() if key.endswith("_")}
            state = value.get_params(deep=False) | fitted
            return {"estimator": type(value).__name__, "state": _pack(state, arrays)}
        case tuple():
            return {"tuple": [_pack(item, arrays) for item in value]}
        case list():
            return [_pack(item, arrays) for item in value]
        case dict():
            return {"dict": {key: _pack(item, arrays) for key, item in value.items()}}
    return value


def _unpack(value: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    match value:
        case {"array": key}:
            return arrays[key]
        case {"estimator": name, "state": state}:
            module = importlib.import_module(f"..{_MODULE_OF[name]}", __package__)
            estimator = getattr(module, name)()
            allowed = estimator.get_params(deep=False)
            for key, item in _unpack(state, arrays).items():
                if key in allowed or (key.endswith("_") and not key.startswith("_")):
                    setattr(estimator, key, item)
            return estimator
        case {"tuple": items}:
            return tuple(_unpack(item, arrays) for item in items)
        case list():
            return [_unpack(item, arrays) for item in value]
        case {"dict": items}:
            return {key: _unpack(item, arrays) for key, item in items.items()}
    return value


def save_decoder(
    study: Study,
    name: str,
    about: Mapping[str, Any],
    models: Mapping[str, Model],
    runs: Sequence[Run],
) -> None:
    arrays: dict[str, np.ndarray] = {}
    packed = {subject: _pack(vars(model), arrays) for subject, model in models.items()}
    try:
        ItemStore.decoders(study).save(
            name, {**about, **provenance(runs), "models": packed}, arrays
        )
    except OSError as error:
        raise InputError(
            f"The decoder cannot be saved: {error.strerror}. Check the disk."
        ) from None


def load_decoder(study: Study | None, name: str, kind: str | None = None) -> SavedDecoder:
    """A decoder of this study by its name, or any decoder by the path of its folder."""
    shelf = ItemStore.decoders(study) if study else None
    if (shelf is None or name not in shelf.names()) and (Path(name) / "decoder.json").is_file():
        shelf, name = ItemStore.holding(Path(name), "decoder")
    if shelf is None:
        raise InputError(f"There is no decoder '{name}'. Train and save one first.")
    record, arrays = shelf.record(name), shelf.arrays(name)
    try:
        models = {key: Model(**_unpack(m, arrays)) for key, m in record.pop("models").items()}
        saved = SavedDecoder(name, record, models)
        found = saved.kind
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"The decoder '{name}' is damaged ({error!r}). Train it again.") from None
    if kind and found != kind:
        raise InputError(f"The decoder '{name}' was made by '{found}'. Use it with that command.")
    return saved
