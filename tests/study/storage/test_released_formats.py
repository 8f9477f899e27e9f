"""What a release saved must open in every later one. Add fixtures; never change these."""

import shutil

import pytest
from support import ROOT

from grasplab import decoding
from grasplab.app.report import report
from grasplab.decoding.velocity.settings import Recipe
from grasplab.hardware.rig import Rig
from grasplab.protocols.protocol import Protocol
from grasplab.study import Study, info

FORMAT_1 = ROOT / "tests" / "fixtures" / "format-1"
SECOND_RELEASE = ROOT / "tests" / "fixtures" / "format-1-660f2db"
"""The decoders and results that release 660f2db saved from the first visit of the same runs."""


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(FORMAT_1 / "study", tmp_path / "study")


def test_the_study_opens_whole_and_its_results_stand(study):
    summary = info(study)
    runs = [
        (r["run"], r["trials"], r["rejected"], [s["samples"] for s in r["streams"]])
        for r in summary["runs"]
    ]
    assert runs == [
        ("01/1/1", 0, 0, [640, 1000, 150]),
        ("01/1/2", 16, 0, [9062, 14160, 2124]),
        ("01/2/1", 7, 1, [4561, 7122, 1071]),
    ]
    results = [decoding.load_result(study, name) for name in summary["results"]]
    assert [len(result.arrays["null"]) for result in results] == [19] * 4
    assert not any(result.facts.is_out_of_date(Study(study).runs()) for result in results)


@pytest.mark.parametrize(
    ("command", "decoder", "key", "when_saved"),
    [
        ("decode", "velocity", "r", 0.7019),
        ("decode", "published", "r", 0.4879),
        ("classify", "classes", "auc", 0.9167),
        ("reconstruct", "position", "r", 0.7238),
    ],
)
def test_each_decoder_scores_the_later_visit_as_it_did(
    grasplab, study, command, decoder, key, when_saved
):
    result = grasplab(command, study, "--decoder", decoder, "--permutations", 0)
    assert result[key] == pytest.approx(when_saved, abs=0.002)


@pytest.fixture
def later_study(tmp_path):
    bare = shutil.ignore_patterns("results", "decoders")
    path = shutil.copytree(FORMAT_1 / "study", tmp_path / "study", ignore=bare)
    return shutil.copytree(SECOND_RELEASE, path, dirs_exist_ok=True)


def test_the_second_releases_results_open_whole_and_are_reported(later_study, tmp_path):
    names = info(later_study)["results"]
    assert len(names) == 7
    for name in names:
        result = decoding.load_result(later_study, name)
        assert result.facts.as_json() == result.summary
        assert not result.facts.is_out_of_date(Study(later_study).runs())
    assert set(report(later_study, tmp_path / "report.html")["results"]) < set(names)


@pytest.mark.parametrize(
    ("command", "decoder", "when_saved"),
    [
        ("decode", "velocity", 0.7201284),
        ("decode", "published", 0.5316618),
        ("classify", "classes", 0.4534169),
        ("classify", "maibam", 0.5016606),
        ("reconstruct", "position", 0.7663917),
        ("reconstruct", "network", 0.4818284),
    ],
)
def test_the_second_releases_decoders_answer_as_they_did(later_study, command, decoder, when_saved):
    result = getattr(decoding, command)(later_study, decoder=decoder, permutations=0)
    now = result.arrays["probability"][:, 0].mean() if command == "classify" else result["r"]
    assert now == pytest.approx(when_saved, abs=1e-5)


def test_settings_load():
    assert Protocol.load(FORMAT_1 / "protocol.toml").repetitions == 8
    assert Rig.load(FORMAT_1 / "rig.toml").virtual.eeg == "biosemi"
    assert Recipe.load(FORMAT_1 / "recipe.toml").model.components == 7
