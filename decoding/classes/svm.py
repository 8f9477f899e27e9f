"""Support vector machines with MATLAB's four kernels, and their Bayesian tuning."""

from dataclasses import dataclass

import numpy as np
from joblib import Parallel, cpu_count, delayed
from joblib.parallel import LokyBackend
from sklearn import config_context
from sklearn.svm import SVC

from ...study.progress import Checkpoint

KERNELS = ("linear", "quadratic", "cubic", "gaussian")
_DEGREES = {"quadratic": 2, "cubic": 3}
_FITS_WORTH_PROCESSES = 4000
_LOG_BOX, _LOG_SCALE = (-3.0, 3.0), (-1.0, 1.0)


@dataclass(frozen=True)
class Setting:
    """``scale`` multiplies the usual kernel scale, which is the root of the number of features."""

    kernel: str
    box: float = 1.0
    scale: float = 1.0

    def matrix(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        a, b = (x / (self.scale * np.sqrt(x.shape[1])) for x in (a, b))
        products = a @ b.T
        if self.kernel == "gaussian":
            return np.exp(2 * products - np.square(a).sum(1)[:, None] - np.square(b).sum(1))
        return (1 + products) ** _DEGREES[self.kernel] if self.kernel in _DEGREES else products


def _precomputed(kernel: np.ndarray, _: np.ndarray) -> np.ndarray:
    return kernel


def solve(kernel: np.ndarray, targets: np.ndarray, box: float) -> tuple[np.ndarray, np.ndarray]:
    """Dual weights (examples, classes) and offsets, for each class against the rest.

    ``targets`` is (examples, classes), true where the example is of the class.
    """
    weights, offsets = np.zeros(targets.shape), np.where(targets[0], 1.0, -1.0)
    binary, machine = targets.shape[1] == 2, SVC(kernel=_precomputed, C=box)
    for place in [1] if binary else range(targets.shape[1]):
        if 0 < targets[:, place].sum() < len(targets):
            # A search makes thousands of fits, and checking one takes longer than solving it.
            with config_context(assume_finite=True, skip_parameter_validation=True):
                machine.fit(kernel, targets[:, place].astype(int))
            weights[machine.support_, place] = np.ravel(machine.dual_coef_)
            offsets[place] = machine.intercept_[0]
    if binary:
        weights[:, 0], offsets[0] = -weights[:, 1], -offsets[1]
    return weights, offsets


def left_out_scores(
    setting: Setting, features: np.ndarray, targets: np.ndarray, folds: np.ndarray
) -> np.ndarray:
    kernel, scores = setting.matrix(features, features), np.zeros(targets.shape)
    for fold in np.unique(folds):
        train = folds != fold
        weights, offsets = solve(kernel[train].compress(train, axis=1), targets[train], setting.box)
        scores[~train] = kernel[np.ix_(~train, train)] @ weights + offsets
    return scores


def tune_kernels(
    features: np.ndarray,
    targets: np.ndarray,
    folds: np.ndarray,
    steps: int,
    seed: int,
    checkpoint: Checkpoint,
) -> np.ndarray:
    """Each kernel's search, (kernels, steps, 3). A long one runs in other processes: scikit-learn's
    checks take longer than these small fits, and keep threads from working side by side."""
    problem = features, targets, folds, steps, seed
    machines = targets.shape[1] if targets.shape[1] > 2 else 1
    if len(KERNELS) * steps * len(np.unique(folds)) * machines < _FITS_WORTH_PROCESSES:
        return np.array([_tune(kernel, *problem, checkpoint) for kernel in KERNELS])
    backend = LokyBackend(nesting_level=0, inner_max_num_threads=1)
    checkpoint()
    jobs = (delayed(_tune)(kernel, *problem, list) for kernel in KERNELS)
    return np.array(Parallel(min(len(KERNELS), cpu_count()), backend)(jobs))


def _tune(
    kernel: str,
    features: np.ndarray,
    targets: np.ndarray,
    folds: np.ndarray,
    steps: int,
    seed: int,
    checkpoint: Checkpoint,
) -> np.ndarray:
    """Every point that Optuna tried, best first: (box constraint, kernel scale, error rate)."""
    import optuna

    def error(trial: optuna.Trial) -> float:
        checkpoint()
        box = 10 ** trial.suggest_float("box", *_LOG_BOX)
        scale = 10 ** trial.suggest_float("scale", *_LOG_SCALE)
        scores = left_out_scores(Setting(kernel, box, scale), features, targets, folds)
        return float(np.mean(scores.argmax(axis=1) != targets.argmax(axis=1)))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    search = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=6, seed=seed))
    search.enqueue_trial({"box": 0.0, "scale": 0.0})  # On a tie, the untuned setting wins.
    search.optimize(error, steps)
    tried = [(10 ** t.params["box"], 10 ** t.params["scale"], t.value) for t in search.trials]
    return np.array(tried)[np.argsort(np.array(tried)[:, 2], kind="stable")]
