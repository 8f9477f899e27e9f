"""The verdict names the cause that was planted, and its statistics hold."""

import numpy as np
import pytest
from planting import plant
from scipy import signal
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score
from spoilt_cap import CAP, RATE, sound_eeg
from support import add_run, import_fist, stream

from grasplab import decoding
from grasplab.decoding.classes import maibam
from grasplab.decoding.classes.predictions import auc_losses
from grasplab.decoding.confounds import ridge
from grasplab.decoding.evaluation import loop
from grasplab.decoding.losses import LossTable, bootstrap
from grasplab.decoding.position import dataset as position_dataset
from grasplab.study import Study, import_run, relabel_run

FEW = {"permutations": 39}
MAIBAM = {"name": "m", "features": "time", "bands": [[0.53, 60]], "tuning_steps": 1}
MAIBAM |= {"inner_folds": 2, "validation": {"folds": 3}}


@pytest.fixture(autouse=True)
def small_models(monkeypatch):
    monkeypatch.setattr(maibam, "_MOST_ICA_SAMPLES", 300)
    monkeypatch.setattr(position_dataset, "LANDMARKS", {"adaptive": 200, "quick": 20})


def made_up(count=2, seed=0):
    return [(sound_eeg(120, seed + n) / 2, RATE, CAP) for n in range(count)]


@pytest.fixture(scope="module")
def real(data, tmp_path_factory):
    runs = Study(import_fist(tmp_path_factory.mktemp("real"), 2, (4, 8, 12))).runs()
    return [(s.data, s.layout.sfreq, s.layout.channels) for s in (r.signal("eeg") for r in runs)]


@pytest.mark.parametrize(
    ("causes", "cap", "source", "implicated"),
    [
        ("cortex", "full", "sensorimotor", []),
        ("potential", "motor", "sensorimotor", []),
        ("visual", "full", "other cortex", []),
        ("cortex+gaze", "full", "sensorimotor", ["eyes"]),
        ("beta+jaw", "full", "sensorimotor", ["muscle"]),
        ("cortex+blocks", "motor", "sensorimotor", ["drift"]),
        ("gaze", "full", "eyes", ["eyes"]),
        ("gaze", "motor", "unclear", ["eyes"]),
        ("gaze", "motor with EOG", "eyes", ["eyes"]),
        ("jaw", "motor", "muscle", ["muscle"]),
        ("brow", "full", "muscle", ["muscle"]),
        ("blocks", "full", "drift", ["drift"]),
    ],
)
def test_a_cause_planted_in_real_eeg_is_named(real, tmp_path, causes, cap, source, implicated):
    result = decoding.classify(plant(tmp_path, causes, real, 1, cap), **FEW)
    assert (result["source"], result["credited"]) == (source, "cort" in source or "motor" in source)
    found = {name for name, own in result["rivals"].items() if own["implicated"]}
    assert found >= set(implicated) if implicated else not found
    assert ("cannot" in result["verdict"]) == (cap == "motor" and source != "muscle")


@pytest.mark.parametrize(
    ("kind", "settings"),
    [("decode", {}), ("classify", {"recipe": MAIBAM}), ("reconstruct", {"scheme": "runs"})],
)
def test_every_analysis_names_the_jaw_and_credits_the_cortex(tmp_path, kind, settings):
    analyse = getattr(decoding, kind)
    jaw = analyse(plant(tmp_path / "jaw", "jaw", made_up()), **settings, **FEW)
    assert (jaw["source"], jaw["credited"]) == ("muscle", False)
    assert "relax face, jaw and neck" in jaw["verdict"]
    both = analyse(plant(tmp_path / "both", "cortex+jaw", made_up()), **settings, **FEW)
    assert (both["source"], both["credited"]) == ("sensorimotor", True)
    assert f"{both['tracing']['remaining']:.2f}" in both["verdict"]


def test_a_held_potential_that_only_a_long_past_shows_is_traced_too(tmp_path):
    result = decoding.reconstruct(plant(tmp_path, "potential", made_up()), **FEW)
    assert result["source"] == "sensorimotor"


def test_brain_and_gaze_is_credited_at_the_figure_of_the_brain_alone(tmp_path):
    alone = decoding.decode(plant(tmp_path / "alone", "cortex", made_up()), **FEW)
    both = decoding.decode(plant(tmp_path / "both", "cortex+gaze", made_up()), **FEW)
    remaining = both["tracing"]["remaining"]
    assert remaining == pytest.approx(alone["rivals"]["eyes"]["without"], abs=0.05)
    assert both["credited"] and 0.85 * alone["skill"] < remaining < both["skill"] - 0.1
    names, times = alone.arrays["course_names"].tolist(), alone.arrays["course_times"]
    rhythms = alone.arrays["course"][-1, names.index("rhythms")]
    assert rhythms[times < 0].max() < 0.15 < 0.3 < rhythms[times > 0.5].min()
    mu = dict(
        zip(alone.arrays["pattern_electrodes_0"], alone.arrays["pattern_values_0"][1], strict=True)
    )
    assert mu["C3"] * mu["C4"] < -0.25 < -abs(mu["Fz"])


def test_a_stored_decoder_is_tested_on_its_new_runs(tmp_path):
    decoding.decode(
        plant(tmp_path, "gaze", made_up(), cap="motor with EOG"), save="d", permutations=0
    )
    plant(tmp_path, "gaze", made_up(seed=5), cap="motor with EOG")
    assert decoding.decode(tmp_path, decoder="d", **FEW)["source"] == "eyes"


def test_a_decoder_that_learnt_only_the_jaw_gets_no_credit_for_a_rhythm_beside_it(tmp_path):
    decoding.classify(plant(tmp_path, "jaw", made_up()), save="d", **FEW)
    plant(tmp_path, "jaw+cortex", made_up(seed=5))
    result = decoding.classify(tmp_path, decoder="d", **FEW)
    assert (result["source"], result["tracing"]["remaining"] > 0.9) == ("muscle", True)


def test_one_eog_channel_does_not_hide_the_other_way_of_looking(real, tmp_path):
    run = Study(plant(tmp_path, "gaze", real, 1, "full with EOG")).runs()[0]
    relabel_run(
        tmp_path,
        run.name,
        channels={("HEOG", "VEOG")[run.signal("eog").data.std(0).argmax()]: "bad"},
    )
    assert decoding.classify(tmp_path, **FEW)["source"] == "eyes"


def test_beta_is_not_taken_for_muscle_where_a_low_pass_has_emptied_its_band(tmp_path):
    low_pass = signal.butter(10, 29, fs=RATE, output="sos")
    for run in Study(plant(tmp_path / "whole", "beta", made_up())).runs():
        eeg = signal.sosfiltfilt(low_pass, run.signal("eeg").data, axis=0)
        add_run(
            tmp_path / "cut", [stream("eeg", eeg, RATE, CAP)], [(t.onset, t.task) for t in run.kept]
        )
    result = decoding.classify(tmp_path / "cut", **FEW)
    assert (result["source"], "nothing recorded above 30 Hz" in result["verdict"]) == (
        "sensorimotor",
        True,
    )


def test_blocks_with_no_rest_before_the_cues_are_unclear_however_well_they_score(data, tmp_path):
    eeg, emg = (data / "gestures" / f"S02_{kind}.vhdr" for kind in ("eeg", "emg"))
    import_run(tmp_path, eeg, emg=emg, subject="02", window=(0.5, 4.5))
    for seed in range(3):
        result = decoding.classify(tmp_path, input="emg", seed=seed, **FEW)
        assert (result["auc"] > 0.95, result["source"]) == (True, "unclear")


def test_without_permutations_no_rival_is_tried(tmp_path, monkeypatch):
    monkeypatch.delattr(loop, "check_confounds")
    result = decoding.classify(plant(tmp_path, "cortex", made_up(1)), permutations=0)
    assert (result["rivals"], result["source"], result["credited"]) == (None, None, False)


def test_one_responder_among_five_does_not_make_the_group(tmp_path):
    for number in range(5):
        causes = "nothing" if number else "cortex"
        plant(tmp_path, causes, made_up(1, number), number, "motor", f"0{number}")
    result = decoding.decode(tmp_path, **FEW)
    assert [row["credited"] for row in result["by_subject"]] == [True] + [False] * 4
    assert (result["credited"], result["skill_interval"][0] < 0) == (False, True)
    assert "1 of 5 subjects" in result["verdict"]


def test_a_run_to_each_task_is_said_to_confound_them(tmp_path):
    for gain, task in ((1, "open"), (2, "close")):
        eeg = stream("eeg", gain * sound_eeg(50, gain), RATE, CAP)
        add_run(tmp_path, [eeg], [(2 + 3 * n, task) for n in range(15)])
    result = decoding.classify(tmp_path, **FEW)
    assert (result["accuracy"], result["source"], result["credited"]) == (1, "unclear", False)
    assert result["verdict"].startswith("Task and run cannot be told apart")


def moving(study, hand, gain=1, seed=0):
    """One task, and EEG that shows only that the hand moves."""
    times, onsets = np.arange(60 * RATE) / RATE, np.arange(2, 57, 3.0)
    bumps = np.exp(-np.square((times - onsets[:, None] - 1) / 0.5)).sum(axis=0)
    eeg = gain * sound_eeg(60, seed)[:, 14:21]
    eeg[:, 1] += 12 * bumps * np.sin(2 * np.pi * 10 * times)
    streams = [
        stream("eeg", eeg, RATE, CAP[14:21]),
        stream("kinematics", hand(bumps)[:, None], RATE),
    ]
    add_run(study, streams, [(onset, "reach") for onset in onsets])


def test_a_position_that_the_mean_trial_gives_better_is_not_credited(tmp_path):
    moving(tmp_path, lambda bumps: 30 * bumps)
    result = decoding.reconstruct(tmp_path, **FEW)
    assert 0.4 < result["r"] < 0.95 < result["r_blind"]
    assert (result["skill"] > 0.15, result["credited"], result["new_run"]) == (True, False, None)
    assert "average trial" in result["verdict"]


def test_offsets_between_runs_are_no_signal_and_a_new_run_shows_it(tmp_path):
    for seed, (offset, gain) in enumerate([(0, 1), (40, 2), (-30, 4)]):
        noise = np.random.default_rng(seed).normal(size=60 * RATE)
        wander = offset + signal.lfilter([0.5], [1, -0.99], noise)
        moving(tmp_path, lambda _, own=wander: own, gain, seed)
    result = decoding.reconstruct(tmp_path, **FEW)
    assert result["skill"] > 0.5 > 0 >= result["new_run"]["skill"]
    assert (result["skill_over_mean_trial"] < 0, result["credited"]) == (True, False)


@pytest.mark.parametrize("recipe", ["adaptive", MAIBAM])
def test_nothing_after_a_windows_end_reaches_a_classifier(tmp_path, recipe):
    onsets, found = np.arange(5, 70, 5.0), []
    for size in (0, 500):
        eeg = sound_eeg(75)[:, :6]
        for onset in onsets[::2]:
            eeg[round(onset * RATE) :][:80] += size * np.hanning(80)[:, None] * np.arange(6)
        trials = [(onset, "ab"[n % 2]) for n, onset in enumerate(onsets)]
        add_run(tmp_path / str(size), [stream("eeg", eeg, RATE, CAP[:6])], trials, window=(-1.5, 0))
        result = decoding.classify(
            tmp_path / str(size), recipe=recipe, clean="none", permutations=0
        )
        found.append(result.arrays["probability"])
    np.testing.assert_array_equal(*found)


def test_ninapro_is_credited_to_the_emg_despite_its_blocks(data, tmp_path):
    import_run(tmp_path, data / "ninapro" / "S1_A1_E1.mat", subject="01", window=(0, 5))
    result = decoding.classify(tmp_path, **FEW)
    assert (result["source"], result["credited"], list(result["rivals"])) == (
        "emg",
        True,
        ["drift"],
    )
    assert result["rivals"]["drift"]["alone"] > 0.7


def test_the_aucs_interval_covers_the_true_area_as_often_as_it_says():
    rng, covered, members = np.random.default_rng(0), 0, np.arange(80) < 30
    for _ in range(150):
        scores = rng.normal(size=80) + np.sqrt(2) * members  # The true area is Φ(1).
        losses = np.array(auc_losses(np.c_[members, ~members], np.c_[scores, -scores]))[..., None]
        found = bootstrap([LossTable(np.full(80, "01"), np.arange(80), *losses, ("AUC",))], 0)[""][
            "AUC"
        ]
        assert found.value == pytest.approx(roc_auc_score(members, scores))
        covered += found.interval[0] < 0.8413 < found.interval[1]
    assert 135 <= covered <= 148


@pytest.mark.parametrize("each", [1, 3])
def test_the_probes_left_out_guesses_are_those_of_refitting(monkeypatch, each):
    monkeypatch.setattr(ridge, "_PENALTIES", np.array([0.5]))
    rng, trials = np.random.default_rng(0), np.arange(24) // each
    x, y = rng.normal(size=(24, 5)), rng.normal(size=(24, 2))
    x, y = x - x.mean(axis=0), y - y.mean(axis=0)
    x /= np.sqrt(np.square(x).sum(axis=1).mean())
    found = ridge.FoldRidge(np.arange(24), np.arange(24), y, trials).fit_predict(x)
    for out in (trials == trial for trial in range(24 // each)):
        expected = Ridge(0.5 * each).fit(x[~out], y[~out]).predict(x[out]) - y[~out].mean(axis=0)
        np.testing.assert_allclose(found.left_out[out], expected, atol=1e-6)
