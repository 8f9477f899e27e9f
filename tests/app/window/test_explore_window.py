import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QApplication
from support import add_run, stream

from grasplab.study import Study

LEFT = Qt.MouseButton.LeftButton


def explore(window, study):
    window.desk.open(study)
    window.settle()
    return window.workspace("Explore")


def test_every_page_draws_with_a_note_and_a_script(window, own_study):
    workspace = explore(window, own_study)
    for title in workspace._makers:
        page = workspace.page(title)
        window.settle()
        page.figure.canvas.finish()
        assert len(page.figure.content.note) > 40, title
        if hasattr(page, "script"):
            page.script.click()
            exec(QApplication.clipboard().text(), scope := {})
            np.testing.assert_equal(scope["result"].arrays, page.result.arrays)
    for kind in ("synergies", "bands", "coefficients"):
        (page := workspace.page("Decoder maps")).form["kind"].set(kind)
        assert len(page.figure.content.panels) >= 5
    assert (window.width(), window.height()) == (1366, 768)


def test_the_slider_moves_the_maps_and_a_click_opens_the_electrode(window, qtbot, simulated):
    workspace = explore(window, simulated)
    page = workspace.page("Scalp maps")
    window.settle()
    canvas = page.figure.canvas
    canvas.finish()
    executed, imagined, difference = (panel.marks[0] for panel in page.figure.content.panels)
    assert executed.scale == imagined.scale
    np.testing.assert_allclose(difference.values, executed.values - imagined.values, atol=1e-3)
    before = canvas.grab().toImage()
    page.time.go_to(-2)
    assert canvas.grab().toImage() != before
    canvas.finish()
    QApplication.processEvents()
    qtbot.mouseClick(
        canvas.viewport(),
        LEFT,
        pos=canvas.mapFromScene(canvas.plots[0].vb.mapViewToScene(QPointF(0.45, 0))),
    )
    window.settle()
    assert workspace.page("Electrode").figure.content.title == "Electrode C4"


def test_reviewing_in_the_trial_browser(window, qtbot, own_study):
    page = explore(window, own_study).page("Trials")
    window.settle()
    page.table.selectRow(2)
    page.reason.set("<b>blink</b>")
    for control in (page.verdict, page.mark):
        qtbot.mouseClick(control, LEFT)
        window.settle()
    run = Study(own_study).run("01/1/2")
    assert (run.trials[2].rejected, run.bad_channels) == ("<b>blink</b>", {"F7"})
    assert (page.verdict.text(), page.figure.title.textFormat()) == (
        "Restore",
        Qt.TextFormat.PlainText,
    )
    qtbot.mouseClick(page.verdict, LEFT)
    window.settle()
    assert Study(own_study).run("01/1/2").trials[2].rejected is None


def test_a_bare_study_shows_what_it_can_and_says_why_not_the_rest(window, tmp_path):
    eeg = stream("eeg", np.random.default_rng(0).normal(size=(9000, 3)), 100, ["E1", "E2", "E3"])
    add_run(tmp_path / "bare", [eeg], [(onset, "a") for onset in range(5, 85, 8)])
    workspace = explore(window, tmp_path / "bare")
    reasons = {}
    for title in workspace._makers:
        page = workspace.page(title)
        window.settle()
        reasons[title] = page.figure.content is None and page.figure.empty.advice.text()
    assert {title for title, reason in reasons.items() if reason} == {
        "Scalp maps",
        "Decoder maps",
        "Synergy mixer",
        "Postures",
    }
    assert "10-05 names" in reasons["Scalp maps"]
    assert "no kinematics" in reasons["Synergy mixer"]
    assert "no rest or imagery" in workspace.page("Spectrograms").figure.content.title
