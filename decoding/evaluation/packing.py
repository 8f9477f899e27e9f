"""Fitted estimators as JSON and arrays. Only the classes allowed here can come out of a file."""

from collections.abc import Mapping
from importlib import import_module
from inspect import isclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ...study.errors import InputError

_MODULE_OF = {
    "AdaptiveClassifier": "classes.adaptive",
    "AdaptiveDecoder": "velocity.adaptive",
    "AdaptivePositionModel": "position.adaptive",
    "EpochClassifier": "classes.pipelines",
    "GaussianView": "position.adaptive",
    "KernelView": "signals.kernel_views",
    "LeastSquaresDecoder": "velocity.least_squares",
    "MaibamClassifier": "classes.maibam",
    "Network": "position.networks",
    "NetworkModel": "position.networks",
    "PositionRegressor": "position.model",
    "Synergies": "synergies.model",
    "WeightRegressor": "velocity.synergy_decoder",
}
_LIBRARIES = {
    "sklearn": "cross_decomposition decomposition discriminant_analysis kernel_ridge linear_model "
    "multioutput naive_bayes pipeline preprocessing svm",
    "pyriemann": "classification estimation spatialfilters tangentspace",
    "mne": "decoding",
}
"""Public modules whose estimators open no file and run nothing by name when they predict."""
_LIBRARY_MODULES = [f"{top}.{name}" for top, names in _LIBRARIES.items() for name in names.split()]


def check_storable(estimator: Any) -> None:
    pack(estimator, {})


def pack(value: Any, arrays: dict[str, np.ndarray], owner: Any = None) -> Any:
    """JSON for a value of the estimator ``owner``. Its arrays are added to ``arrays``."""
    match value:
        case None | bool() | int() | str():
            return value
        case np.ndarray() if not value.dtype.hasobject:
            arrays[key := f"array{len(arrays)}"] = value
            return {"array": key}
        case float() | np.number() | np.bool_():  # JSON has no infinity.
            return value if np.isfinite(value) else {"float": str(value)}
        case BaseEstimator():
            return _pack_estimator(value, arrays)
        case tuple():
            return {"tuple": [pack(item, arrays, owner) for item in value]}
        case list():
            return [pack(item, arrays, owner) for item in value]
        case dict() if all(isinstance(key, str) for key in value):
            return {"dict": {key: pack(item, arrays, owner) for key, item in value.items()}}
    raise _unstorable(value if owner is None else owner)


def _pack_estimator(estimator: Any, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    kind = type(estimator)
    if kind.__module__.startswith("grasplab.") and kind.__name__ in _MODULE_OF:
        fitted = {key: item for key, item in vars(estimator).items() if key.endswith("_")}
        state = estimator.get_params(deep=False) | fitted
        return {"estimator": kind.__name__, "state": pack(state, arrays)}
    for module in _LIBRARY_MODULES:
        is_inside = f"{kind.__module__}.".startswith(f"{module}.")
        if is_inside and getattr(import_module(module), kind.__name__, None) is kind:
            state = pack(estimator.__getstate__(), arrays, estimator)
            return {"library_estimator": kind.__name__, "module": module, "state": state}
    raise _unstorable(estimator)


def _unstorable(value: Any) -> InputError:
    return InputError(
        f"The estimator cannot be saved: its {type(value).__name__} needs pickle, which a study "
        "never holds. Leave out --save, or replace that step. The manual lists what can be saved."
    )


def unpack(value: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    match value:
        case {"array": key}:
            return arrays[key]
        case {"float": text}:
            return float(text)
        case {"estimator": name, "state": state}:
            estimator = getattr(import_module(f"..{_MODULE_OF[name]}", __package__), name)()
            allowed = estimator.get_params(deep=False)
            for key, item in unpack(state, arrays).items():
                if key in allowed or (key.endswith("_") and not key.startswith("_")):
                    setattr(estimator, key, item)
            return estimator
        case {"library_estimator": name, "module": module, "state": state}:
            kind: Any = getattr(import_module(module), name) if module in _LIBRARY_MODULES else None
            if not isclass(kind) or not issubclass(kind, BaseEstimator):
                raise TypeError(f"{module}.{name} may not be loaded")
            estimator = object.__new__(kind)
            vars(estimator).update(unpack(state, arrays))
            return estimator
        case {"tuple": items}:
            return tuple(unpack(item, arrays) for item in items)
        case list():
            return [unpack(item, arrays) for item in value]
        case {"dict": items}:
            return {key: unpack(item, arrays) for key, item in items.items()}
    return value
