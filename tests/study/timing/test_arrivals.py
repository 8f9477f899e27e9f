import numpy as np
import pytest

from grasplab.study.timing.arrivals import fit_arrivals


def arrivals(sfreq, chunk, ppm, seconds, rng):
    samples = np.arange(chunk - 1, seconds * sfreq, chunk)
    true = 5 + samples / (sfreq * (1 + ppm * 1e-6))
    return samples, true, np.maximum.accumulate(true + rng.uniform(0, 0.02, len(samples)))


@pytest.mark.parametrize(
    ("sfreq", "chunk", "ppm"), [(600, 32, 100), (2000, 27, -100), (125, 1, 100)]
)
def test_half_an_hour_of_drift_and_jitter_stays_within_a_millisecond(sfreq, chunk, ppm):
    samples, true, arrived = arrivals(sfreq, chunk, ppm, 1800, np.random.default_rng(0))
    timeline = fit_arrivals(samples, arrived, np.zeros(len(samples)), sfreq)
    assert abs(timeline.time_of(samples) - true).max() < 0.001  # So any two are within 2 ms.
    assert timeline.measured_rate == pytest.approx(sfreq * (1 + ppm * 1e-6), rel=1e-6)
    assert timeline.gaps == []


def test_a_hold_up_is_no_gap_but_lost_samples_and_a_clock_set_back_are():
    samples, true, arrived = arrivals(500, 5, 0, 120, np.random.default_rng(0))
    arrived[2000:2400] = arrived[2400]
    arrived[6000:] += 0.25
    arrived[9000:] -= 1000
    timeline = fit_arrivals(samples, arrived, np.zeros(len(samples)), 500)
    assert [round(start, 1) for start, _ in timeline.gaps] == [65.0, 95.2]
    assert abs(timeline.time_of(samples[:5990]) - true[:5990]).max() < 0.002
    assert abs(timeline.time_of(samples[6010:]) - true[6010:] - 0.25).max() < 0.002


def test_a_glove_slower_than_it_was_asked_is_timed_by_its_true_rate():
    samples, true, arrived = arrivals(125, 1, -200_000, 60, np.random.default_rng(0))
    timeline = fit_arrivals(samples, arrived, np.zeros(len(samples)), 125)
    assert abs(timeline.time_of(samples) - true).max() < 0.002
