import pytest
from PySide6.QtCore import QPointF, Qt
from stepped import SteppedWindow
from support import small_protocol

from grasplab.app import preferences
from grasplab.app.window.record.live_views import LiveViews
from grasplab.decoding.maps.scalp import scalp_layout
from grasplab.widgets.plots.figure import Figure
from grasplab.widgets.plots.head import placing

OVERVIEW, SIGNALS, BRAIN, SUBJECT = range(4)


@pytest.fixture
def live(window, stepped, monkeypatch, tmp_path):
    live = SteppedWindow(window, stepped, monkeypatch)
    live.record = live.connect("Record", tmp_path / "study", small_protocol(1))
    live.views = live.record.views
    live.turn = lambda: [live.run(0.05) for _ in range(4)]  # Each slow view has one.
    live.until(lambda status: status.streams[0].findings, frame=1)
    return live


def shown(views):
    return {name for name, card in views.stage.cards.items() if card.isVisibleTo(card.window())}


def test_a_view_fills_the_workspace_or_takes_a_window_and_stays_live(live, window):
    stage, view = live.views.stage, live.views.rhythms.spectrogram
    card, before = stage.cards["spectrogram"], shown(live.views)
    assert "emg" not in before  # This protocol has none.
    card.fill.click()
    window.settle()
    assert card.size() == stage.size()
    card.detach.trigger()
    assert card.window() is not window and shown(live.views) == before
    window.workspace("Explore")
    heats = view.heats
    live.turn()
    assert view.isVisible() and view.heats is not heats
    card.window().close()
    window.workspace("Record")
    assert card.window() is window and shown(live.views) == before
    live.views.layouts.setCurrentIndex(SUBJECT)
    for name in ("kinematics", "movement"):
        assert not stage.empty.isVisible()
        stage.cards[name].detach.trigger()
    assert stage.empty.isVisible()
    window.desk.session.disconnect_devices()
    assert not stage.windows


def test_the_sessions_keys_work_in_a_views_own_window(live, window, qtbot):
    live.record._start()
    live.until(lambda status: status.state == "running")
    live.views.stage.cards["eeg"].detach.trigger()
    (own := live.views.stage.windows["eeg"]).activateWindow()
    qtbot.waitUntil(own.isActiveWindow, timeout=120_000)
    qtbot.keyClick(own, Qt.Key.Key_P)
    live.until(lambda status: status.pausing, within=1)
    window.desk.session.send("stop", True)
    live.until(lambda status: status.state == "finished")


def test_the_layout_and_the_electrodes_clicked_are_remembered(live, window, qtbot):
    views = live.views
    views.layouts.setCurrentIndex(BRAIN)
    window.settle()
    live.turn()
    assert list(views.rhythms.spectrogram.heats) == ["C3", "Cz", "C4"]
    cap = scalp_layout(views.scalp.electrodes)
    for name, square in zip(("CP3", "Cz"), views.scalp.squares(), strict=True):
        at = placing(square).map(QPointF(*cap.points[cap.names.index(name)]))
        qtbot.mouseClick(views.scalp, Qt.MouseButton.LeftButton, pos=at.toPoint())
    qtbot.addWidget(later := LiveViews(window.desk.session))
    assert later.rhythms.chosen() == ["C3", "CP3", "C4"]
    assert shown(later) == {"spectrogram", "power", "average", "quality"}


def test_preferences_that_fit_nothing_give_the_usual_views(live, window, qtbot):
    for key, value in (("layout", "gone"), ("channels", ["O9", {}]), ("bands", "Mu")):
        preferences.remember(f"live {key}", value)
    qtbot.addWidget(later := LiveViews(window.desk.session))
    assert later.layouts.currentIndex() == OVERVIEW and later.rhythms.chosen() == ["C3", "Cz", "C4"]


def test_a_recording_folds_the_set_up_away_and_averages_its_good_trials(
    live, window, monkeypatch, tmp_path
):
    views, link = live.views, window.desk.session
    live.record._start()
    live.until(lambda status: sum(status.good.values()) == 2, frame=0.25)
    assert live.record.setup.isHidden() and window.panel.isHidden()
    link.send("reject")
    live.until(lambda status: status.state == "finished", frame=0.25)
    assert live.record.setup.isVisible() and window.panel.isVisible()
    live.run(2)
    for place in (OVERVIEW, SIGNALS, SUBJECT, BRAIN):
        views.layouts.setCurrentIndex(place)
        live.turn()
        window.grab()
        assert (window.width(), window.height()) == (1366, 768)
    counts = {task: count for task, (count, _) in views.rhythms.average.panels["C3"].items()}
    assert counts == {task.name: 1 for task in link.setup.protocol.tasks} | {None: 6}

    link.send("reject")
    live.turn()
    live.turn()
    assert views.rhythms.average.panels["C3"][None][0] == 5

    monkeypatch.setattr(window.desk, "ask_path", lambda *_: tmp_path / "frozen.csv")
    for name in ("spectrogram", "power", "average"):
        views.stage.cards[name].freeze.trigger()
    frozen = [figure for figure in window.findChildren(Figure) if figure.window() is not window]
    assert len(frozen) == 3
    frozen[-1]._formats["csv"].trigger()
    assert "All tasks (5)" in (tmp_path / "frozen.csv").read_text(encoding="utf-8")
