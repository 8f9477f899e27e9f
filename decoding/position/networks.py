"""The networks of Fernandez-Vargas et al. 2016, with their pruning, size search and feedback."""

import copy
import re
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.neural_network import MLPRegressor

from ...study.progress import Checkpoint
from .model import PositionModel, Schedule
from .settings import TUNED

REDUNDANT_ABOVE = 0.95
HIDDEN_SIZES = (10, 25, 60, 145, 400)
_FEEDBACK_ROUNDS = 3
_MOST_EPOCHS = 200
_PATIENCE = 6  # Epochs without a better validation error.
_LONGEST_HOLE = 3  # Windows; a random split leaves small holes.


def signals_needed(name: str) -> tuple[str, ...]:
    """Empty for a model that takes whatever there is."""
    by_prefix = {"EE": ("eeg",), "EM": ("emg",), "SM": ("eeg", "emg"), "TS": ("eeg", "emg")}
    return by_prefix.get(name[:2], ())


def without_redundant(X: np.ndarray) -> np.ndarray:
    """The columns that remain when the later of each highly correlated pair is dropped."""
    norms = np.linalg.norm(X, axis=0)
    alike = abs(X.T @ X) > REDUNDANT_ABOVE * np.outer(norms, norms)
    kept = []
    for column in range(X.shape[1]):
        if not alike[column, kept].any():
            kept.append(column)
    return np.array(kept)


def earlier_estimates(estimates: np.ndarray, steps: np.ndarray, count: int) -> np.ndarray:
    """For each window, the estimates 1 to ``count`` steps before, newest first; 0 where none is."""
    wanted = steps[:, None] - np.arange(1, count + 1)
    rows = np.searchsorted(steps, wanted, "right") - 1
    known = (rows >= 0) & (wanted - steps[rows] <= _LONGEST_HOLE)
    return (estimates[rows] * known[..., None]).reshape(len(steps), -1)


class Network(BaseEstimator):
    """One tanh layer and a linear output, trained until validation stops improving."""

    def __init__(self, hidden: int = 0, seed: int = 0) -> None:
        self.hidden = hidden
        self.seed = seed

    def fit(
        self, X: np.ndarray, y: np.ndarray, validating: np.ndarray, checkpoint: Checkpoint
    ) -> Self:
        hidden = self.hidden or max(1, round(2 / 3 * (X.shape[1] + y.shape[1])))
        X_train, y_train = X[~validating].astype(np.float32), y[~validating].astype(np.float32)
        network = MLPRegressor(
            hidden_layer_sizes=hidden,
            activation="tanh",
            alpha=0.05,
            learning_rate_init=3e-3,
            batch_size=min(128, len(X_train)),
            random_state=np.random.RandomState(self.seed),
        )
        self.error_, waited = np.inf, 0
        for _ in range(_MOST_EPOCHS):
            checkpoint()
            network.partial_fit(X_train, y_train if y.shape[1] > 1 else y_train[:, 0])
            layers = [np.array(part, float) for part in (*network.coefs_, *network.intercepts_)]
            error = float(np.square(_forward(layers, X[validating]) - y[validating]).mean())
            waited += 1
            if error < self.error_:
                self.layers_, self.error_ = layers, error
                waited = 0
            if waited >= _PATIENCE:
                break
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return _forward(self.layers_, X)

    def goh_importance(self) -> np.ndarray:
        """Each input's share, by Goh's (1995) division of the connection weights."""
        inward, outward = abs(self.layers_[0]), abs(self.layers_[1]).sum(axis=1)
        shares = (inward / inward.sum(axis=0)) @ outward
        return shares / shares.sum()


def _forward(layers: list[np.ndarray], X: np.ndarray) -> np.ndarray:
    inward, outward, inner_bias, outer_bias = layers
    return np.tanh(X @ inward + inner_bias) @ outward + outer_bias


class NetworkModel(PositionModel):
    """Fernandez-Vargas et al. 2016 (doi 10.3389/frobt.2016.00050).

    Parameters
    ----------
    name
        One of the eight models, or TCPS or TSMR with the number of estimates fed back (``TSMR2``).
        Those two also prune their features and search for their hidden size.
    eeg_features
        How many of the columns are the EEG's.
    """

    def __init__(self, name: str = "CPS", eeg_features: int = 0, seed: int = 0) -> None:
        self.name = name
        self.eeg_features = eeg_features
        self.seed = seed

    @property
    def feedback(self) -> int:  # type: ignore[override]
        return int(re.sub(r"\D", "", self.name) or 0)

    @property
    def _is_separate(self) -> bool:
        return "SM" in self.name

    def with_feedback(self, count: int, X: np.ndarray, y: np.ndarray, schedule: Schedule) -> Self:
        """From a fitted TCPS0 or TSMR0 and its training data, the model with feedback.

        It shares this one's pruning and size search, which feedback does not change.
        """
        other = copy.copy(self)
        other.name = f"{self.name[:4]}{count}"
        targets = (y - self.target_mean_) / self.target_sd_
        other._feed_back(self._scaled(X), targets, schedule)
        return other

    def _fit(self, X: np.ndarray, y: np.ndarray, schedule: Schedule) -> None:
        validating, _, checkpoint = schedule

        def best_network(X: np.ndarray, y: np.ndarray) -> Network:
            sizes = HIDDEN_SIZES if self.name in TUNED else [0]
            fitted = [Network(size, self.seed).fit(X, y, validating, checkpoint) for size in sizes]
            return min(fitted, key=lambda network: network.error_)

        signals = self.signal_columns()
        if self.name in TUNED:
            signals = [columns[without_redundant(X[:, columns])] for columns in signals]
        if self.name.startswith("EE"):
            signals = signals[:1]
        elif self.name.startswith("EM"):
            signals = signals[-1:]
        elif not self._is_separate:
            signals = [np.concatenate(signals)]
        outputs = np.split(y, y.shape[1], axis=1) if self.name.endswith("T") else [y]
        self.columns_ = [columns for columns in signals for _ in outputs]
        self.networks_ = [best_network(X[:, cols], part) for cols in signals for part in outputs]
        if self.name == "SMA":
            self.joiner_ = best_network(self._first_layer(X), y)
        elif self._is_separate:
            self._join(X, y, np.zeros((len(X), 0)), validating)
        if self.feedback:
            self._feed_back(X, y, schedule)

    def _feed_back(self, X: np.ndarray, y: np.ndarray, schedule: Schedule) -> None:
        """Learn again, now also given the estimates just before: at first those made without
        feedback, then also its own (Ross et al. 2011). Otherwise its errors feed themselves.
        """
        validating, steps, checkpoint = schedule
        estimates = self._estimate(X, np.zeros((len(X), 0)))
        seen = []
        unbroken = np.cumsum(np.where(np.diff(steps, prepend=steps[0]) <= _LONGEST_HOLE + 1, 1, 2))
        for rounds in range(1, _FEEDBACK_ROUNDS + 1):
            checkpoint()
            estimates = self._estimate_in_turn(X, unbroken) if seen else estimates
            seen.append(earlier_estimates(estimates, steps, self.feedback))
            rows = np.tile(np.arange(len(X)), rounds)
            earlier = np.vstack(seen)
            if self._is_separate:
                self._join(X[rows], y[rows], earlier, validating[rows])
            else:
                inputs = np.hstack([X[rows][:, self.columns_[0]], earlier])
                network = Network(self.networks_[0].hidden, self.seed)
                self.networks_ = [network.fit(inputs, y[rows], validating[rows], checkpoint)]

    def _join(
        self, X: np.ndarray, y: np.ndarray, earlier: np.ndarray, validating: np.ndarray
    ) -> None:
        """One regression per coordinate, on windows that the networks did not learn by heart."""
        sources = self._sources(X[validating], earlier[validating])
        pairs = zip(np.moveaxis(sources, -1, 0), y[validating].T, strict=True)
        self.regression_ = np.array([np.linalg.lstsq(a, b, rcond=1e-3)[0] for a, b in pairs]).T

    def _sources(self, X: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """(windows, sources, coordinates): the EEG's and the EMG's estimates, earlier ones, and 1."""
        count = len(self.target_mean_)
        sources = np.hstack([self._first_layer(X), earlier, np.ones((len(X), count))])
        return sources.reshape(len(X), -1, count)

    def _first_layer(self, X: np.ndarray, earlier: np.ndarray | None = None) -> np.ndarray:
        extra = np.zeros((len(X), 0)) if earlier is None else earlier
        pairs = zip(self.networks_, self.columns_, strict=True)
        return np.hstack([net.predict(np.hstack([X[:, columns], extra])) for net, columns in pairs])

    def _estimate(self, X: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        if self.name == "SMA":
            return self.joiner_.predict(self._first_layer(X))
        if self._is_separate:
            return (self._sources(X, earlier) * self.regression_).sum(axis=1)
        return self._first_layer(X, earlier)

    def goh_importance(self) -> np.ndarray:
        shares = np.zeros(self.n_features_in_)
        for network, columns in zip(self.networks_, self.columns_, strict=True):
            shares[columns] += network.goh_importance()[: len(columns)]
        return shares / shares.sum()

    def source_importance(self) -> np.ndarray | None:
        """The shares of the EEG, the EMG and each earlier estimate in the regression layer."""
        if not hasattr(self, "regression_"):
            return None
        sizes = abs(self.regression_[:-1]).mean(axis=1)
        return sizes / sizes.sum()
