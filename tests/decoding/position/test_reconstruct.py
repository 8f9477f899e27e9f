from types import SimpleNamespace

import numpy as np
import pytest
from mne.decoding import SPoC
from scipy import signal, stats
from support import add_run, light_protocol, stream

from grasplab.app.charts.position_importance import mean_shares
from grasplab.decoding import NetworkModel, load_result, reconstruct
from grasplab.decoding.evaluation.packing import pack, unpack
from grasplab.decoding.position import dataset as position_dataset
from grasplab.decoding.position import features, networks
from grasplab.decoding.position.adaptive import AdaptivePositionModel
from grasplab.decoding.position.comparison import compare_models
from grasplab.decoding.position.dataset import WindowDataset
from grasplab.decoding.position.importance import spoc_filters, zero_substitution
from grasplab.decoding.position.leaky import published_split
from grasplab.decoding.position.settings import EIGHT
from grasplab.decoding.position.windows import window_targets
from grasplab.protocols import simulate
from grasplab.study import Study, import_run
from grasplab.study.progress import Cancelled

RNG = np.random.default_rng(0)


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    protocol = light_protocol(1, "fernandez2016")
    return simulate(tmp_path_factory.mktemp("arm"), protocol=protocol, subjects=1).path


@pytest.fixture
def few_landmarks(monkeypatch):
    monkeypatch.setattr(position_dataset, "LANDMARKS", {"adaptive": 200, "quick": 20})


def test_emg_features_of_a_small_signal_by_hand():
    x = np.array([[[1.0, -2, 3, 3, -1, 0, 4, -2], [2] * 8]])
    found = dict(
        zip(
            features.EMG_FEATURES, features.emg_features(x, np.array([3.5, 3.5]))[0, 0], strict=True
        )
    )
    assert found == pytest.approx(
        {
            "IEMG": 16,
            "MAV": 2,
            "MAV1": (0.5 * 1 + 2 + 3 + 3 + 1 + 0 + 0.5 * 4 + 0.5 * 2) / 8,
            "MAV2": (0.5 * 1 + 2 + 3 + 3 + 1 + 0 + 0.5 * 4 + 0 * 2) / 8,
            "MAVS": 7 / 4 - 9 / 4,
            "SSI": 44,
            "VAR": 44 / 7,
            "RMS": 5.5**0.5,
            "WL": 3 + 5 + 0 + 4 + 1 + 4 + 6,
            "ZC": 3,
            "SSC": 2,
            "WAMP": 4,
            "SSM": 44 / (44 + 32),
        }
    )


def test_band_powers_equal_scipys_periodogram_and_snr_is_in_decibels():
    x = RNG.normal(size=256) + np.arange(256) / 9
    density = signal.periodogram(x, 256, np.hamming(256), detrend="linear")[1]
    expected = density[1:41].reshape(10, 4).sum(axis=1)
    inputs = features.PositionInputs(
        features="published",
        channels={"eeg": ("C3",)},
        rates={"eeg": 256},
        rest={"eeg": [(expected / 10).tolist()]},
        joints=(),
        units=(),
    )
    np.testing.assert_allclose(
        inputs.extractor("eeg", 256)(x[None, :, None])[0][0, 0], [*expected, *[10] * 10]
    )


def test_the_target_is_the_hamming_weighted_mean(tmp_path):
    times = np.arange(4000) / 1000
    run = add_run(tmp_path, [stream("kinematics", times[:, None] ** 2, 1000, ["x"], "mm")], [])
    expected = np.average(times[1125:2125] ** 2, weights=np.hamming(1000))
    assert window_targets(run, ["x"], np.array([2, 2.125]))[1, 0] == pytest.approx(
        expected, rel=1e-3
    )


def test_spoc_equals_mnes():
    signals, target = (
        RNG.normal(size=(6, 6)) @ RNG.normal(size=(30, 6, 50)) + 0.3,
        RNG.normal(size=30),
    )
    expected = SPoC(1, reg=0.01, rank="full").fit(signals, target).filters_[0]
    found = spoc_filters(signals, target[None])[0]
    np.testing.assert_allclose(found / found[0], expected / expected[0])


def test_pruning_goh_and_feedback_by_hand():
    a, b = RNG.normal(size=(2, 500))
    assert networks.without_redundant(np.column_stack([a, b, -a + 0.1 * b, a + b])).tolist() == [
        0,
        1,
        3,
    ]
    network = networks.Network()
    network.layers_ = [
        np.array([[1.0, -1], [3, 0]]),
        np.array([[2.0], [-2]]),
        np.zeros(2),
        np.zeros(1),
    ]
    np.testing.assert_allclose(network.goh_importance(), [(0.25 + 1) / 2, 0.75 / 2])
    earlier = networks.earlier_estimates(
        np.array([[1.0], [2], [3], [4]]), np.array([0, 1, 2, 50]), 2
    )
    assert earlier.tolist() == [[0, 0], [1, 0], [2, 1], [0, 0]]


@pytest.mark.parametrize("name", [*EIGHT, "TCPS2", "TSMR3"])
def test_each_network_uses_its_signals_and_survives_saving(name, monkeypatch):
    monkeypatch.setattr(networks, "HIDDEN_SIZES", (4, 12))
    X = np.random.default_rng(1).normal(size=(700, 8))
    y = np.column_stack([X[:, 0], X[:, 7]])  # The first follows the EEG, and the second the EMG.
    model, arrays = NetworkModel(name, eeg_features=4).fit(X[:600], y[:600]), {}
    estimates = unpack(pack(model, arrays), arrays).predict(X[600:])
    np.testing.assert_array_equal(estimates, model.predict(X[600:]))
    follows = stats.pearsonr(estimates, y[600:]).statistic > 0.8
    assert follows.tolist() == [not name.startswith("EM"), not name.startswith("EE")]
    assert len(model.networks_) == (2 if name[-1] == "T" or "SM" in name else 1)


def test_zero_substitution_finds_the_planted_channels(arm, few_landmarks):
    def ranked(**options):
        found = reconstruct(arm, permutations=0, **options)["importance"]["01"]["channels"]
        return [found["names"][n] for n in np.argsort(found["zero_substitution"])[::-1]]

    assert set(ranked()[:3]) == {"EMG1", "EMG2", "EMG3"}
    assert set(ranked(input="eeg")[:2]) <= {
        "FC4",
        "C2",
        "C4",
        "P2",
        "FC2",
    }  # Around FC4, CP4 and C2.


def test_zero_substitution_tells_which_coordinate_a_channel_serves():
    X = np.random.default_rng(2).normal(size=(400, 2))
    model = NetworkModel("CPS").fit(X, X[:, ::-1])
    test = SimpleNamespace(features=X, target=X[:, ::-1], step=None)
    drops = zero_substitution(model, test, dict(zip("ab", np.eye(2, dtype=bool), strict=True)))
    assert (drops > 0.5).tolist() == [[False, True], [True, False]]


def test_substituting_view_by_view_equals_predicting_anew():
    X = RNG.normal(size=(200, 6))
    parts = (((0, 1), (0,)), ((0, 1), (1,)))
    model = AdaptivePositionModel(4, (2, 2), eeg_parts=parts).fit(X, X[:, :2] + X[:, 4:])
    for columns in np.eye(6, dtype=bool):
        expected = model.predict(np.where(columns, X.mean(axis=0), X))
        assert model.substituting(X, np.arange(200))(columns) == pytest.approx(expected)


def test_each_subject_weighs_the_same_in_the_mean_importance():
    shares = mean_shares([("abc", [30, 10, -5]), ("bd", [0.1, 0.1])])
    assert shares == pytest.approx({"a": 37.5, "b": 37.5, "c": 0, "d": 25})


def test_the_published_split_is_labelled_and_scores_even_when_time_shifted(
    grasplab, arm, monkeypatch
):
    monkeypatch.setattr(networks, "_MOST_EPOCHS", 20)
    options = ["--model", "CPS", "--split", "random", "--fits", 1, "--permutations", 0]
    result = grasplab("reconstruct", arm, *options)
    assert (result["features"], result["r"]) == (372, result["leaky"]["r"])
    assert result["leaky"]["r_time_shifted"] > 0.4
    assert result["honest"]["r"] > 0.8
    assert "inflated" in result["warnings"][0]


def test_time_shifted_movement_falls_to_chance(arm, tmp_path, few_landmarks):
    run, results = Study(arm).runs()[1], []
    for seed in range(6):
        hand = run.stream("kinematics")
        moved = stream(
            "kinematics", np.roll(hand.data, (35 + 21 * seed) * 120, axis=0), 120, "xyz", "mm"
        )
        add_run(
            tmp_path / str(seed),
            [run.stream("emg"), moved],
            [(t.onset, t.task) for t in run.kept],
            window=(0, 20),
        )
        results.append(reconstruct(tmp_path / str(seed), permutations=39))
    assert abs(np.mean([result["r"] - result["r_time_shifted"] for result in results])) < 0.15
    assert sum(result["credited"] for result in results) <= 1


def test_ninapro_holds_out_whole_repetitions_with_a_gap(grasplab, data, tmp_path, monkeypatch):
    def spy(examples, fold, checkpoint):
        seen[fold.number] = examples.windows, examples.split(fold)
        return fit(examples, fold, checkpoint)

    seen, fit = {}, WindowDataset.training_set
    monkeypatch.setattr(WindowDataset, "training_set", spy)
    run = import_run(tmp_path, data / "ninapro" / "S1_A1_E1.mat", subject="1")
    result = grasplab("reconstruct", tmp_path, "--permutations", 24)
    assert (result["r"] >= 0.82, len(result["by_joint"]), result["p"]) == (True, 10, 0.04)
    assert result["r_time_shifted"] < result["r"] - 0.2
    assert result["tested_skill"] == pytest.approx(result["skill"], abs=1e-3)
    assert len(seen) == 5
    for windows, fold in seen.values():
        assert abs(windows.time[fold.train, None] - windows.time[fold.test]).min() >= 2
        inside = [
            np.isin(np.flatnonzero(abs(windows.time - t.onset - 3) < 2.5), fold.test).mean()
            for t in run.kept
        ]
        assert sorted(inside) == [0] * 96 + [1] * 24
    assert "needs EEG" in grasplab("reconstruct", tmp_path, "--model", "SMR", fails=True)


def test_feedback_does_not_drift_away_on_real_emg(data, tmp_path, monkeypatch):
    def spy(dataset, estimator, fold, predictions):
        scores.append(predictions.r.mean())
        raise Cancelled

    scores = []
    monkeypatch.setattr(WindowDataset, "with_fit_details", spy)
    monkeypatch.setattr(networks, "HIDDEN_SIZES", (60,))
    import_run(tmp_path, data / "ninapro" / "S1_A1_E1.mat", subject="1", window=(0, 5))
    with pytest.raises(Cancelled):
        reconstruct(tmp_path, model="TCPS2", permutations=0, workers=1)
    assert scores[0] > 0.7


def test_model_statistics_equal_scipy():
    scores = {
        name: RNG.normal(0.5 + 0.02 * n, 0.05, (6, 5))
        for n, name in enumerate(("CPS", "EES", "EMS", "TCPS0", "TCPS1"))
    }
    by_subject = {name: dict(zip("abcdef", r, strict=True)) for name, r in scores.items()}
    found, means = compare_models(by_subject), {n: r.mean(axis=1) for n, r in scores.items()}
    leaky, medians = compare_models(by_subject, True), np.median([*scores.values()], axis=2)
    assert list(found.models[1].by_subject.values()) == pytest.approx(means["EES"])
    assert leaky.models[1].by_subject["c"] == medians[1, 2]
    assert leaky.kruskal_p == pytest.approx(stats.kruskal(*medians[:3]).pvalue)
    assert found.kruskal_p == pytest.approx(
        stats.kruskal(means["CPS"], means["EES"], means["EMS"]).pvalue
    )
    assert found.t_tests[0].p == pytest.approx(stats.ttest_rel(means["TCPS0"], means["CPS"]).pvalue)
    assert found.feedback_anova_p["TCPS"] == pytest.approx(
        stats.ttest_ind(means["TCPS0"], means["TCPS1"]).pvalue
    )
    assert found.pairs[0].d == pytest.approx(
        stats.ttest_ind(means["CPS"], means["EES"]).statistic / 3**0.5
    )
    assert found.models[0].low == pytest.approx(
        stats.ttest_1samp(means["CPS"], 0).confidence_interval().low
    )


def test_the_papers_best_feedback_is_tested_whichever_is_best_here():
    names = ("CPS", "SMR", "TCPS0", "TCPS1", "TSMR0", "TSMR2", "TSMR3")
    r = np.random.default_rng(0).normal(np.arange(7)[:, None] / 10, 0.01, (7, 4))
    found = compare_models({n: {"01": list(own)} for n, own in zip(names, r, strict=True)})
    tests = {(test.first, test.second): test.p for test in found.t_tests}
    for other in ("SMR", "TSMR0", "TCPS0"):
        expected = stats.ttest_rel(r[5], r[names.index(other)]).pvalue
        assert tests["TSMR2", other] == pytest.approx(expected)


def test_comparing_notes_what_is_left_out_and_every_view_draws(
    window, grasplab, tmp_path, monkeypatch, few_landmarks
):
    monkeypatch.setattr(networks, "HIDDEN_SIZES", (4,))
    monkeypatch.setattr(networks, "_MOST_EPOCHS", 4)
    position = np.sin(np.arange(6000)[:, None] / [90, 140])
    streams = [
        stream("emg", 2 + position + RNG.normal(0, 0.1, (6000, 2)), 100),
        stream("kinematics", position, 100, "xy", "mm"),
    ]
    add_run(tmp_path / "study", streams, [])
    result = reconstruct(tmp_path / "study", compare=True, split="random", fits=1)
    assert {row["model"] for row in result["comparison"]["models"]} == {
        "adaptive",
        "CPS",
        "CPT",
        "EMS",
        "EMT",
        *(f"TCPS{n}" for n in range(9)),
    }
    honest, leaky = (
        {row["model"]: row["r"] for row in result[key]["models"]}
        for key in ("comparison", "leaky_comparison")
    )
    assert (list(leaky), honest["adaptive"]) == (list(honest), pytest.approx(result["honest"]["r"]))
    assert result["leaky_comparison"]["kruskal_p"] is None  # One fit can test nothing.
    assert np.isfinite(result.arrays["decoded_TCPS0"]).all()
    assert all(
        any(note in warning for warning in result["warnings"])
        for note in ("EES, EET, SMR, SMA", "ZC, SSC and WAMP")
    )
    window.desk.open(tmp_path / "study")
    window.settle()
    workspace = window.workspace("Decode")
    workspace.kind.set("reconstruct")
    window.settle()
    for title, page in workspace.tabs.pages.items():
        workspace.tabs.setCurrentWidget(page)
        page.figure.canvas.finish()
        assert page.figure.content or title == "Trials needed", title  # That one waits to be asked.
    grasplab("report", tmp_path / "study", tmp_path / "r.html")
    assert "Leaky chance r" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_search_can_be_cancelled(arm):
    def cancel_soon(fraction, step):
        if step.startswith("Fold"):
            raise Cancelled

    before = len(list(arm.glob("results/*")))
    with pytest.raises(Cancelled):
        reconstruct(arm, model="TSMR", progress=cancel_soon)
    assert len(list(arm.glob("results/*"))) == before


def test_only_a_network_that_is_fed_its_past_gets_consecutive_blocks_of_each_subject():
    subjects = np.repeat(["01", "02"], [100, 200])
    plain, tuned, fed = (
        published_split(name, subjects, 0, np.random.default_rng(0))
        for name in ("CPS", "TCPS0", "TCPS1")
    )
    assert tuned.test.tolist() == plain.test.tolist() != fed.test.tolist()
    assert fed.test.tolist() == [*range(85, 100), *range(270, 300)]


def test_pooled_subjects_are_compared_in_pairs_on_the_published_split(
    grasplab, tmp_path, monkeypatch, few_landmarks
):
    monkeypatch.setattr(networks, "HIDDEN_SIZES", (4,))
    monkeypatch.setattr(networks, "_MOST_EPOCHS", 2)
    position = np.sin(np.arange(2500)[:, None] / 90)
    for subject in "123":
        emg = stream("emg", 2 + position + RNG.normal(0, 0.1, (2500, 2)), 100)
        add_run(tmp_path, [emg, stream("kinematics", position, 100)], [], subject)
    options = ("--scheme", "subjects", "--compare", "--split", "random", "--fits", 1)
    text = grasplab("reconstruct", tmp_path, *options, "--permutations", 0, as_json=False)
    assert "published, leaky" in text
    found = load_result(tmp_path, next(tmp_path.glob("results/*")).name.removeprefix("result-"))
    r = {m.model: m.by_subject for m in found.facts.leaky_comparison.models}
    assert all(list(own) == list("123") for own in r.values())
    expected = stats.ttest_rel(*([*r[name].values()] for name in ("TCPS0", "CPS")))
    assert found.facts.leaky_comparison.t_tests[0].p == pytest.approx(expected.pvalue)
