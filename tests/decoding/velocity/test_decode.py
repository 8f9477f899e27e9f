import shutil

import numpy as np
import pytest
from scipy.linalg import subspace_angles
from scipy.stats import friedmanchisquare, pearsonr
from support import add_run, light_protocol, stream

from grasplab.decoding import decode, find_synergies
from grasplab.hardware.emulators.limbs import planted_synergies
from grasplab.protocols import simulate
from grasplab.study import Study, relabel_run


def test_published_recipe_scores_high_on_reach_and_owes_it_nothing(grasplab, reach):
    result = grasplab("decode", reach, "--recipe", "pei2025", "--task", "known", "--scheme", "runs")
    assert 0.955 < result["r"] < 0.975
    assert result["r_blind"] == pytest.approx(0.970, abs=0.002)
    assert (result["trials"], len(result["folds"]), result["credited"]) == (180, 3, False)
    assert "no evidence" in result["verdict"]


def test_adaptive_finds_the_direction_of_a_reach(grasplab, reach):
    result = grasplab("decode", reach, "--scheme", "runs")
    assert result["skill"] >= 0.38
    assert result["p"] < 0.05
    assert abs(result["r_blind"]) < 0.05
    assert result["skill_interval"][0] < result["skill"] < result["skill_interval"][1]
    assert result["artefact_check"]["eyes"] < result["artefact_check"]["sensorimotor"]


def test_scores_equal_their_definitions(reach):
    result = decode(reach, scheme="runs", permutations=0)
    recorded, decoded, blind = (
        result.arrays[k].reshape(180, -1) for k in ("recorded", "decoded", "blind")
    )
    assert result["r"] == pytest.approx(
        pearsonr(recorded, decoded, axis=1).statistic.mean(), abs=0.003
    )
    plain_skill = 1 - ((recorded - decoded) ** 2).sum() / ((recorded - blind) ** 2).sum()
    assert result["skill"] == pytest.approx(plain_skill, abs=0.003)
    np.testing.assert_allclose(blind[0], recorded[60:].mean(axis=0), atol=1e-3)
    assert result["p"] is None


@pytest.mark.parametrize("task", ["known", "unknown"])
@pytest.mark.parametrize("recipe", ["adaptive", "pei2025"])
def test_the_true_pairing_scores_the_same_by_the_permutation_algebra(
    simulated, monkeypatch, recipe, task
):
    seen = []
    monkeypatch.setattr("grasplab.decoding.evaluation.pooling.permutation_p", seen.append)
    result = decode(simulated, recipe=recipe, task=task, permutations=3, subjects="01")
    assert seen[0][0] == pytest.approx(result["skill"], abs=1e-5)


def test_re_paired_movements_are_rarely_credited(reach, tmp_path):
    credited = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        for run in Study(reach).runs():
            eeg, hand = run.stream("eeg"), run.stream("kinematics")
            starts = [round(trial.onset * 100) for trial in run.kept]
            moved = np.full_like(hand.data, np.nan)
            for start, other in zip(starts, rng.permutation(starts), strict=True):
                moved[start : start + 171] = hand.data[other : other + 171]
            streams = [eeg.picked(range(0, 26, 2)), stream("kinematics", moved, 100, "xyz", "mm")]
            add_run(
                tmp_path / str(seed),
                streams,
                [(t.onset, t.task) for t in run.kept],
                window=(0, 1.7),
            )
        credited += decode(tmp_path / str(seed), scheme="runs", permutations=39, seed=seed)[
            "credited"
        ]
    assert credited <= 3


def test_uncoupled_simulations_are_rarely_credited(tmp_path):
    signals = {
        "montage": ["FC3", "C5", "C3", "C1", "CP3", "C4"],
        "eeg_rate": 128,
        "emg_channels": 0,
    }
    protocol, credited = light_protocol(6, conditions=["execution"], signals=signals), 0
    for seed in range(20):
        study = simulate(tmp_path / str(seed), protocol=protocol, subjects=1, coupling=0, seed=seed)
        credited += decode(study, permutations=39, seed=seed)["credited"]
    assert credited <= 3


def test_coupled_simulation_is_credited_and_gives_the_planted_synergies(simulated):
    result = decode(simulated)
    assert result["credited"]
    assert result["verdict"].startswith("On simulated data")
    found = find_synergies(simulated)
    recovered = found.arrays["synergies"][: found["needed"]["95%"]]
    angles = subspace_angles(
        planted_synergies()[:3].reshape(3, -1).T, recovered.reshape(len(recovered), -1).T
    )
    assert np.degrees(angles).max() < 15


def test_imagery_is_scored_against_the_mean_executed_movement(simulated):
    known = decode(simulated, recipe="pei2025", test="imagery")
    assert (known["skill"], known["p"], known["credited"]) == (None, None, False)
    assert "cannot be measured" in known["verdict"]
    unknown = decode(simulated, test="imagery", permutations=39)
    assert unknown["credited"]
    assert unknown["r"] < unknown["execution"]["r_to_mean"]


def test_band_table_and_its_test(simulated):
    result = decode(simulated, recipe="pei2025", task="unknown", compare_bands=True, permutations=0)
    bands = result["bands"]
    assert bands["r"][1] == pytest.approx(result["r"], abs=1e-6)
    assert bands["r"][1] > bands["r"][0] + 0.05  # The simulator codes grasps in beta, not mu.
    assert bands["p"] == pytest.approx(
        friedmanchisquare(*np.transpose([s["r"] for s in bands["subjects"]])).pvalue
    )
    assert all(subject["p"] < 0.05 for subject in bands["subjects"])


def test_a_saved_decoder_scores_a_later_visit_without_refitting(grasplab, own_study, tmp_path):
    saved = grasplab("decode", own_study, "--save", "first visit", "--permutations", 0)
    assert saved["settings"]["causal"]
    assert "later run" in grasplab("decode", own_study, "--decoder", "first visit", fails=True)
    assert "already has" in grasplab("decode", own_study, "--save", "first visit", fails=True)
    simulate(
        tmp_path / "later", protocol=light_protocol(4, conditions=["execution"]), subjects=1, seed=9
    )
    shutil.copytree(tmp_path / "later" / "sub-01" / "ses-1", own_study / "sub-01" / "ses-2")
    result = grasplab("decode", own_study, "--decoder", "first visit")
    assert (result["trials"], result["credited"]) == (24, True)
    folder = next((own_study / "decoders").iterdir())
    assert grasplab("decode", tmp_path / "later", "--decoder", folder)["r"] == result["r"]


def test_ninapro_decodes_from_emg(grasplab, data, tmp_path):
    grasplab(
        "import", tmp_path, data / "ninapro" / "S2_A1_E1.mat", "--subject", "2", "--window", 0, 5
    )
    assert grasplab("synergies", tmp_path)["observations"] == 120
    result = grasplab("decode", tmp_path, "--input", "emg", "--permutations", 0)
    assert (result["trials"], len(result["by_joint"]), len(result["by_task"])) == (120, 10, 12)
    assert result["skill"] > 0.35


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--scheme", "runs"], "needs two or more"),
        (["--scheme", "halves", "--subject", "01"], "two or more subjects"),
        (["--subject", "1"], "Did you mean '01'"),
        (["--joints", "index_mpc"], "Did you mean 'index_mcp'"),
        (["--recipe", "pei2052"], "Did you mean"),
        (["--permutations", "-1"], "permutations"),
        (["--decoder", "none"], "no decoder"),
    ],
)
def test_bad_requests_name_cause_and_fix(grasplab, simulated, arguments, cause):
    assert cause in grasplab("decode", simulated, *arguments, fails=True)


def test_too_few_trials(grasplab, own_study):
    relabel_run(own_study, "01/1/2", trials=dict.fromkeys(range(4, 73), "test"))
    assert "too few" in grasplab("decode", own_study, fails=True)


def test_other_montages_rates_and_nan_are_handled_with_warnings(tmp_path):
    rng = np.random.default_rng(0)
    for sfreq, names in ((100, ["C3", "C4", "Cz"]), (250, ["Pz", "C4", "C3"])):
        eeg, hand = rng.normal(size=(40 * sfreq, 3)), rng.normal(size=(2000, 1))
        eeg[:, names.index("C3")] += 9 * np.sin(2 * np.pi * 20 * np.arange(len(eeg)) / sfreq)
        eeg[2 * sfreq, 1] = np.nan
        streams = [stream("eeg", eeg, sfreq, names), stream("kinematics", hand, 50)]
        add_run(tmp_path, streams, [(onset, "a") for onset in range(1, 37, 3)])
    result = decode(tmp_path, scheme="runs", permutations=0)
    assert result["trials"] == 22
    assert "left out: Cz, Pz" in result["warnings"][0]
    assert "Left out 2 trials" in result["warnings"][1]


def test_trials_that_share_samples_are_warned_of(tmp_path):
    rng = np.random.default_rng(0)
    streams = [stream(kind, rng.normal(size=(4000, 3)), 100) for kind in ("eeg", "kinematics")]
    add_run(tmp_path, streams, [(2 + n, "ab"[n % 2]) for n in range(30)])
    warnings = " ".join(decode(tmp_path, permutations=0)["warnings"])
    assert "training and test trials can share samples" in warnings
