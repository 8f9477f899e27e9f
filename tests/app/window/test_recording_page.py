import gc
import weakref

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from support import add_run, stream

from grasplab.study import Study

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
NAMES = ["<b>E0</b>", *(f"E{n}" for n in range(1, 64))]


@pytest.fixture
def page(window, tmp_path):
    eeg = np.random.default_rng(0).normal(0, 10, (6000, 64))
    eeg[:, 2], hand = 0, np.arange(3000)[:, None] / 50  # The hand's angle is the time.
    eeg[1300:, 5] += 2000  # A jump in the second trial.
    streams = [stream("eeg", eeg, 100, NAMES), stream("kinematics", hand, 50, ["wrist"])]
    add_run(tmp_path / "study", streams, [(onset, "a") for onset in range(4, 56, 8)])
    window.desk.open(tmp_path / "study")
    window.settle()
    page = window.workspace("Explore").page("Recording")
    window.settle()
    return page


def at(pane, time):
    return QPoint(round(pane.x_of([time])[0]), round(pane.area.center().y()))


def test_the_mouse_marks_and_unmarks_spans_and_channels(page, window, qtbot):
    def stored():
        window.settle()
        return Study(window.desk.study.path).run("01/1/1")

    eeg = page.browser.panes[0]
    qtbot.mousePress(eeg, LEFT, pos=at(eeg, 5))
    qtbot.mouseMove(eeg, at(eeg, 3))
    qtbot.mouseRelease(eeg, LEFT, pos=at(eeg, 3))
    np.testing.assert_allclose(stored().bad_spans, [(3, 5)], atol=0.02)
    assert page.axis.happenings.told_at(5.5) == ["trial 1, a: rejected (in a span marked bad)"]
    qtbot.mouseClick(eeg, RIGHT, pos=at(eeg, 4))
    assert not stored().bad_spans
    assert page.axis.bad == {"E2": "flat"}
    for row in (0, 2):
        y = eeg.area.top() + (row + 0.5) * eeg.area.height() / len(eeg.rows)
        qtbot.mouseClick(eeg, LEFT, pos=QPoint(20, round(y)))
        run = stored()
    assert (run.bad_channels, run.vouched_channels) == ({NAMES[0]}, {"E2"})
    assert page.axis.bad == {NAMES[0]: "marked bad"}
    assert (window.width(), window.height()) == (1366, 768)


def test_moving_about_shows_and_exports_that_time(page, window, qtbot):
    browser, (eeg, hand) = page.browser, page.browser.panes
    qtbot.mouseClick(browser.overview, LEFT, pos=at(browser.overview, 30))
    qtbot.keyClick(browser, Qt.Key.Key_PageDown)
    qtbot.keyClick(browser, Qt.Key.Key_Plus, Qt.KeyboardModifier.ControlModifier)
    assert (page.axis.start, page.axis.end) == pytest.approx((37.5, 42.5), abs=0.1)
    eeg.bar.setValue(99)
    window.settle()
    qtbot.mouseMove(hand, at(hand, 40))
    assert "wrist: 40 deg" in page.figure.reading.text()
    header, *rows = page.figure.numbers()
    assert header[-2:] == ["E63 (µV)", "wrist (deg)"]
    angles = np.array([(row[3], row[-1]) for row in rows if row[0] == "Kinematics"])
    np.testing.assert_allclose(angles[:, 0], angles[:, 1], atol=1e-4)
    assert angles[[0, -1], 0] == pytest.approx((37.5, 42.5), abs=0.15)
    assert b"E63" in page.figure.picture("svg")
    page.whole.click()
    window.settle()
    assert (page.axis.seconds, browser.lacking()) == (pytest.approx(59.99), [])


def test_a_click_marks_the_channel_named_there_though_lanes_are_thinner(page, window, qtbot):
    page.form["lanes"].set(0)
    eeg = page.browser.panes[0]
    y = eeg.area.top() + 4 * eeg.area.height() / 64 + 1  # In E3's lane, on the name of E2.
    qtbot.mouseClick(eeg, LEFT, pos=QPoint(20, round(y)))
    window.settle()
    run = Study(window.desk.study.path).run("01/1/1")
    assert (run.bad_channels, run.vouched_channels) == (set(), {"E2"})


def test_both_pages_show_what_the_judge_found(page, window):
    page.browser.present([page.browser.panes[0].lanes])  # New panes, after the judge has ended.
    assert "E2: flat" in page.figure.picture("svg").decode()
    assert page.axis.happenings.told_at(13) == ["trial 2, a: jump"]
    trials = window.workspace("Explore").page("Trials")
    window.settle()
    assert [trials.table.item(row, 2).text() for row in range(3)] == ["", "jump", ""]
    trials.channel.set("E2")
    assert trials.mark.text() == "Mark good"


def test_no_page_keeps_a_run_mapped_which_windows_could_then_not_move(request, window, monkeypatch):
    def noted(kind, *arguments, **options):
        mapping = make(kind, *arguments, **options)
        mappings.append(weakref.ref(mapping._mmap))
        return mapping

    mappings, make = [], np.memmap.__new__
    monkeypatch.setattr(np.memmap, "__new__", noted)
    gc.disable()  # As in the window, which collects only now and then.
    request.addfinalizer(gc.enable)
    request.getfixturevalue("page").form["signal"].set("both")
    window.settle()
    window.workspace("Explore").page("Trials")
    window.settle()
    assert mappings
    assert not any(mapping() is not None for mapping in mappings)
