import csv
import shutil

import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QMessageBox
from support import light_protocol, snapshot

from grasplab.app.window.jobs import Job
from grasplab.app.window.study.import_dialog import ImportDialog
from grasplab.app.window.study.relabel_dialog import RelabelDialog
from grasplab.decoding import decode
from grasplab.protocols import simulate
from grasplab.study import relabel_run

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    signals = {"montage": "fernandez2016", "eeg_rate": 128, "emg_channels": 0}
    protocol = light_protocol(4, signals=signals)
    study = simulate(tmp_path_factory.mktemp("analysed"), protocol=protocol, subjects=2)
    decode(study, permutations=19, compare_bands=True)
    return study.path


@pytest.fixture
def decoded(window, analysed, tmp_path):
    window.desk.open(shutil.copytree(analysed, tmp_path / "study"))
    window.settle()
    return window.workspace("Decode")


def point_in(canvas, panel, x, y):
    canvas.finish()
    QApplication.processEvents()
    return canvas.mapFromScene(canvas.plots[panel].vb.mapViewToScene(QPointF(x, y)))


def test_reach_imports_and_decodes_by_clicks(window, qtbot, data, tmp_path):
    for number in (1, 2, 3):
        if number == 1:
            window.import_run().study.set(str(tmp_path / "reach"))
        else:
            qtbot.mouseClick(window.panel.import_button, LEFT)
        dialog = next(d for d in window.findChildren(ImportDialog) if d.isVisible())
        qtbot.keyClicks(dialog.files["file"].box, str(data / "reach" / f"run-{number}.vhdr"))
        qtbot.keyClicks(
            dialog.files["kinematics"].box, str(data / "reach" / f"run-{number}_hand.csv")
        )
        qtbot.waitUntil(dialog.ok.isEnabled, timeout=60_000)
        if number == 1:  # Later imports are offered the same.
            for line, task in enumerate(("left", "right")):
                dialog.markers.item(line, 2).setText(task)
            dialog.form["end"].set(1.7)
        assert dialog.form["end"].value() == 1.7
        assert dialog.outcome.text().startswith("60 trials: left")
        assert dialog.pages["file"].channels.table.texts(2)[0] == "µV"
        assert (tmp_path / "reach").exists() == (number > 1)
        qtbot.mouseClick(dialog.ok, LEFT)
        window.settle()
    workspace = window.workspace("Decode")
    qtbot.keyClick(workspace.mode.main["scheme"].box, Qt.Key.Key_Down)
    qtbot.mouseClick(workspace.train, LEFT)
    window.settle()
    assert workspace.card.verdict.text().startswith("Eye movement can explain")
    assert (workspace.result["trials"], workspace.result["settings"]["scheme"]) == (180, "runs")
    qtbot.keyClick(workspace.mode.main["recipe"].box, Qt.Key.Key_Down)
    qtbot.mouseClick(workspace.train, LEFT)
    window.settle()
    assert "no evidence" in workspace.card.verdict.text()
    assert len(workspace.tabs.saved.figure.content.rows) == 2


def test_every_page_draws_and_the_window_fits_a_small_screen(window, decoded):
    for title, page in decoded.tabs.pages.items():
        if page is decoded.tabs.curve:  # It is drawn when asked for.
            continue
        decoded.tabs.setCurrentWidget(page)
        window.settle()
        assert page.figure.content is not None, title
        assert page.figure.title.text().endswith("(simulated)")
    assert (window.width(), window.height()) == (1366, 768)


def test_the_curve_is_drawn_when_asked_for_with_the_results_own_settings(window, decoded, qtbot):
    decoded.subjects.set(["01"])
    decoded.mode.more["permutations"].set(0)
    decoded.mode.main["recipe"].set("pei2025")
    decoded.train.click()
    window.settle()
    decoded.tabs.setCurrentWidget(page := decoded.tabs.curve)
    assert page.figure.content is None and page.draw.isVisible()
    qtbot.mouseClick(page.draw, LEFT)
    window.settle()
    curve = decoded.result["curve"]
    assert decoded.result["settings"]["recipe"] == "pei2025" and not page.draw.isVisible()
    assert page.answer.text().split("\n") == [curve["answer"], curve["starts"]["others"]["answer"]]
    drawn = [row[4:] for row in page.figure.content.rows() if row[1] == "Own trials alone"]
    assert [(row[0], [*row[2:4]]) for row in drawn] == [
        (p["score"], p["interval"]) for p in curve["points"]
    ]
    assert (window.width(), window.height()) == (1366, 768)


def test_visits_are_chosen_where_there_are_several_and_stay_with_the_result(window, decoded):
    assert not decoded.visits.isVisible()
    whole = decoded.result
    relabel_run(window.desk.study, "02/1/2", visit="2")
    window.desk.refresh()
    window.settle()
    assert decoded.visits.isVisible()
    menu = {action.text(): action for action in decoded.visits.button.menu().actions()}
    menu["2"].trigger()
    decoded.mode.more["permutations"].set(0)
    decoded.train.click()
    window.settle()
    later = decoded.result
    assert set(later.arrays["subject"]) == {"02"}
    for result, visits in ((whole, None), (later, ["2"])):
        decoded.tabs.saved.opened.emit(result.facts)
        window.settle()
        decoded.script.click()
        assert decoded.visits.value() == visits
        assert ("visits=['2']" in QApplication.clipboard().text()) == bool(visits)
    for kind in ("reconstruct", "classify", "decode"):
        decoded.kind.set(kind)
        window.settle()
        assert window.width() == 1366


def test_changing_the_kind_of_analysis_never_widens_the_window(window, decoded):
    for kind in ("reconstruct", "decode", "classify", "decode"):
        decoded.kind.set(kind)
        window.settle()
        assert window.width() == 1366


def test_opening_the_settings_costs_the_plots_no_room(window, decoded):
    canvas = decoded.tabs.pages["Velocities"].figure.canvas
    window.settle()
    before = canvas.size()
    decoded.more.click()
    window.settle()
    assert decoded.mode.more.isVisible()
    assert canvas.height() > 0.9 * before.height()
    assert canvas.width() > 0.9 * before.width()
    assert (window.width(), window.height()) == (1366, 768)


def test_a_click_on_the_table_opens_that_cell(decoded, qtbot):
    table, velocities = decoded.tabs.pages["Subjects × tasks"], decoded.tabs.pages["Velocities"]
    decoded.tabs.setCurrentWidget(table)
    qtbot.mouseClick(
        table.figure.canvas.viewport(), LEFT, pos=point_in(table.figure.canvas, 0, 2, 1)
    )
    assert decoded.tabs.currentWidget() is velocities
    assert velocities.figure.content.title.startswith("Subject 02, lateral")


def test_zoom_and_cursor_are_linked(decoded):
    figure = decoded.tabs.pages["Velocities"].figure
    canvas = figure.canvas
    canvas.scene().sigMouseMoved.emit(canvas.mapToScene(point_in(canvas, 1, 1.0, 0)))
    assert "Recorded" in figure.reading.text()
    assert "Baseline" in figure.reading.text()
    canvas.plots[0].vb.setXRange(0.5, 1, padding=0)
    canvas.plots[0].vb.sigRangeChangedManually.emit([True, True])
    assert canvas.plots[7].vb.viewRange()[0] == pytest.approx([0.5, 1])


def test_a_figure_exports_its_picture_and_numbers(window, decoded, tmp_path, monkeypatch):
    figure = decoded.tabs.pages["Velocities"].figure
    for suffix, action in figure._formats.items():
        monkeypatch.setattr(window.desk, "ask_path", lambda *_, s=suffix: tmp_path / f"figure.{s}")
        action.trigger()
    assert QImage(str(tmp_path / "figure.png")).width() == 2 * figure.canvas.width()
    assert "Index MCP" in (tmp_path / "figure.svg").read_text(encoding="utf-8")
    rows = list(
        csv.DictReader((tmp_path / "figure.csv").read_text(encoding="utf-8-sig").splitlines())
    )
    arrays = decoded.result.arrays
    expected = arrays["recorded"][
        (arrays["subject"] == "01") & (arrays["task"] == "cylindrical"), 0, 50
    ]
    assert (float(rows[50]["value"]), rows[50]["data"]) == (
        pytest.approx(expected.mean()),
        "simulated",
    )


def test_the_copied_script_gives_the_same_result(decoded, qtbot):
    qtbot.mouseClick(decoded.script, LEFT)
    exec(QApplication.clipboard().text(), scope := {})
    assert scope["result"]["skill"] == decoded.result["skill"]


@pytest.mark.parametrize("kind", ["decode", "classify", "reconstruct"])
def test_the_cleaning_is_chosen_and_stated(window, decoded, kind):
    decoded.kind.set(kind)
    decoded.subjects.set(["01"])
    settings = decoded.mode.more
    settings.set({"clean": "none", "eyes": "regress", "permutations": 0})
    menu = {action.text(): action for action in settings["reject"].button.menu().actions()}
    menu["None"].trigger()
    assert settings["reject"].value() == "none"
    menu["jump"].trigger()
    decoded.train.click()
    window.settle()
    used = decoded.result["settings"]
    assert (used["clean"], used["eyes"], used["reject"]) == ("none", "regress", ["jump"])
    assert decoded.card.cleaning.text().startswith("No automatic cleaning.")
    assert "Eye activity was removed by regression" in decoded.card.cleaning.text()


def test_training_can_be_cancelled_and_stores_nothing(window, decoded, qtbot, monkeypatch):
    def report_once_cancelled(job, *step, report=Job.report):
        job.cancelled.wait()
        report(job, *step)

    monkeypatch.setattr(Job, "report", report_once_cancelled)
    before = snapshot(results := window.desk.study.path / "results")
    qtbot.mouseClick(decoded.train, LEFT)
    qtbot.mouseClick(window.cancel, LEFT)
    window.desk.jobs.close()
    assert decoded.problem.text() == "Cancelled."
    assert decoded.train.isEnabled()
    assert snapshot(results) == before


def test_a_wrong_run_is_relabelled_or_removed(window, decoded, qtbot):
    dialog = RelabelDialog(window.desk, window.desk.runs[1])
    dialog.tasks.item(0, 2).setText("<b>=1+1 é")
    qtbot.mouseClick(dialog.ok, LEFT)
    window.settle()
    assert "<b>=1+1 é" in {trial.task for trial in window.desk.runs[1].kept}
    assert decoded.card.warnings.text().startswith("Out of date")
    window.panel.tree.setCurrentItem(window.panel.tree.topLevelItem(0).child(2))
    window.panel._menu.actions()[1].trigger()
    box = window.findChild(QMessageBox)
    qtbot.mouseClick(next(b for b in box.buttons() if b.text() == "Move to the bin"), LEFT)
    window.settle()
    assert len(window.desk.runs) == 5


def test_the_hands_follow_the_velocity_plots_cursor(decoded):
    page = decoded.tabs.pages["Velocities"]
    flexion = []
    for time in (0.0, 1.9):
        page.figure.canvas.cursor_moved.emit(time)
        flexion.append([angles["middle_pip"] for _, _, angles in page.hands.hands])
    assert flexion[0] == pytest.approx([6, 6], abs=1)
    assert min(flexion[1]) > 35
