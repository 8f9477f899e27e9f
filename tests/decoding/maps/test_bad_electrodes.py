"""Maps of a spoilt cap, against those of the same EEG without its faults."""

import numpy as np
import pytest
from spoilt_cap import CAP, FAULTS, RATE, sound_eeg, spoilt
from support import add_run, stream

from grasplab import decoding
from grasplab.app.charts import brain, decoder_maps, position_importance
from grasplab.study import InputError, relabel_run

SECONDS, TRIALS = 70, [(4 + 4 * n, "ab"[n % 2]) for n in range(16)]
GOOD = [name for name in CAP if name not in FAULTS]


def study_of(path, *runs, cap=CAP):
    hand = np.sin(np.arange(50 * SECONDS) / 23)[:, None]
    for eeg in runs:
        eeg = eeg[:, [CAP.index(name) for name in cap]]
        add_run(path, [stream("eeg", eeg, RATE, cap), stream("kinematics", hand, 50)], TRIALS)
    return path


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    return study_of(tmp_path_factory.mktemp("faulty"), spoilt(sound_eeg(SECONDS)))


def test_maps_are_those_of_a_cap_without_the_bad_electrodes(faulty, tmp_path):
    fewer = study_of(tmp_path, sound_eeg(SECONDS), cap=GOOD)
    below_the_hum = slice(4)
    for function, choices, key, part, tolerance in (
        (decoding.scalp_activity, {}, "power", (0, 0, below_the_hum), 0.5),
        (decoding.electrode_activity, {"electrode": "C3"}, "potential", 0, 0.2),
        (decoding.decoder_maps, {"subject": "01"}, "patterns", (below_the_hum, 0), 0.1),
    ):
        found, expected = function(faulty, **choices), function(fewer, **choices)
        assert (found["electrodes"], found["bad_electrodes"]) == (GOOD, FAULTS)
        assert "C1: flat" in found["warnings"][0]
        assert abs(found.arrays[key] - expected.arrays[key])[part].max() < tolerance
    with pytest.raises(InputError, match=r"C1 is bad in every run \(flat\)"):
        decoding.electrode_activity(faulty, electrode="C1")


def test_charts_cross_and_name_them(faulty):
    activity, maps = decoding.scalp_activity(faulty), decoding.decoder_maps(faulty, subject="01")
    for chart in (
        brain.scalp_maps(activity, "change", 2, None, None, brain.window_samples(activity)),
        decoder_maps.decoder_map(maps, "patterns", 2),
    ):
        assert chart.key().startswith("× Left out: FC4, C1, CP6, P3")
    uncleaned = decoding.reconstruct(faulty, clean="none", permutations=0)
    assert (
        "C1" in position_importance.importance(uncleaned, "01", "scalp").scalps[1].montage.left_out
    )


def test_an_electrode_counts_in_the_runs_in_which_it_is_good(tmp_path):
    def c1(study):
        found = decoding.electrode_activity(study, electrode="C1").arrays
        return found["trials"][0], decoding.scalp_activity(study).arrays["power"][
            0, 0, :, CAP.index("C1")
        ]

    first, second = sound_eeg(SECONDS), 3 * sound_eeg(SECONDS, seed=1)
    both = study_of(tmp_path / "both", first, second)
    relabel_run(both, "01/1/2", channels={"C1": "bad"})
    (trials, power), (_, alone) = c1(both), c1(study_of(tmp_path / "first", first))
    assert trials == len(TRIALS)
    np.testing.assert_allclose(power, alone, atol=1e-3)


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_is_removed_at_the_recordings_own_mains(tmp_path, mains):
    eeg, times = sound_eeg(SECONDS), np.arange(SECONDS * RATE) / RATE
    hum = np.outer(np.sin(2 * np.pi * mains * times), np.linspace(-12, 12, len(CAP)))
    quiet, humming = study_of(tmp_path / "quiet", eeg), study_of(tmp_path / "hum", eeg + hum)
    gamma = [
        decoding.scalp_activity(s).arrays["power"][0, 0, 4].mean(axis=1) for s in (quiet, humming)
    ]
    np.testing.assert_allclose(*gamma, atol=1)
    scores = [
        decoding.decoder_maps(s, subject="01").arrays["coefficients"][4, 0, 0]
        for s in (quiet, humming)
    ]
    assert abs(scores[1]).max() < 2 * abs(scores[0]).max()
