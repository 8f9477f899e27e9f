import re
import sys
import types
from contextlib import closing

import numpy as np
import pytest

from grasplab.hardware import cues, loopback, sound
from grasplab.hardware.clips import Clip
from grasplab.hardware.sound import Sound


@pytest.mark.parametrize("clip", [None, Clip("word", np.full(11_025, 0.5), 44_100)])
def test_cues_start_on_their_sample_in_a_stream_that_is_never_idle(monkeypatch, clip):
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
        sound,
        "load_sounddevice",
        lambda: types.SimpleNamespace(OutputStream=OutputStream, query_hostapis=list),
    )
    monkeypatch.setattr(sound, "time", types.SimpleNamespace(perf_counter=lambda: host.now))
    speaker = sound.Speaker(Sound(delay=0.005))
    speaker.play(cue := sound.Cue("stop" if clip else "go", 161.2345, clip=clip))
    speaker._stream.run(5900)
    heard = np.flatnonzero(np.concatenate(played))
    assert 100 + heard[0] / 48_000 + 0.005 == pytest.approx(161.2345, abs=1e-4)
    assert cue.onset == pytest.approx(161.2345, abs=1e-4)
    assert (heard[-1] - heard[0]) / 48_000 == pytest.approx(0.25, abs=0.001)


@pytest.mark.parametrize("rate", [8000, 22_050, 48_000, 96_000])
def test_a_clip_is_resampled_in_time_without_loading_a_heavy_library(monkeypatch, rate):
    def burst(rate):
        times = np.arange(rate // 2) / rate
        return np.sin(2 * np.pi * 700 * times) * np.sin(2 * np.pi * times) ** 2

    monkeypatch.setitem(sys.modules, "scipy.signal", None)
    assert Clip("word", burst(rate), rate).at(48_000) == pytest.approx(burst(48_000), abs=1e-5)


def test_a_stalled_speaker_is_reported_before_it_is_reopened(monkeypatch):
    monkeypatch.setattr(cues, "Speaker", lambda _: types.SimpleNamespace(problem=None, close=list))
    monkeypatch.setattr(cues, "find_devices_again", list)
    now = [100.0]
    source = cues.Cues(Sound(), None, lambda: now[0])
    source.speaker.problem = "The sound stopped."
    source.given()
    assert source.problems == ["The sound stopped."]
    now[0] += 3
    source.given()
    assert source.problems == []


def test_the_loopback_finds_a_tone_in_noise_to_a_tenth_of_a_millisecond(monkeypatch):
    def input_stream(callback, **_):
        stream.callback = callback
        return stream

    stream = types.SimpleNamespace(samplerate=48_000, latency=0.1, start=list)
    host = types.SimpleNamespace(perf_counter=lambda: now)
    library = types.SimpleNamespace(InputStream=input_stream, query_hostapis=list)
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


class Windows:
    """PortAudio there: MME is the default and gives no times, and devices are listed at the start."""

    PortAudioError, WasapiSettings, stop = OSError, dict, list

    def __init__(self, monkeypatch):
        self.plugged, self.streams, self.now = ["Speakers"], [], 0.0
        self._initialize()
        monkeypatch.setitem(sys.modules, "sounddevice", self)
        monkeypatch.setattr(sound, "time", types.SimpleNamespace(perf_counter=lambda: self.now))

    def _initialize(self):
        self.listed = [f"{n}, {api}" for api in ("MME", "Windows WASAPI") for n in self.plugged]

    def _terminate(self):
        assert not self.streams, "An open stream would be freed under its owner."

    def query_hostapis(self):
        return [
            {"name": name, "default_input_device": first, "default_output_device": first}
            for name, first in (("MME", 0), ("Windows WASAPI", len(self.listed) // 2))
        ]

    def OutputStream(self, callback, device=None, **_):
        if isinstance(device, str):
            found = [name for name in self.listed if re.search(".*".join(device.split()), name)]
        else:
            found = self.listed[device or 0 :][:1]
        if len(found) != 1:
            raise ValueError("No device, or several.")
        times = types.SimpleNamespace(currentTime=0, inputBufferAdcTime=0, outputBufferDacTime=0)
        status = types.SimpleNamespace(input_overflow=False, output_underflow=False)
        stream = types.SimpleNamespace(name=found[0], samplerate=8000, latency=0.1)
        stream.start = lambda: [callback(np.zeros((800, 1)), 800, times, status) for _ in range(20)]
        stream.close = lambda **_: stream in self.streams and self.streams.remove(stream)
        self.streams.append(stream)
        return stream

    InputStream = OutputStream


@pytest.mark.parametrize(
    ("named", "api"), [("", "WASAPI"), ("Speakers", "WASAPI"), ("Speakers, MME", "MME")]
)
def test_wasapi_is_preferred_unless_the_rig_names_another(monkeypatch, named, api):
    driver = Windows(monkeypatch)
    with closing(sound.Speaker(Sound(device=named))):
        sound.find_devices_again()
        assert driver.streams[0].name.endswith(api)


def test_an_input_without_times_measures_no_delay(monkeypatch):
    driver = Windows(monkeypatch)
    with closing(loopback.Listener()) as listener, pytest.raises(Exception, match="no times"):
        assert driver.streams[0].name.endswith("WASAPI")
        listener.heard("prepare", 0)


def test_a_sound_device_that_is_plugged_in_again_is_found(monkeypatch):
    monkeypatch.setattr(sound, "_speakers", set())
    driver = Windows(monkeypatch)
    with closing(cues.Cues(Sound(device="Speakers"), None, lambda: driver.now)) as source:
        for driver.plugged in ([], ["Speakers"]):
            for _ in range(2):
                driver.now += 3
                source.given()
            assert bool(source.problems) == (not driver.plugged)
