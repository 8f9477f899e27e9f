from dataclasses import replace

import numpy as np
import pytest
from support import add_run, stream

from grasplab import decoding
from grasplab.decoding.evaluation.saving import load_decoder
from grasplab.decoding.live.decoder import LiveDecoder
from grasplab.study import InputError, Study, epochs, relabel_run
from grasplab.study.timing.ring import Ring
from grasplab.study.timing.timeline import Timeline

TRIALS = [(2 + 2 * n, "ab"[n % 2]) for n in range(20)]


def tone(times):
    return 5000 + 100 * np.sin(2 * np.pi * 440 * times)[:, None]


def test_a_slower_stream_keeps_its_band_its_offset_and_its_gaps(tmp_path):
    times = 0.25 + np.arange(5000) / 1259.26 + (np.arange(5000) >= 2500)
    timeline = Timeline.stamped(np.arange(5000), times, 1259.26)
    slow = replace(stream("emg", tone(times), 1259.26), timeline=timeline)
    fast = stream("emg", np.arange(12000)[:, None], 2148.15).relaid(name="emg-2")
    run = add_run(tmp_path, [slow, fast], [(0.5, "a"), (2, "a"), (3.5, "b")], window=(0, 1))
    both = run.signal("emg")
    assert (both.layout.channels, both.layout.sfreq) == (("c0", "c0 (emg-2)"), 2148.15)
    np.testing.assert_allclose(both.timeline.gaps, timeline.gaps, atol=1e-3)
    found = epochs(tmp_path, subject="01", kind="emg").get_data() * 1e6
    assert len(found) == 2
    for values, counts in found:
        np.testing.assert_allclose(values, tone(counts / 2148.15)[:, 0], atol=1)
    assert run.signal("emg", ["c0"]).layout == run.stream("emg").layout == slow.layout


def test_all_analyses_use_the_stream_that_holds_the_answer(tmp_path):
    random = np.random.default_rng(0)

    def effort(rate):
        times = np.arange(44 * rate) / rate
        return (np.sin(np.pi * times / 2) ** 2 * (1 + 4 * (times // 2 % 2 == 0)))[:, None]

    streams = [
        stream("emg", random.normal(0, 20, (44 * 600, 1)), 600, ["idle"]),
        stream("emg", random.normal(0, 20, (44 * 400, 1)) * (0.1 + effort(400)), 400, ["busy"]),
        stream("kinematics", 10 * effort(50), 50, ["wrist"]),
        stream("kinematics", 20 * effort(30), 30, ["elbow"]),
    ]
    named = [s.relaid(name=s.layout.kind + "-2" * (n % 2)) for n, s in enumerate(streams)]
    run = add_run(tmp_path, named, TRIALS)
    quick = {"permutations": 0, "workers": 1}
    assert decoding.classify(tmp_path, causal=True, save="both", **quick).facts.accuracy > 0.8
    for analysis in (decoding.decode, decoding.reconstruct):
        result = analysis(tmp_path, **quick)
        assert result.facts.skill > 0.3
        assert "elbow" in str(result.summary)

    rings = {s.layout.name: Ring(s.layout, 5) for s in named}
    with pytest.raises(InputError, match="several devices"):
        LiveDecoder(load_decoder(Study(tmp_path), "both"), "01", rings, {})
    relabel_run(tmp_path, run.name, channels={"idle": "bad"})
    decoding.classify(tmp_path, causal=True, save="one", **quick)
    assert LiveDecoder(load_decoder(Study(tmp_path), "one"), "01", rings, {}).streams == {"emg-2"}
