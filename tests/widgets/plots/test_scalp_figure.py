import numpy as np
import pytest
from PySide6.QtCore import QByteArray
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

from grasplab.app.report.drawing import draw_png
from grasplab.protocols.protocol import Montage
from grasplab.widgets.plots.chart import Chart, Line, Panel, Scale, Scalp
from grasplab.widgets.plots.figure import Figure

NAMES = Montage.load("pei2025").electrodes


def chart_without(*left_out):
    values = np.where(np.isin(NAMES, left_out), np.nan, np.linspace(-9, 9, len(NAMES)))
    return Chart("Map", "", [Panel([Scalp(NAMES, values, Scale("µV", -10, 10))], colour_bar=True)])


@pytest.fixture
def figure(qtbot):
    qtbot.addWidget(figure := Figure())
    figure.resize(640, 520)
    figure.present(chart_without("C1"))
    figure.show()
    return figure


def test_a_map_explains_its_signs_and_names_its_electrodes_when_asked(figure):
    plain = figure.picture("svg").decode()
    assert "Left out: C1" in plain and "Hatched: no electrodes" in plain and ">FC3<" not in plain
    figure.names.click()
    named = figure.picture("svg").decode()
    assert all(f">{name}<" in named for name in NAMES)
    figure.present(Chart("Lines", "", [Panel([Line(np.arange(3), np.arange(3))])]))
    assert not figure.names.isVisible()


def test_the_svg_puts_a_colour_bars_numbers_where_the_png_does(figure):
    png = QImage.fromData(figure.picture("png"))
    svg = QImage(png.size(), png.format())
    with QPainter(svg) as painter:
        QSvgRenderer(QByteArray(figure.picture("svg"))).render(painter)
    left = 2 * round(figure.canvas.width() - 48)

    def written(image):
        pixels = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)
        rows = np.flatnonzero(np.ptp(pixels[:, left:, 0], axis=1) > 60)
        return rows[[0, -1]]

    assert written(svg) == pytest.approx(written(png), abs=4)


def test_a_map_with_no_electrode_left_can_be_drawn(figure):
    figure.present(chart := chart_without(*NAMES))
    assert figure.picture("png") and draw_png(chart)
