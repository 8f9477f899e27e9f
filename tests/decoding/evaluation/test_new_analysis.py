"""Options are declared once, and an analysis is one entry in one table."""

import inspect
from typing import Any

import pytest
from reaches import add_reaches
from sklearn.linear_model import Ridge

from grasplab import decoding
from grasplab.app import cli
from grasplab.app.report import report
from grasplab.decoding import analyses
from grasplab.decoding.evaluation.loop import evaluate
from grasplab.decoding.evaluation.options import option, takes_options
from grasplab.decoding.evaluation.summary import Metrics, Summary
from grasplab.decoding.velocity.analysis import VelocityAnalysis
from grasplab.decoding.velocity.settings import DecodeSettings
from grasplab.study import InputError, Study
from grasplab.study.progress import silent


class ToySettings(DecodeSettings):
    alpha: int = option(7, "Alpha", "The ridge's penalty.", ge=1, le=50)


class ToyMetrics(Metrics, frozen=True):
    skill: float | None


class ToySummary(Summary[ToySettings, ToyMetrics], ToyMetrics, frozen=True):
    skill_interval: Any


class ToyAnalysis(VelocityAnalysis):
    kind = "toy"

    def dataset(self, group, progress):
        self.user_estimator = Ridge(self.settings.alpha)
        return super().dataset(group, progress)

    def metrics(self, folds, by):
        return ToyMetrics(skill=super().metrics(folds, by).skill)

    def summarise(self, evaluation, progress):
        return ToySummary(**evaluation.facts(), skill_interval=evaluation.interval("skill")), {}


@takes_options(ToySettings.options())
def toy(study, *, workers=None, progress=silent, **options):
    return evaluate(ToyAnalysis(Study(study), ToySettings.checked(**options), workers), progress)


@pytest.fixture
def study(tmp_path):
    add_reaches(tmp_path / "study", "01", "1", 0)
    return tmp_path / "study"


@pytest.fixture
def listed(monkeypatch):
    """What the entry in the table, and the line in ``decoding/__init__.pyi``, would do."""
    entry = analyses.Entry(
        "Toy", "Try it.", "Did it work?", "rows moved", "toy.settings", "toy.summary"
    )
    parts = {"settings": ToySettings, "summary": ToySummary}
    monkeypatch.setitem(analyses.ANALYSES, "toy", entry)
    monkeypatch.setitem(cli.COMMANDS, "toy", None)
    for name, value in parts.items():
        monkeypatch.setattr(toy, name, value, raising=False)
    monkeypatch.setattr(decoding, "toy", toy, raising=False)


def test_a_new_analysis_gets_its_command_report_and_form(listed, grasplab, window, study):
    said = grasplab(
        "toy", study, "--input", "emg", "--alpha", 3, "--permutations", 39, as_json=False
    )
    assert "The EMG helped" in said
    assert "'alpha' cannot be" in grasplab("toy", study, "--alpha", 51, fails=True)
    report(study, page := study.with_name("report.html"))
    assert "Did it work?" in page.read_text(encoding="utf-8")
    window.desk.open(study)
    window.settle()
    workspace = window.workspace("Decode")
    window.settle()
    assert workspace.result["settings"]["alpha"] == 3
    assert (workspace.mode.more["alpha"].value(), workspace.mode.more["alpha"].box.maximum()) == (
        7,
        50,
    )
    for page in ("Source", "Chance"):
        workspace.tabs.setCurrentWidget(workspace.tabs.pages[page])
        assert workspace.tabs.pages[page].figure.content


@pytest.mark.parametrize("kind", analyses.ANALYSES)
def test_the_stored_settings_are_the_functions_options(study, kind):
    analyse = getattr(decoding, kind)
    named = inspect.signature(analyse).parameters.keys() - {"study", "workers", "progress"}
    assert named <= analyse(study, permutations=0)["settings"].keys()
    with pytest.raises(InputError, match="Did you mean 'permutations'"):
        analyse(study, permutation=0)
