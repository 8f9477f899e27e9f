import numpy as np
import pytest
from scipy import stats

from grasplab.decoding.position.speed import speed_against_error, speed_and_error


def test_speed_is_never_taken_across_a_gap_or_between_runs():
    arrays = {
        "run": np.array([*"aaaabb"]),
        "times": np.array([0, 0.125, 1, 1.125, 1.25, 1.375]),
        "recorded": np.array([[0.0, 0], [3, 4], [50, 50], [50, 51], [9, 9], [9, 7]]),
    }
    arrays["decoded"] = arrays["recorded"] - [1, -2]
    speed, errors, runs = speed_and_error(arrays, ["mm", "mm"])
    assert (speed.tolist(), runs.tolist()) == ([40, 8, 16], [*"aab"])
    assert errors.tolist() == [[1, 2]] * 3


def test_an_error_that_grows_with_speed_is_found_and_a_worse_run_is_not_taken_for_one():
    rng = np.random.default_rng(0)
    steps = rng.normal(size=(4000, 2)) * np.repeat([1, 5], 2000)[:, None]
    speed, recorded = np.linalg.norm(steps, axis=1), steps.cumsum(axis=0)
    errors = np.column_stack([speed * rng.random(4000), rng.random(4000) + np.repeat([0, 9], 2000)])
    arrays = {"run": np.repeat(["a", "b"], 2000), "times": np.arange(4000) / 8}
    arrays |= {"recorded": recorded, "decoded": recorded - errors}
    planted, unrelated = speed_against_error(arrays, "xy", ["mm", "mm"], rng)
    within = [stats.pearsonr(speed[own], errors[own, 0])[0] for own in np.s_[1:2000, 2001:]]
    assert (planted.r, planted.p) == pytest.approx((np.mean(within), 0.005))
    assert stats.pearsonr(speed, errors[:, 1])[0] > 0.6
    assert unrelated.p > 0.05
