import types

import numpy as np
import pytest

from grasplab.hardware import cues, loopback, sound
from grasplab.hardware.rig import Sound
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


def test_tones_start_on_their_sample_in_a_stream_that_is_never_idle(monkeypatch):
    """A driver whose frame n leaves at 100 + n / 48000 s, and whose callbacks come up to 8 ms late."""
    rng, played, host = np.random.default_rng(0), [], types.SimpleNamespace(now=0.0)

    class OutputStream:
        samplerate, latency = 48_000, 0.04

        def __init__(self, callback, **_):
            self.callback = callback

        def start(self):
            self.run(300)

        def run(self, buffers):
            for _ in range(buffers):
                leaves, output = 100 + len(played) * 0.01, np.ones((480, 1), np.float32)
                host.now = leaves - 0.04 + rng.choice([0, 0, rng.uniform(0, 0.008)])
                times = types.SimpleNamespace(outputBufferDacTime=7.04, currentTime=7.0)
                self.callback(output, 480, times, types.SimpleNamespace(output_underflow=False))
                played.append(output[:, 0])

    monkeypatch.setattr(
        sound, "load_sounddevice", lambda: types.SimpleNamespace(OutputStream=OutputStream)
    )
    monkeypatch.setattr(sound, "time", types.SimpleNamespace(perf_counter=lambda: host.now))
    speaker = sound.Speaker(Sound(delay=0.005))
    speaker.play(cue := sound.Cue("go", 161.2345))
    speaker._stream.run(5900)
    heard = np.flatnonzero(np.concatenate(played))
    assert 100 + heard[0] / 48_000 + 0.005 == pytest.approx(161.2345, abs=1e-4)
    assert cue.onset == pytest.approx(161.2345, abs=1e-4)
    assert (heard[-1] - heard[0]) / 48_000 == pytest.approx(0.25, abs=0.001)


def test_a_stalled_speaker_is_reported_before_it_is_reopened(monkeypatch):
    monkeypatch.setattr(cues, "Speaker", lambda _: types.SimpleNamespace(problem=None, close=list))
    now = [100.0]
    source = cues.Cues(Sound(), None, lambda: now[0])
    source.speaker.problem = "The sound stopped."
    source.given()
    assert source.problem == "The sound stopped."
    now[0] += 3
    source.given()
    assert source.problem is None


def test_the_loopback_finds_a_tone_in_noise_to_a_tenth_of_a_millisecond(monkeypatch):
    def input_stream(callback, **_):
        stream.callback = callback
        return stream

    stream = types.SimpleNamespace(samplerate=48_000, latency=0.1, start=list)
    host = types.SimpleNamespace(perf_counter=lambda: now)
    library = types.SimpleNamespace(InputStream=input_stream)
    monkeypatch.setattr(loopback, "load_sounddevice", lambda: library)
    monkeypatch.setattr(loopback, "time", host)
    heard = np.random.default_rng(0).normal(0, 0.02, 144_000)
    beep = sound.tone("prepare", 48_000)
    heard[60_000 : 60_000 + len(beep)] -= 0.2 * beep
    listener, times = loopback.Listener(), {"currentTime": 5.03, "inputBufferAdcTime": 5.0}
    for number, block in enumerate(heard.reshape(-1, 480, 1)):
        now = 100.03 + number / 100
        status = types.SimpleNamespace(input_overflow=False)
        stream.callback(block, 480, types.SimpleNamespace(**times), status)
    assert listener.heard("prepare", 101.2) == pytest.approx(101.25, abs=1e-4)
    assert listener.heard("prepare", 102.2) is None
