"""A user's own scikit-learn estimator. Its file is run only when the user names it in a call."""

import runpy
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import isclass
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags

from ...study.errors import InputError, listing, nearest


class EstimatorFailed(InputError):
    """An error inside a scikit-learn estimator, which a user can put right."""


@contextmanager
def explaining_failure(X: np.ndarray) -> Iterator[np.ndarray]:
    try:
        yield X
    except Exception as error:
        axes = "trials, channels, samples" if X.ndim == 3 else "examples, features"
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise EstimatorFailed(
            f"The estimator failed on an array of ({axes}) = {X.shape}, at line {place.lineno} of "
            f"{Path(place.filename).name}. {_in_a_line(error)} Check that it takes such an array."
        ) from error


def fitted_regressor(estimator: Any, X: np.ndarray, y: np.ndarray) -> Any:
    """``y`` is (examples, outputs). A regressor of one output is fitted once for each."""
    from sklearn.multioutput import MultiOutputRegressor

    regressor = clone(estimator)
    has_tags = hasattr(regressor, "__sklearn_tags__")
    is_multiple = has_tags and get_tags(regressor).target_tags.multi_output
    if y.shape[1] > 1 and not is_multiple:
        regressor = MultiOutputRegressor(regressor)
    with explaining_failure(X):
        regressor.fit(X.copy(), y if y.shape[1] > 1 else y[:, 0])
    return regressor


def regressor_output(regressor: Any, X: np.ndarray) -> np.ndarray:
    with explaining_failure(X):
        return np.asarray_chkfinite(regressor.predict(X.copy())).reshape(len(X), -1)


def load_estimator(given: Any, classifies: bool) -> tuple[Any, str | None]:
    """An unfitted copy of an estimator or of ``FILE.py:NAME``, and its name for the result."""
    if given is None:
        return None, None
    name = None
    if isinstance(given, str | Path):
        given, name = _from_file(str(given))
    try:
        estimator = clone(given)
    except (TypeError, RuntimeError):
        estimator = None
    if not hasattr(estimator, "fit") or not hasattr(estimator, "predict"):
        raise InputError(
            f"{name or repr(given)[:80]} is no scikit-learn estimator with fit and predict. Give "
            "an instance, such as make_pipeline(...), and not a class or a function."
        )
    wanted, other = ("classifier", "regressor") if classifies else ("regressor", "classifier")
    if hasattr(estimator, "__sklearn_tags__") and get_tags(estimator).estimator_type == other:
        raise InputError(f"The estimator is a {other}, and this analysis needs a {wanted}.")
    return estimator, name or described(estimator)


def described(estimator: Any) -> str:
    return " ".join(repr(estimator).split())


def file_of(reference: str) -> tuple[Path, str]:
    """The file and the name, if any, of ``FILE.py:NAME``. The only colon may be a drive's."""
    file, _, name = reference.rpartition(":")
    return (Path(file), name) if file and name.isidentifier() else (Path(reference), "")


def _from_file(reference: str) -> tuple[Any, str]:
    """The name may be left out where the file makes only one estimator."""
    path, name = file_of(reference)
    if path.suffix.lower() != ".py" or not path.is_file():
        raise InputError(f"There is no Python file '{path}'. Name an estimator as FILE.py:NAME.")
    sys.path.insert(0, folder := str(path.resolve().parent))  # As for a script.
    try:
        made = runpy.run_path(str(path), run_name=path.stem)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        where = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"{path.name} failed{where}. {_in_a_line(error)} Mend it.") from None
    finally:
        sys.path.remove(folder)
    found = [key for key, value in made.items() if _is_estimator(value)]
    if not name and len(found) != 1:
        held = f"the estimators {listing(found)}" if found else "no estimator"
        raise InputError(f"{path.name} makes {held}. Name one, as in {path.name}:pipeline.")
    if (name := name or found[0]) not in made:
        raise InputError(f"{path.name} has no '{name}'. {nearest(name, found)}")
    return made[name], f"{path.resolve()}:{name}"


def _is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and hasattr(value, "predict") and not isclass(value)


def _in_a_line(error: BaseException) -> str:
    text = " ".join(str(error).split())[:300].rstrip(".")
    return f"{type(error).__name__}: {text}."
