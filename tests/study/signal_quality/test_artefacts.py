"""Flags of trials, on artefacts planted in known ones."""

import numpy as np
import pytest
from spoilt_cap import CAP, RATE, sound_eeg
from support import add_run, stream

from grasplab.decoding import classify
from grasplab.study import InputError, Study, quality, relabel_run
from grasplab.study.electrodes import positions

ONSETS = 3.0 * np.arange(1, 25)
TIMES = np.arange(78 * RATE) / RATE
X, Y, _ = positions(CAP).T


def planted(study, eog=False):
    """Trial 2 has a blink, 5 a gaze shift, 8 a muscle burst and 11 a jump."""
    eeg, rng = sound_eeg(78) / 2, np.random.default_rng(2)
    blink = 250 * np.exp(-np.square((TIMES - ONSETS[1] - 1) / 0.08))
    gaze = 120 * ((ONSETS[4] + 1 < TIMES) & (ONSETS[4] + 2.6 > TIMES))
    burst = rng.normal(0, 30, len(TIMES)) * (abs(TIMES - ONSETS[7] - 1) < 0.3)
    eeg += np.outer(burst, abs(X) > 0.7)
    eeg[:, CAP.index("CPz")] += 500 * (ONSETS[10] + 1 < TIMES)
    streams = [stream("eog", np.c_[blink, gaze] + rng.normal(0, 3, (len(TIMES), 2)), RATE)] * eog
    if not eog:
        eeg += np.outer(blink, Y.clip(0) ** 2) + np.outer(gaze, X * Y.clip(0))
    trials = [(onset, "ab"[n % 2]) for n, onset in enumerate(ONSETS)]
    return add_run(study, [stream("eeg", eeg, RATE, CAP), *streams], trials)


@pytest.mark.parametrize("eog", [False, True])
def test_each_artefact_flags_its_own_trial_and_rejects_none(tmp_path, eog):
    planted(tmp_path, eog)
    (found,) = quality(tmp_path)["runs"]
    assert found["flags"] == {"2": ["blink"], "5": ["gaze shift"], "8": ["muscle"], "11": ["jump"]}
    assert (found["flagged_trials"], found["flagged_by_task"]) == (4, {"a": 2, "b": 2})
    assert classify(tmp_path, permutations=0).facts.trials == 24


def test_an_electrode_that_fails_in_one_trial_flags_it_and_a_dropout_is_a_gap(tmp_path):
    eeg = sound_eeg(78) / 2
    eeg[abs(TIMES - ONSETS[1] - 1) < 0.6, 3] = 0
    eeg[abs(TIMES - ONSETS[4] - 1) < 1.2, 20] *= 100
    eeg[abs(TIMES - ONSETS[7] - 1) < 1.4] = 0
    trials = [(onset, "ab"[n % 2]) for n, onset in enumerate(ONSETS)]
    add_run(tmp_path, [stream("eeg", eeg, RATE, CAP)], trials)
    flags = quality(tmp_path)["runs"][0]["flags"]
    assert [n for n, own in flags.items() if "bad signal" in own] == ["2", "5", "8"]
    assert "Left out 1 trial with a gap" in " ".join(classify(tmp_path, permutations=0)["warnings"])


def test_flags_reject_when_asked_but_never_a_trial_that_a_person_kept(tmp_path, grasplab):
    run = planted(tmp_path)
    asked = (
        "classify",
        tmp_path,
        "--permutations",
        0,
        "--reject",
        "blink,gaze",
        "--reject",
        "jump",
    )
    result = grasplab(*asked)
    assert (result["trials"], result["cleaning"]["rejected"]) == (21, 3)
    assert len(Study(tmp_path).runs()[0].kept) == 24
    relabel_run(tmp_path, run.name, trials={2: "looks wrong"})
    relabel_run(tmp_path, run.name, trials={2: None})
    assert grasplab(*asked)["trials"] == 22
    with pytest.raises(InputError, match="Did you mean 'blink'"):
        classify(tmp_path, reject="blinc")
