"""Classifiers that are scikit-learn estimators of epochs: two that ship, and a user's own."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.pipeline import Pipeline, make_pipeline

from ..evaluation.user_estimator import explaining_failure

_CSP_FILTERS = 6
_LABEL_FREE_STEPS = {
    "pyriemann.estimation.Covariances",
    "pyriemann.tangentspace.TangentSpace",
    "sklearn.preprocessing._data.StandardScaler",
    "mne.decoding.transformer.Vectorizer",
}
"""Their fit is the same whatever the labels, so a permutation need not repeat it."""


def shipped_pipeline(features: str) -> Pipeline:
    from pyriemann.estimation import Covariances
    from pyriemann.spatialfilters import CSP
    from pyriemann.tangentspace import TangentSpace
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.linear_model import LogisticRegression

    steps = {
        "csp": [CSP(_CSP_FILTERS), LinearDiscriminantAnalysis()],
        "tangent": [TangentSpace(), LogisticRegression(max_iter=1000)],
    }
    return make_pipeline(Covariances("oas"), *steps[features])


def _decision_values(classifier: Any, X: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """(rows, classes), ranked as scikit-learn's scorers "roc_auc" and "roc_auc_ovr" rank them."""
    if len(classes) == 2 and hasattr(classifier, "decision_function"):
        return np.outer(classifier.decision_function(X), [-0.5, 0.5])
    if hasattr(classifier, "predict_proba"):
        return classifier.predict_proba(X)
    if hasattr(classifier, "decision_function"):
        return classifier.decision_function(X)
    return np.equal.outer(classifier.predict(X), classes).astype(float)


class EpochClassifier(ClassifierMixin, BaseEstimator):
    """Hands an ``estimator`` (trials, channels, samples). ``X`` has its ``channels`` end to end."""

    def __init__(self, estimator: Any = None, channels: int = 1) -> None:
        self.estimator = estimator
        self.channels = channels

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.classes_, self._train = np.unique(y), X
        with explaining_failure(self._epochs(X)) as epochs:
            self.estimator_ = clone(self.estimator)
            self.estimator_.fit(epochs, y)
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        with explaining_failure(self._epochs(X)) as epochs:
            return np.asarray(self.estimator_.predict(epochs)).astype(self.classes_.dtype)

    def decision_values(self, X: np.ndarray) -> np.ndarray:
        with explaining_failure(self._epochs(X)) as epochs:
            values = _decision_values(self.estimator_, epochs, self.classes_)
            return np.asarray_chkfinite(values).reshape(len(X), len(self.classes_))

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        if not hasattr(self.estimator_, "predict_proba"):
            return softmax(self.decision_values(X), axis=1)
        with explaining_failure(self._epochs(X)) as epochs:
            return self.estimator_.predict_proba(epochs)

    @property
    def gives_scores(self) -> bool:
        return any(hasattr(self.estimator_, m) for m in ("predict_proba", "decision_function"))

    def depends_on_batch(self, X: np.ndarray) -> bool:
        """As pyRiemann's ``tsupdate`` does, which centres the test trials on their own mean."""
        together, alone = self.decision_values(X), self.decision_values(X[:1])
        return not np.allclose(alone, together[:1], rtol=0, atol=1e-3 * abs(together).max())

    def permuted_refit(self, X: np.ndarray, y: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A pipeline's first steps are kept as fitted, as far as they never see the labels."""
        rest, train, test = self.estimator_, self._epochs(self._train), self._epochs(X)
        while type(rest) is Pipeline and _path_of(rest[0]) in _LABEL_FREE_STEPS:
            train, test, rest = rest[0].transform(train), rest[0].transform(test), rest[1:]

        def refit(order: np.ndarray) -> np.ndarray:
            with explaining_failure(train):
                (refitted := clone(rest)).fit(train.copy(), y[order])
                return _decision_values(refitted, test.copy(), self.classes_)

        return lambda orders: np.array([refit(order) for order in orders])

    def _epochs(self, X: np.ndarray) -> np.ndarray:
        return X.reshape(len(X), self.channels, -1).astype(float)


def _path_of(step: Any) -> str:
    return f"{type(step).__module__}.{type(step).__name__}"
