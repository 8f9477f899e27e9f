import numpy as np
import pytest
from scipy import signal
from support import add_run, stream

from grasplab.decoding.browsing import trace as traces
from grasplab.decoding.browsing.lanes import amplitude, lanes_of
from grasplab.decoding.browsing.trace import View
from grasplab.study.progress import silent
from grasplab.study.streams import Stream
from grasplab.study.timing.timeline import Timeline

RNG = np.random.default_rng(0)


def drawn(trace, view):
    for work in trace.lacking(view):
        trace.fill(*work)
    return trace.points(view)


@pytest.mark.parametrize("seconds", [1, 4, 10, 70, 600])
def test_thinning_keeps_each_spike_in_its_pixel(tmp_path, seconds):
    data = RNG.normal(size=(600_000, 2))
    data[300_123, 0], data[300_456, 1] = 99, -77
    run = add_run(tmp_path, [stream("eeg", data, 1000)], [])
    view = View(300.3 - seconds / 2, 300.3 + seconds / 2, 1000)
    times, values, thinned = drawn(lanes_of(run, None, False)[0].raw, view)
    assert (values[:, 0].max(), values[:, 1].min(), thinned) == (99, -77, seconds > 2)
    found = times[[values[:, 0].argmax(), values[:, 1].argmin()]]
    np.testing.assert_allclose(found, [300.123, 300.456], atol=1.5 * seconds / 1000)
    assert len(times) < 3100


def test_chunks_join_as_if_the_whole_had_been_filtered_and_only_they_are_read(
    tmp_path, monkeypatch
):
    data = RNG.normal(0, 10, (60_000, 2)) + 5000
    run = add_run(tmp_path, [stream("eeg", data, 200)], [])
    trace, read, reader = lanes_of(run, (0.5, 40), False)[0].raw, [], traces.read_rows
    monkeypatch.setattr(traces, "read_rows", lambda *a: read.extend(a[2:]) or reader(*a))
    times, values, _ = drawn(trace, View(100, 112, 2000))
    whole = signal.sosfiltfilt(
        signal.butter(2, (0.5, 40), "bandpass", fs=200, output="sos"), data.T
    )
    np.testing.assert_allclose(values, whole.T[np.round(times * 200).astype(int)], atol=0.2)
    assert 90 * 200 < min(read) < max(read) < 122 * 200


@pytest.mark.parametrize("pixels", [40, 4000])
def test_no_line_and_no_filter_crosses_a_gap(tmp_path, pixels):
    data = np.repeat([[0.0], [1000.0]], 1003, axis=0)
    data[500:520] = np.nan
    even = stream("eeg", data, 100)
    run = add_run(tmp_path, [Stream(even.layout, data, Timeline.paused(2006, 100, {1003: 5}))], [])
    view = View(0, 25, pixels)
    times, values, _ = drawn(trace := lanes_of(run, None, False)[0].raw, view)
    assert np.nanmax(abs(np.diff(values[:, 0]))) == 0
    assert (times[values[:, 0] == 0].max() < 10.03) and (times[values[:, 0] == 1000].min() > 15)
    assert (trace.between(view, 0, 12.5), set(trace.between(view, 0, 20))) == ([], {1000})
    filtered = lanes_of(run, (0.5, 40), False)[0].raw.samples(0, 2006)
    assert np.nanmax(abs(filtered)) < 1e-2
    np.testing.assert_equal(np.isnan(filtered), np.isnan(data))


def test_cleaned_is_the_signal_without_its_hum_and_the_overview_finds_a_burst(tmp_path):
    clean = RNG.normal(0, 10, (15_000, 3))
    clean[10_000:10_100] *= 20
    hum = 80 * np.sin(2 * np.pi * 50 * np.arange(15_000) / 500)[:, None]
    run = add_run(tmp_path, [stream("emg", clean + hum, 500)], [])
    (lanes,) = lanes_of(run, None, True)
    np.testing.assert_allclose(lanes.raw.samples(0, 9000), (clean + hum)[:9000], atol=1e-3)
    cleaned = lanes.cleaned.samples(0, 9000)
    assert abs(np.fft.rfft(cleaned, axis=0)[900]).max() / 4500 < 0.5  # µV at 50 Hz, of 80.
    assert np.corrcoef(cleaned.ravel(), clean[:9000].ravel())[0, 1] > 0.8
    times, sizes = amplitude(run, silent)
    assert 19.9 < times[sizes.argmax()] < 20.2
