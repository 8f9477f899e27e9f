import numpy as np
import pytest
from scipy import signal
from support import stream

from grasplab.decoding.live.averages import TaskAverages
from grasplab.decoding.live.monitor import Monitor, SteadyLevel

RATE = 200


def monitor_of(data, kind="eeg", rate=RATE):
    monitor = Monitor(stream(kind, data, rate, "ab"[: data.shape[1]]).layout)
    monitor.add(data, (len(data) - 1) / rate)
    return monitor


def mu(seconds, amplitude=lambda times: 1.0):
    times = np.arange(round(seconds * RATE)) / RATE
    return np.outer(10 * amplitude(times) * np.sin(2 * np.pi * 10 * times), [1, 1])


def test_the_spectrogram_has_scipys_values_at_scipys_times():
    noise = np.random.default_rng(0).normal(0, 5, (1700, 1))
    times, frequencies, values = monitor_of(noise[:1696]).spectrogram("a")
    f, t, power = signal.spectrogram(noise[12:1696, 0], RATE, "hann", 100, 84)
    assert frequencies == pytest.approx(f[1:31])
    assert times[-len(t) :] == pytest.approx(t - 1684 / RATE)
    assert values[:, -len(t) :] == pytest.approx(10 * np.log10(power[1:31]), abs=0.01)


def test_against_rest_a_halved_rhythm_is_six_decibels_down_from_when_it_was_halved():
    monitor, stored = monitor_of(mu(2)), monitor_of(mu(2))
    stored.note_rest()
    monitor.take_rest(stored)
    monitor.add(mu(9, lambda times: np.where(times < 6, 1, 0.5)), 11)
    times, frequencies, values = monitor.spectrogram("a", against_rest=True)
    change = values[frequencies == 10][0]
    assert change[times < -3.6] == pytest.approx(0, abs=0.01)
    assert change[times > -2.4] == pytest.approx(-6.02, abs=0.01)


def test_a_muscles_spectrogram_reaches_its_frequencies():
    burst = np.sin(2 * np.pi * 300 * np.arange(4000) / 2000)[:, None]
    _, frequencies, values = monitor_of(burst, "emg", 2000).spectrogram("a")
    assert frequencies[values[:, -1].argmax()] == pytest.approx(300, abs=6)


def test_a_scale_moves_only_for_a_lasting_change():
    level = SteadyLevel()
    medians = [11] + [40] * 3 + [9] + [31] * 12
    levels = [level.follow(np.array([value]), now) for now, value in enumerate(medians)]
    assert levels == [10] * 15 + [30] * 2


def test_the_average_finds_each_tasks_planted_drop_in_its_good_trials_alone():
    averages = TaskAverages(monitor := monitor_of(mu(2)), 3)
    monitor.note_rest()
    good, now = {"pinch": 0, "hook": 0}, 2
    averages.note_counts("run", good)

    def trial(task, depth, verdict=1, bad=(), condition="execution"):
        nonlocal good, now
        averages.note_trial(condition, task, now + 4)
        now += 8
        monitor.add(mu(8, lambda times: np.where(times < 4, 1, depth)), now)
        averages.note_counts("run", good := good | {task: good[task] + verdict})
        averages.measure(bad)

    trial("pinch", 0.5)
    trial("hook", 9, verdict=0)
    trial("hook", 0.25, bad=["b"])
    trial("pinch", 9)
    averages.note_trial("execution", "pinch", now + 99)  # Rejected as the next one is prepared.
    averages.note_counts("run", good := good | {"pinch": 1})
    for against_rest in (False, True):
        curves = averages.curves("a", "mu", against_rest)
        for task, count, drop in (("pinch", 1, -6.02), ("hook", 1, -12.04), (None, 2, -8.06)):
            assert curves[task][0] == count
            assert curves[task][1][averages.times < -0.5] == pytest.approx(0, abs=0.02)
            assert curves[task][1][averages.times > 0.5] == pytest.approx(drop, abs=0.02)
    assert set(averages.curves("b", "mu")) == {"pinch", None}
    trial("hook", 1, verdict=0, condition="imagery")
    assert averages.curves("a", "mu") == {}


def test_a_trial_that_has_left_the_ring_is_passed_over():
    averages = TaskAverages(monitor_of(mu(30)), 3)
    averages.note_counts("run", {"pinch": 0})
    averages.note_trial("execution", "pinch", 5)
    averages.note_counts("run", {"pinch": 1})
    averages.measure()
    assert averages.curves("a", "mu") == {}
