"""The default synergy decoder: a ridge regression per view of the signals, stacked."""

from functools import cache

import numpy as np

from ...study.errors import InputError
from ..signals.features import Shapes, split_blocks
from ..signals.kernel_views import KernelView, shifted, slow_views
from ..signals.ridge import AugmentedRidge, nonnegative_shares
from ..synergies.model import Synergies
from .synergy_decoder import Refit, SynergyDecoder, group_means

MOST_TRIALS = 6000
_MOST_ROWS_WITH_SHIFTS = 2000
_SYNERGIES_TUNED_ON = 16
_LEAST_EVIDENCE = 1.64
"""Standard errors by which the left-out error must fall, or the decoder gives the baseline."""


class AdaptiveDecoder(SynergyDecoder):
    """Stacked kernel ridge regression, tuned by leaving one training trial out at a time.

    Each view gets the penalty with the least left-out error, and the views are mixed with the
    non-negative weights that best fit their left-out predictions (Breiman 1996, "Stacked
    regressions"). With no evidence that they help, it returns the mean training movement.

    Parameters
    ----------
    variance
        The fraction of the movements' variance that the synergies must hold.
    shapes
        How the columns of ``X`` divide into blocks.
    joints
        How many joints lie end to end in ``y``.
    emg_shifts
        An earlier or later burst of EMG means an earlier or later movement, so each training
        trial is also learnt shifted by up to this many EMG steps either way.
    """

    keeps_mean = True

    def __init__(
        self,
        variance: float = 0.99,
        shapes: Shapes | None = None,
        joints: int = 1,
        emg_shifts: int = 0,
    ) -> None:
        self.variance = variance
        self.shapes = shapes
        self.joints = joints
        self.emg_shifts = emg_shifts

    def _shifts(self, trials: int) -> tuple[int, ...]:
        has_emg = any(measure == "emg" for measure, _, _ in self.shapes or ())
        affordable = (_MOST_ROWS_WITH_SHIFTS // trials - 1) // 2
        reach = min(self.emg_shifts, affordable) if has_emg else 0
        return (0, *(sign * steps for steps in range(1, reach + 1) for sign in (-1, 1)))

    def _copies(self, movements: np.ndarray, shifts: tuple[int, ...]) -> np.ndarray:
        """The movements at each shift: (shifts, trials, joints × samples)."""
        steps = next((steps for measure, _, steps in self.shapes or () if measure == "emg"), 1)
        velocities = movements.reshape(len(movements), self.joints, -1)
        per_step = velocities.shape[-1] / steps
        copies = [shifted(velocities, round(shift * per_step)) for shift in shifts]
        return np.stack(copies).reshape(len(shifts), len(movements), -1)

    def fit_synergies(self, movements: np.ndarray) -> Synergies:
        copies = self._copies(movements, self._shifts(len(movements)))
        return Synergies(self.variance).fit(copies.reshape(-1, movements.shape[1]))

    def _fit_weights(self, X: np.ndarray, movements: np.ndarray, groups: np.ndarray) -> None:
        if len(X) > MOST_TRIALS:
            raise InputError(
                f"The adaptive recipe trains on up to {MOST_TRIALS:,} trials at once, and this "
                f"scheme gives it {len(X):,}. Choose fewer subjects, or a published recipe."
            )
        blocks = split_blocks(X, self.shapes)
        views = [
            view
            for n, (measure, _) in enumerate(blocks)
            for view in self._views(n, measure, len(X))
        ]
        self.views_ = [view.fit(blocks[view.block][1], groups) for view in views]
        self._groups = groups
        self._ridges = [
            AugmentedRidge(view.training_kernel(), len(view.shifts)) for view in self.views_
        ]
        means, targets = self._centred(self._weights_of(movements)[:, :, None])
        penalties, mix = self._tune(targets)
        self.intercepts_, self.mix_ = means[0], mix[0]
        self.duals_ = [
            share * ridge.solve(penalty[0], targets[: len(view.groups_), 0])
            for view, ridge, penalty, share in zip(
                self.views_, self._ridges, penalties, self.mix_, strict=True
            )
        ]

    def _views(self, block: int, measure: str, trials: int) -> list[KernelView]:
        if measure == "slow":
            return slow_views(block)
        if measure == "laplacian":
            return [KernelView(block, "power", smoothing=0.4)]
        shifts = self._shifts(trials) if measure == "emg" else (0,)
        return [KernelView(block, measure, shifts=shifts)]

    def _predict_weights(self, X: np.ndarray, groups: np.ndarray) -> np.ndarray:
        weights = self.intercepts_[groups]
        for kernel, dual in zip(self._kernels(X, groups), self.duals_, strict=True):
            weights = weights + kernel @ dual
        return weights

    def permuted_refit(
        self, X: np.ndarray, y: np.ndarray, tasks: np.ndarray | None = None
    ) -> Refit:
        """The views never see the movements, so only the ridges are tuned and stacked again."""
        groups = self.task_numbers(tasks, len(X))
        kernels, weights = self._kernels(X.astype(float), groups), self._weights_of(y.astype(float))

        @cache
        def hat(view: int, penalty: int) -> np.ndarray:
            return self._ridges[view].solve(penalty, kernels[view].T).T

        def refit(orders: np.ndarray) -> np.ndarray:
            means, targets = self._centred(weights[:, orders.T])
            penalties, mix = self._tune(targets)
            predicted = means[:, groups]
            for order, view in zip(*np.nonzero(mix), strict=True):
                smoother = hat(view, penalties[view][order])
                train = targets[: smoother.shape[1], order]
                predicted[order] += mix[order, view] * (smoother @ train)
            return predicted

        return refit

    def _kernels(self, X: np.ndarray, groups: np.ndarray) -> list[np.ndarray]:
        blocks = split_blocks(X, self.shapes)
        return [view.kernel(blocks[view.block][1], groups) for view in self.views_]

    def _weights_of(self, movements: np.ndarray) -> np.ndarray:
        copies = self._copies(movements, self._shifts(len(self._groups)))
        return copies @ self.synergies_.components_.T

    def _centred(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Task means (orders, tasks, synergies), and all copies' departures from them.

        ``weights`` is (shifts, trials, orders, synergies); departures have the first two joined.
        """
        means = group_means(weights[0].transpose(1, 0, 2), self._groups, len(self.tasks_))
        departures = weights - means[:, self._groups].transpose(1, 0, 2)
        shifts, trials, orders, synergies = weights.shape
        return means, departures.reshape(shifts * trials, orders, synergies)

    def _tune(self, targets: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Each view's penalty for each order, and the views' shares, (orders, views)."""
        leading = targets[..., :_SYNERGIES_TUNED_ON]
        sizes = np.bincount(self._groups)[self._groups, None]
        baseline = leading[: len(sizes)].transpose(1, 0, 2) * (sizes / np.maximum(sizes - 1, 1))
        tuned = [
            ridge.tune(leading[: len(view.groups_)])
            for view, ridge in zip(self.views_, self._ridges, strict=True)
        ]
        gains = np.stack([(baseline - residuals) * (sizes > 1) for _, residuals in tuned], axis=-1)
        mix = np.array([_stack(*each) for each in zip(gains, baseline, strict=True)])
        return [penalty for penalty, _ in tuned], mix


def _stack(gains: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Shares of the views' left-out predictions, (trials, synergies, views), or zeros."""
    flat = gains.reshape(-1, gains.shape[-1]).astype(float, copy=False)
    gram = flat.T @ flat
    if not np.trace(gram) > 0:
        return np.zeros(len(gram))
    mix = nonnegative_shares(gram, flat.T @ baseline.ravel())
    saved = (np.square(baseline) - np.square(baseline - gains @ mix)).sum(axis=1)
    convincing = saved.mean() * np.sqrt(len(saved)) > _LEAST_EVIDENCE * saved.std()
    return mix if convincing else np.zeros(len(gram))
