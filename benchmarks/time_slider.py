"""Dragging the scalp maps' time slider on a full-size, 45-electrode subject."""

import itertools

import mne
from common.measuring import median_ms, open_window, scratch, spin
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PySide6.QtWidgets import QApplication

from grasplab.decoding.maps.scalp import scalp_layout
from grasplab.protocols import simulate


def main() -> None:
    with scratch() as folder:
        window = open_window(simulate(folder / "study", subjects=1).path)
        page = window.workspace("Explore").page("Scalp maps")
        spin(0.5, lambda: page.figure.canvas.chart)
        steps = itertools.cycle(range(len(page.time.times)))

        def drag() -> None:
            page.time.slider.setValue(next(steps))
            QApplication.processEvents()

        ours, maps = median_ms(drag, 100), [panel.marks[0] for panel in page.figure.content.panels]
        figure = Figure((11, 4.5))
        grid, canvas = figure.subplots(1, len(maps)), FigureCanvasAgg(figure)

        def plain() -> None:
            for axes, scalp in zip(grid, maps, strict=True):
                axes.clear()
                mne.viz.plot_topomap(
                    scalp.values,
                    scalp_layout(scalp.electrodes).points,
                    sphere=1.0,
                    axes=axes,
                    show=False,
                )
            canvas.draw()

        baseline = median_ms(plain, 10)
        print(f"one step of the slider, {len(maps)} maps: {ours:.1f} ms")
        print(
            f"the same with mne.viz.plot_topomap: {baseline:.0f} ms; {baseline / ours:.0f}× cheaper"
        )
        window.close()


if __name__ == "__main__":
    main()
