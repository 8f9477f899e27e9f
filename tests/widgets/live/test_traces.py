import numpy as np

from grasplab.widgets.live.traces import extremes, rasterise


def test_a_one_sample_spike_is_never_lost_from_the_traces():
    rows = np.full((1000, 1), 20.0)
    rows[503] = 3
    ink = rasterise(*extremes(rows, np.arange(0, 1000, 100)), 30)
    assert ink.sum(axis=0).tolist() == [1] * 5 + [18] + [1] * 4
