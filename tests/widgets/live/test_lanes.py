import numpy as np
from support import stream

from grasplab.study.joints import TEN_JOINTS
from grasplab.widgets.live.traces import TraceView, lanes_of
from grasplab.widgets.theme import theme


def test_a_glove_has_a_lane_and_two_angles_for_each_finger(qtbot):
    glove = stream("kinematics", np.tile(10 * np.arange(10), (100, 1)), 100, TEN_JOINTS)
    qtbot.addWidget(view := TraceView(8, 130))
    view.present(glove.layout, glove.data, 100)
    assert lanes_of(glove.layout)[0] == ["Thumb", "Index", "Middle", "Ring", "Little"]
    assert view.readings() == ["0° 10°", "20° 30°", "40° 50°", "60° 70°", "80° 90°"]


def test_each_muscle_keeps_to_its_lane_and_colour_and_reads_its_rms(qtbot):
    wave = np.sqrt(2) * np.sin(2 * np.pi * 100 * np.arange(8000) / 1000)
    emg = stream("emg", np.outer(wave, [5000, 30, 200]), 1000)
    qtbot.addWidget(view := TraceView(8, 1200))
    view.resize(400, 328)
    view.present(emg.layout, emg.data, 8000)
    picture = view.grab().toImage()
    middles = [picture.pixelColor(200, y).name() for y in (64, 164, 264)]
    assert middles == list(theme.colours.series[:3])
    assert picture.pixelColor(200, 130).name() == theme.colours.surface
    assert view.readings() == ["5000 µV", "30 µV", "200 µV"]
