import numpy as np
import pytest
from scipy import signal
from support import stream

from grasplab.decoding.signals.features import EegFeatures
from grasplab.decoding.signals.movement import trial_movements
from grasplab.decoding.signals.settings import Movement
from grasplab.decoding.velocity.settings import COMPARED_BANDS, Recipe
from grasplab.study.streams import Stream
from grasplab.study.timing.timeline import Timeline


def features_of(name, channels, sfreq, causal, bands=()):
    recipe = Recipe.load(name)
    settings = (recipe.cleaning, recipe.power, recipe.model.slow_bins)
    return EegFeatures(*settings, channels, sfreq, 2.0, causal, bands)


def published_power(eeg, sfreq, band, run):
    """Pei 2025's steps on the whole recording, with SciPy."""
    clean = eeg - eeg.mean(axis=1, keepdims=True)
    for sections in (
        signal.butter(3, (3, 58), "bandpass", fs=sfreq, output="sos"),
        signal.tf2sos(*signal.iirnotch(60, 30, sfreq)),
        signal.butter(4, band, "bandpass", fs=sfreq, output="sos"),
    ):
        clean = run(sections, clean, axis=0)
    starts = 10 + 0.125 * np.arange(13)
    return np.array(
        [(clean[round(t * sfreq) : round((t + 0.5) * sfreq)] ** 2).mean(0) for t in starts]
    ).T


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("sfreq", [160, 256, 600])
def test_band_power_equals_scipy_on_the_whole_recording(sfreq, causal):
    rng = np.random.default_rng(0)
    drift = np.outer(np.arange(20 * sfreq) / sfreq, rng.normal(0, 200, 5)) + rng.normal(0, 5000, 5)
    eeg = rng.normal(0, 10, drift.shape) + drift
    features = features_of("pei2025", "abcde", sfreq, causal, COMPARED_BANDS)
    epoch = stream("eeg", eeg, sfreq).cut(10, 2, features.before, features.after)
    found = {
        block.name: power[0]
        for block, power in zip(features.blocks, features(epoch[None]), strict=True)
    }
    for band in COMPARED_BANDS:
        expected = published_power(
            eeg, sfreq, band, signal.sosfilt if causal else signal.sosfiltfilt
        )
        error = found[f"{band[0]}–{band[1]} Hz"] / expected - 1
        assert error.shape == (5, 13)
        assert abs(error).mean() < 0.015


def test_causal_features_need_nothing_after_the_window():
    assert features_of("adaptive", "ab", 600, causal=True).after == 0


def test_velocity_of_an_unevenly_sampled_sine_in_radians():
    times = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.03, 500))
    even = stream("kinematics", np.sin(2 * times)[:, None], 57, ["I MCP"], "rad")
    uneven = Stream(even.layout, even.data, Timeline.stamped(np.arange(500), times, 57))
    _, velocities = trial_movements(uneven, ["index_mcp"], [3.0], 2.0, Movement())
    expected = np.degrees(2 * np.cos(2 * (3 + np.arange(250) / 125)))
    np.testing.assert_allclose(velocities[0, 0], expected, atol=0.5)


def test_a_gap_beside_a_trial_does_not_reach_into_it_and_one_inside_drops_it():
    position = np.concatenate([np.full(100, 500.0), np.full(20, np.nan), np.zeros(300)])
    gapped = stream("kinematics", position[:, None], 100, ["x"])
    _, velocities = trial_movements(gapped, ["x"], [1.2, 0.5], 1.0, Movement())
    assert abs(velocities[0]).max() < 1e-3
    assert np.isnan(velocities[1]).all()
