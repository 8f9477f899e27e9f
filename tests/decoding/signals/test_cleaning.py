"""Cleaning, against MNE and planted truths, and as the analyses use it."""

import mne
import numpy as np
import pytest
from spoilt_cap import CAP, FAULTS, RATE, sound_eeg, spoilt
from support import add_run, import_fist, snapshot, stream

from grasplab import decoding
from grasplab.decoding.evaluation.saving import load_decoder
from grasplab.decoding.live.decoder import LiveDecoder
from grasplab.decoding.position import dataset as position_dataset
from grasplab.decoding.selection import preparing
from grasplab.decoding.signals.cleaning import without_hum
from grasplab.decoding.signals.eyes import fit_eyes
from grasplab.decoding.signals.stand_ins import standing_in
from grasplab.study import InputError, Study, relabel_run
from grasplab.study.electrodes import positions
from grasplab.study.timing.ring import Ring

TRIALS, APART = 24, 3
TIMES = np.arange((TRIALS + 1) * APART * RATE) / RATE
ONSETS = APART * (0.5 + np.arange(TRIALS))
PLACES = positions(CAP)
GAZE = PLACES[:, 0] * np.exp(3 * PLACES[:, 1]) / 8


@pytest.fixture(autouse=True)
def small_models(monkeypatch):
    monkeypatch.setattr(position_dataset, "LANDMARKS", {"adaptive": 150, "quick": 60})


def add(study, cause, seed=0, spoil=lambda eeg: eeg, eog=False):
    """Reaches up or down, told by a rhythm around C3 or by the gaze."""
    rng, eeg = np.random.default_rng(seed), sound_eeg(len(TIMES) // RATE, seed)
    ups = rng.permutation([1, -1] * (TRIALS // 2))
    hand = ups @ np.exp(-np.square((TIMES - ONSETS[:, None] - 1) / 0.5))
    gaze = 300 * (hand if cause == "gaze" else np.roll(hand, 1000)[::-1])
    eeg += np.outer(gaze, GAZE)
    if cause == "rhythm":
        near = np.exp(10 * (PLACES @ PLACES[CAP.index("C3")] - 1))
        eeg += np.outer(10 * (1 + hand) * np.sin(2 * np.pi * 10 * TIMES), near)
    streams = [stream("eeg", spoil(eeg), RATE, CAP), stream("kinematics", 30 * hand[:, None], RATE)]
    streams += [stream("eog", (gaze + rng.normal(size=len(gaze)))[:, None], RATE, ["HEOG"])] * eog
    return add_run(study, streams, [(t, f"{up:+}") for t, up in zip(ONSETS, ups, strict=True)])


def score(kind, study, **settings):
    facts = getattr(decoding, kind)(study, permutations=0, **settings).facts
    return 2 * facts.auc - 1 if kind == "classify" else facts.skill


def test_a_lost_electrode_is_interpolated_as_mne_does():
    eeg, lost = sound_eeg(2), ["C3", "P6"]
    raw = mne.io.RawArray(eeg.T, mne.create_info(list(CAP), RATE, "eeg"))
    raw.set_montage(
        mne.channels.make_dig_montage(dict(zip(CAP, PLACES / 10, strict=True)), coord_frame="head")
    )
    raw.info["bads"] = lost
    expected = raw.interpolate_bads(origin=(0, 0, 0)).get_data().T
    np.testing.assert_allclose(eeg @ standing_in(CAP, lost, True, {}), expected, atol=0.02)


def test_hum_that_swells_and_is_off_its_frequency_goes_and_the_signal_stays():
    times = np.arange(2000) / 1000
    signal = 900 + 40 * times + np.sin(2 * np.pi * 11 * times) + np.sin(2 * np.pi * 75 * times)
    hum = 100 * (1 + times / 4) * np.sin(2 * np.pi * 50.04 * times) + 9 * np.cos(
        300 * np.pi * times
    )
    cleaned = without_hum((signal + hum)[None, :, None].astype("f4"), (50.0, 150.0), 1000, 1.0)
    assert (cleaned.ravel() - signal).std() < 0.1


@pytest.mark.parametrize("kind", ["decode", "classify", "reconstruct"])
def test_a_spoilt_cap_scores_as_a_sound_one_and_the_result_says_what_was_done(tmp_path, kind):
    add(tmp_path / "sound", "rhythm")
    run = add(tmp_path / "spoilt", "rhythm", spoil=spoilt)
    before, sound = snapshot(run.folder), score(kind, tmp_path / "sound")
    assert sound > 0.2
    assert score(kind, tmp_path / "spoilt") > 0.85 * sound  # C1 carries some of the rhythm.
    cleaning = getattr(decoding, kind)(tmp_path / "spoilt", permutations=0).facts.cleaning
    assert cleaning.left_out == {"01": {name: FAULTS[name] for name in ("C1", "P3", "CP6")}}
    assert cleaning.hum == {"eeg": (50,)}
    assert "P3: too large and noisy" in cleaning.text
    assert snapshot(run.folder) == before


def test_the_papers_recipes_clean_as_published_with_the_notch_at_the_recordings_mains(tmp_path):
    add(tmp_path, "rhythm", spoil=spoilt)
    facts = decoding.decode(tmp_path, recipe="pei2025", permutations=0).facts
    assert (facts.settings.clean, facts.own_recipe) == ("none", False)
    assert "notch was at 50 Hz" in facts.cleaning.text
    assert set(facts.cleaning.kept["01/1/1"]) == {"C1", "P3", "CP6"}
    assert any("--clean auto" in warning for warning in facts.warnings)


@pytest.mark.parametrize(("eyes", "eog"), [("regress", True), ("regress", False), ("ica", True)])
def test_removing_the_eyes_takes_the_gaze_and_leaves_the_rhythm(tmp_path, eyes, eog):
    for cause in ("gaze", "rhythm"):
        add(tmp_path / cause, cause, eog=eog)
    assert score("decode", tmp_path / "gaze") > 0.7
    assert score("decode", tmp_path / "gaze", eyes=eyes) < 0.15
    kept = score("decode", tmp_path / "rhythm")
    assert score("decode", tmp_path / "rhythm", eyes=eyes) > kept - 0.1 > 0.2


def test_the_eyes_are_fitted_on_each_folds_training_trials_alone(tmp_path, monkeypatch):
    add(tmp_path, "gaze")
    seen = []
    monkeypatch.setattr(
        preparing, "fit_eyes", lambda how, b, *rest: seen.append(b) or fit_eyes(how, b, *rest)
    )
    score("classify", tmp_path, eyes="regress")
    held_out = [TRIALS - sum(map(len, batches)) for batches in seen]
    assert (len(held_out), sum(held_out)) == (5, TRIALS)


def test_ica_finds_real_blinks(data, tmp_path):
    eeg = Study(import_fist(tmp_path, 1, [3])).runs()[0].signal("eeg")
    names, epochs = eeg.layout.channels, np.reshape(eeg.data[: 60 * 320], (60, 320, -1))
    cleaned = epochs @ fit_eyes("ica", [epochs], 2.0, names, ()).matrix(len(names))
    left = dict(zip(names, cleaned.std(axis=1).mean(0) / epochs.std(axis=1).mean(0), strict=True))
    assert left["Fp1"] < 0.5
    assert left["Oz"] > 0.85


def test_a_cap_that_cannot_show_the_eyes_is_refused(tmp_path):
    add_run(tmp_path, [stream("eeg", sound_eeg(30)[:, :3], RATE)], [(2, "a"), (9, "b")])
    with pytest.raises(InputError, match="neither EOG nor frontal electrodes"):
        decoding.classify(tmp_path, eyes="regress")


def dead_c3(eeg):
    eeg[:, CAP.index("C3")] = 0
    return eeg


def test_an_electrode_marked_bad_in_one_run_is_interpolated_there_and_kept_elsewhere(tmp_path):
    add(tmp_path, "rhythm")
    run = add(tmp_path, "rhythm", seed=1)
    relabel_run(tmp_path, run.name, channels={"C3": "bad"})
    facts = decoding.classify(tmp_path, permutations=0).facts
    assert "C3" in facts.electrodes
    assert facts.cleaning.replaced == {run.name: {"C3": "marked bad"}}


def test_a_saved_decoder_cleans_as_it_was_trained_and_outlives_an_electrode(tmp_path):
    add(tmp_path, "rhythm", eog=True)
    decoding.decode(tmp_path, eyes="regress", save="kept", permutations=0)
    run = add(tmp_path, "rhythm", seed=1, spoil=dead_c3, eog=True)
    result = decoding.decode(tmp_path, decoder="kept", permutations=0)
    assert result.facts.skill > 0.5
    assert result.facts.cleaning.replaced == {run.name: {"C3": "flat"}}
    assert "regression on the EOG" in result.facts.cleaning.text
    assert any("C3: flat" in warning for warning in result.facts.warnings)

    rings = {
        s.layout.name: Ring(s.layout, 25) for s in run.streams() if s.layout.kind != "kinematics"
    }
    live = LiveDecoder(load_decoder(Study(tmp_path), "kept"), "01", rings, {})
    for first in range(0, 20 * RATE, RATE):
        for name, ring in rings.items():
            ring.append(run.signal(name).data[first : first + RATE], (first + RATE - 1) / RATE)
        live.prepare()
    for onset in ONSETS[:6]:  # The earlier ones re-centre it.
        live.ask(onset, "")
    answers = live.answers()
    offline = result.arrays["decoded"][5].ravel()
    assert live.signals["eeg"].lost == {"C3": "flat"}
    np.testing.assert_allclose(answers[5].values.ravel()[::2], offline, atol=0.01)
