"""The Help menu, the log, and saving, renaming and deleting in Decode."""

import re

import numpy as np
import pytest
from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMessageBox
from support import ROOT

from grasplab import decoding
from grasplab.app.window.decode.saved_page import NameDialog
from grasplab.app.window.help import Log, Manual
from grasplab.app.window.study.report_dialog import ReportDialog
from grasplab.study import info, log


def choose(window, text):
    next(action for action in window.findChildren(QAction) if action.text() == text).trigger()


def test_the_manual_follows_its_links_and_lists_every_menu_key(window):
    choose(window, "&Manual")
    pages = window.findChild(Manual).pages
    pages.setSource(QUrl("docs/keys.md"))
    keys = {action.shortcut().toString() for action in window.findChildren(QAction)}
    assert "F1" in keys
    assert keys - {"", "Ctrl+2", "Ctrl+3"} <= set(re.split(r"[\s,]+", pages.toPlainText()))


def test_every_link_in_the_manual_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, place in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if place:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                anchors = [
                    re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings
                ]
                assert place in anchors, (page.name, name, place)


def test_an_unexpected_error_is_logged_without_the_samples_that_it_quotes(window):
    def fail(_):
        raise ValueError(f"bad input {np.full((4, 3), 12.345) * [1, -1, 1]}")

    window.desk.start("job", "Failing", fail, print)
    window.settle()
    choose(window, "&Log")
    text = window.findChild(Log).text.toPlainText().split("ValueError: ")
    assert ("in fail" in text[0], text[1].startswith("bad input"), "345" in text[1]) == (
        True,
        True,
        False,
    )


def test_a_full_log_makes_way(monkeypatch):
    monkeypatch.setattr(log, "MOST_BYTES", 100)
    for entry in ("first " * 30, "second"):
        log.log(entry)
    assert "first" not in log.log_path().read_text(encoding="utf-8")
    assert "first" in log.log_path().with_suffix(".old.log").read_text(encoding="utf-8")


@pytest.fixture
def decoded(window, own_study):
    decoding.classify(own_study, subjects="01", permutations=0)
    window.desk.open(own_study)
    window.settle()
    return window.workspace("Decode")


def name_it(window, control, name):
    control.click()
    dialog = window.findChildren(NameDialog)[-1]
    dialog.name.set(name)
    dialog.ok.click()
    window.settle()
    return dialog


def test_the_menus_report_leads_with_the_result_on_screen(window, decoded, monkeypatch):
    asked = []
    monkeypatch.setattr("grasplab.app.report.report", lambda *_, **given: asked.append(given))
    choose(window, "&Report…")
    dialog = window.findChild(ReportDialog)
    dialog.show_after.set(False)
    dialog.ok.click()
    window.settle()
    assert asked[0]["result"] == decoded.result.facts.name


def test_a_double_click_opens_the_result_that_was_under_the_pointer(window, decoded, qtbot):
    second, _ = (
        decoding.classify(window.desk.study, subjects="01", permutations=39, seed=seed)["name"]
        for seed in (1, 2)
    )
    window.desk.refresh()
    window.settle()
    decoded.tabs.setCurrentWidget(saved := decoded.tabs.saved)
    window.settle()
    table, height, opened = saved.figure.table, decoded.card.height(), []
    saved.opened.connect(lambda summary: opened.append(summary.name))
    middle = table.visualRect(table.model().index(1, 0)).center()
    pointer = table.viewport().mapTo(window, middle)
    for _ in range(2):  # Clicks on the window itself go to whatever lies there by then.
        qtbot.mouseClick(window.windowHandle(), Qt.MouseButton.LeftButton, pos=pointer)
        if opened:
            window.settle()
        assert table.viewport().mapTo(window, middle) == pointer
    qtbot.waitUntil(lambda: bool(opened))
    window.settle()
    assert (opened, decoded.result.facts.name) == ([second], second)
    assert decoded.card.height() != height


def test_a_decoder_is_saved_renamed_and_deleted_and_a_result_renamed(window, decoded, own_study):
    saved = decoded.tabs.saved
    decoded.tabs.setCurrentWidget(saved)
    name_it(window, decoded.keep, "first")
    assert (info(own_study)["decoders"], saved.rename.isEnabled()) == (["first"], False)
    table = saved.figure.table
    assert table.horizontalHeader().length() <= table.viewport().width()
    table.selectRow(0)
    name_it(window, saved.rename, "<b>best</b>")
    assert table.texts(0)[0] == decoding.load_result(own_study, "<b>best</b>")["name"]
    table.selectRow(1)
    refused = name_it(window, saved.rename, "<B>best</b>")
    assert refused.isVisible() and len(info(own_study)["results"]) == 2
    refused.reject()

    saved.shelf.set("decoder")
    table.selectRow(0)
    name_it(window, saved.rename, "a/b")
    assert info(own_study)["decoders"] == ["a/b"]
    table.selectRow(0)
    saved.delete.click()
    next(b for b in window.findChild(QMessageBox).buttons() if b.text() == "Delete").click()
    window.settle()
    assert (info(own_study)["decoders"], table.rowCount()) == ([], 0)
