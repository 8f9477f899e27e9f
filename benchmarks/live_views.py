"""The live views at 45 × 600 Hz EEG, 8 × 2000 Hz EMG and a glove, against the plain ways to draw."""

import time
from typing import Any

import mne
import numpy as np
import pyqtgraph as pg
from common.measuring import connect, median_ms, open_window, scratch, spin
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PySide6.QtWidgets import QApplication
from support import virtual_rig

from grasplab.app.window.record.layouts import LAYOUTS
from grasplab.decoding.maps.scalp import scalp_layout
from grasplab.decoding.signals.settings import RHYTHMS
from grasplab.protocols.protocol import Protocol
from grasplab.protocols.session.plan import Options
from grasplab.widgets.plots.chart import Scale


def plain_curves_ms(signals: list[np.ndarray], size: Any) -> float:
    """One ordinary pyqtgraph curve per channel, with the same samples in the same area."""
    view, curves = pg.GraphicsLayoutWidget(), []
    for line, data in enumerate(signals):
        plot = view.addPlot(line, 0)
        stacked = (data - data.mean(axis=0)) / (6 * data.std()) + np.arange(data.shape[1])
        curves += [(plot.plot(), trace.copy()) for trace in stacked.T]
        plot.setRange(xRange=(0, len(data)), yRange=(-1, data.shape[1]))
    view.resize(size)
    view.show()
    spin(0.3)

    def frame() -> None:
        for curve, trace in curves:
            curve.setData(trace)
        QApplication.processEvents()

    cost = median_ms(frame)
    view.close()
    return cost


def watch(views: Any, title: str) -> float:
    """Print the rate of frames, and return the window's CPU time for one in ms."""
    spin(1)
    frames, start, busy = views.frames, time.perf_counter(), time.thread_time()
    spin(8)
    frames = views.frames - frames
    cost = 1000 * (time.thread_time() - busy) / frames
    rate = frames / (time.perf_counter() - start)
    print(f"{title}: {rate:.1f} frames a second, {cost:.1f} ms of CPU each")
    return cost


def main() -> None:
    with scratch() as folder:
        window = open_window(folder / "study")
        link = connect(window, Protocol.load("pei2025"), virtual_rig())
        link.send("start", Options(conditions=["execution"]))
        views = window.workspace("Record").views
        spin(10)
        costs = {}
        for place, layout in enumerate(LAYOUTS.values()):
            views.layouts.setCurrentIndex(place)
            costs[place] = watch(views, layout.title)
        views.layouts.setCurrentIndex(0)
        views.rhythms.bands.set([name.title() for name in RHYTHMS])
        views.rhythms.channels.set(["C3", "C1", "Cz", "C2", "C4", "EMG1"])
        for name in ("power", "average"):
            views.stage.cards[name].detach.trigger()
        watch(views, "Overview with six spectrograms; five maps and the averages in windows")
        for window_of_view in list(views.stage.windows.values()):
            window_of_view.close()
        ours = costs[0]
        signals = [link.monitors[kind].shown.latest(8) for kind in ("eeg", "emg", "kinematics")]
        names, values = (
            link.monitors["eeg"].layout.channels,
            link.monitors["eeg"].band_powers([(8, 13)])[0],
        )
        link._timer.stop()
        plain = plain_curves_ms(signals, views.size())
        print(
            f"a whole frame: {ours:.1f} ms; plain curves alone: {plain:.1f} ms; {plain / ours:.1f}× cheaper"
        )

        def our_map() -> None:
            views.scalp.present(names, {"Mu": (values, Scale("dB", 0, 25))})
            views.scalp.repaint()

        figure = Figure((2.4, 1.6))
        axes, canvas = figure.subplots(), FigureCanvasAgg(figure)

        def mne_map() -> None:
            axes.clear()
            mne.viz.plot_topomap(
                values, scalp_layout(names).points, sphere=1.0, axes=axes, show=False
            )
            canvas.draw()

        ours, plain = median_ms(our_map, 200), median_ms(mne_map)
        print(
            f"a scalp map: {ours:.2f} ms; mne.viz.plot_topomap: {plain:.1f} ms; {plain / ours:.0f}× cheaper"
        )
        process = link.remote.process
        link.disconnect_devices()
        process.join()


if __name__ == "__main__":
    main()
