"""Explore: what did the brain and the hand do, where and when?"""

from collections.abc import Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QTabWidget, QWidget

from ....decoding.results import Result
from ....widgets.basics import STRETCH, column, framed, row
from ....widgets.fields import Choice, Form
from ....widgets.plots.chart import Chart
from ...charts import brain, decoder_maps
from ..desk import Desk
from ..pages import Selector
from .pages import ComponentsPage, ExplorePage, ScalpPage, at_electrode, of_subjects
from .recording_page import RecordingPage
from .synergy_pages import MixerPage, PosturesPage
from .trials_page import TrialsPage

# Which of the choices above the tabs each page follows, beyond the subject.
_FOLLOWS_TASK = ("Scalp maps", "Electrode", "Spectrograms", "Coherence", "Activity")
_FOLLOWS_ELECTRODE = ("Electrode", "Spectrograms", "Coherence")


class ExploreWorkspace(QWidget):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self.tabs = QTabWidget()
        self.choices = choices = Form(
            {
                "subject": Choice("Subject", "One subject, or the mean of all."),
                "task": Choice("Task", "One kind of trial, or all together."),
                "electrode": Choice("Electrode", "A click on a scalp map picks it too."),
            }
        )
        self._offer()
        desk.changed.connect(self._offer)
        page = partial(ExplorePage, desk, choices)
        conditions: Selector = (
            "Condition",
            "executed or imagined.",
            lambda r: {c: c.title() for c in r.facts.conditions},
        )
        map_choices: dict[str, Selector] = {
            "kind": ("Maps", "which kind.", lambda _: decoder_maps.KINDS),
            "band": (
                "Band",
                "which rhythm's power.",
                lambda r: dict(sorted(brain.bands_of(r).items(), key=lambda b: "Beta" not in b[1])),
            ),
            "number": (
                "Number",
                "which synergy or component.",
                lambda r: {
                    n: f"Number {n + 1}" for n in range(max(3, r.arrays["density"].shape[1]))
                },
            ),
        }
        self._makers = {
            "Scalp maps": self._scalp_page,
            "Electrode": partial(page, "electrode_activity", at_electrode, brain.electrode_views),
            "Spectrograms": partial(page, "electrode_activity", at_electrode, brain.spectrograms),
            "Coherence": partial(page, "electrode_activity", at_electrode, brain.coherence),
            "Activity": partial(
                page, "scalp_activity", of_subjects, self._activity, {"condition": conditions}
            ),
            "Decoder maps": partial(
                page,
                "decoder_maps",
                lambda c: {"subject": c["subject"]},
                self._decoder_map,
                map_choices,
            ),
            "Components": partial(ComponentsPage, desk, choices, self._one_subject),
            "Recording": partial(RecordingPage, desk, choices),
            "Trials": partial(TrialsPage, desk, choices),
            "Synergy mixer": partial(MixerPage, desk, choices),
            "Postures": partial(PosturesPage, desk, choices),
        }
        self._pages: dict[str, Any] = {}
        for title in self._makers:
            self.tabs.addTab(framed(column(), ""), title)
        self.tabs.currentChanged.connect(lambda place: self.page(self.tabs.tabText(place)))
        views = column(self.tabs)
        views.setContentsMargins(12, 2, 12, 8)
        self.setLayout(column(row(choices, STRETCH), (framed(views), 1), margin=10))
        self.page("Scalp maps")

    def page(self, title: str) -> Any:
        """Bring a page to the front, making it when it is first wanted."""
        place = list(self._makers).index(title)
        holder = self.tabs.widget(place)
        layout = holder.layout() if holder else None
        if title not in self._pages and layout:
            self._pages[title] = self._makers[title]()
            layout.addWidget(self._pages[title])
        self.tabs.setCurrentIndex(place)
        self.choices["task"].setEnabled(title in _FOLLOWS_TASK)
        self.choices["electrode"].setEnabled(title in _FOLLOWS_ELECTRODE)
        return self._pages[title]

    def _offer(self) -> None:
        runs = self._desk.runs
        electrode = self.choices["electrode"]
        had = electrode.value()
        names = dict.fromkeys(n for run in runs if (eeg := run.layout("eeg")) for n in eeg.channels)
        with QSignalBlocker(self.choices):
            self.choices["subject"].offer(
                {s: s for s in self._desk.subjects} | {None: "Mean of all"}
            )
            self.choices["task"].offer(
                {None: "All tasks"}
                | {t: t for t in sorted({t.task for run in runs for t in run.kept})}
            )
            electrode.offer(list(names))
            electrode.set(had if had in names else "C3")

    def _one_subject(self, choices: Mapping[str, Any]) -> dict[str, Any]:
        if choices["subject"] is None and self._desk.subjects:
            self.choices["subject"].set(self._desk.subjects[0])  # These have no mean over subjects.
        return {"subject": self.choices["subject"].value()}

    def _scalp_page(self) -> ScalpPage:
        def open_electrode(name: str) -> None:
            self.choices["electrode"].set(name)
            self.page("Electrode")

        page = ScalpPage(self._desk, self.choices)
        page.picked.connect(open_electrode)
        return page

    def _activity(self, result: Result, condition: str) -> Chart:
        return brain.activity_picture(result, condition, self.choices["task"].value())

    def _decoder_map(self, result: Result, kind: str, band: int, number: int) -> Chart:
        form = self._pages["Decoder maps"].form
        form["band"].setEnabled(kind != "bands")
        form["number"].setEnabled(kind in ("bands", "coefficients"))
        return decoder_maps.decoder_map(result, kind, band, number)
