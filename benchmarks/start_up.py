"""Seconds until ``--help`` has printed and until the window is on screen, beside bare Python and Qt."""

import statistics

from common.measuring import cost_of, scratch

# The product's own start, ended as soon as the window has been painted.
WINDOW = """
import os
from PySide6.QtWidgets import QApplication, QMainWindow
QMainWindow.paintEvent = lambda *_: os._exit(0)
from grasplab.app.cli import main
main([])
"""
BARE_QT = """
import os
from PySide6.QtWidgets import QApplication, QMainWindow
QMainWindow.paintEvent = lambda *_: os._exit(0)
application, window = QApplication([]), QMainWindow()
window.show()
application.exec()
"""


def seconds(*arguments: str) -> float:
    return statistics.median(cost_of(*arguments).seconds for _ in range(5))


def main() -> None:
    with scratch():
        for name, ours, bare in (
            ("--help", seconds("-m", "grasplab", "--help"), seconds("-c", "pass")),
            ("window", seconds("-c", WINDOW), seconds("-c", BARE_QT)),
        ):
            print(f"{name}: {ours:.2f} s, {ours / bare:.1f}× the bare {bare:.2f} s")


if __name__ == "__main__":
    main()
