import numpy as np
from support import stream

from grasplab.widgets.live.traces import TraceView, extremes, rasterise


def test_a_one_sample_spike_is_never_lost_from_the_traces():
    rows = np.full((1000, 1), 20.0)
    rows[503] = 3
    ink = rasterise(*extremes(rows, np.arange(0, 1000, 100)), 30)
    assert ink.sum(axis=0).tolist() == [1] * 5 + [18] + [1] * 4


def test_a_bad_channel_does_not_hide_the_good_ones(qtbot):
    def lower_half(wildness, faults):
        eeg = stream("eeg", np.outer(np.sin(np.arange(800)), [wildness] + [0] * 7), 100)
        view.faults = faults
        view.present(eeg.layout, eeg.data, 800)
        return view.grab().toImage().copy(0, 100, 400, 100)

    qtbot.addWidget(view := TraceView(8, 80))
    view.resize(400, 200)
    assert lower_half(900, {"c0": "too large"}) == lower_half(0, {}) != lower_half(900, {})
