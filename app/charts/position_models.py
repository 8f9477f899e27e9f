"""Position models compared: held out and, beside that, on the published split, which leaks."""

from collections.abc import Sequence

import numpy as np

from ...decoding.position.summary import ModelComparison, ModelScore, PairTest, PositionSummary
from ...study.errors import InputError
from ...widgets.plots.chart import Bars, Chart, Panel, Table
from .words import number

FAMILIES = {"": "The models", "TCPS": "TCPS, by feedback", "TSMR": "TSMR, by feedback"}
_HONEST = "Held out"
_LEAKY = "Published split (leaks)"
_LEAKS = (
    "The published split draws random windows, which overlap those trained on, so its r is "
    "inflated. There TCPS1 to TCPS8 get three consecutive blocks instead."
)


def _p(p: float | None, equals: str = "") -> str:
    return "< 0.001" if p is not None and p < 0.001 else equals + number(p)


def _splits(summary: PositionSummary) -> dict[str, ModelComparison]:
    if not summary.comparison:
        raise InputError("Tick 'Compare models' under Settings, and train again. It takes minutes.")
    splits = {_HONEST: summary.comparison}
    if summary.leaky_comparison:
        splits[_LEAKY] = summary.leaky_comparison
    return splits


def _with_leak_warning(note: str, summary: PositionSummary) -> str:
    return f"{note} {_LEAKS}" if summary.leaky_comparison else note


def _family(model: str) -> str:
    """A key of ``FAMILIES``: TCPS for TCPS3, and "" for a model that is not tuned."""
    return model[:4] if model.startswith("T") else ""


def _of_family(found: ModelComparison, family: str) -> list[ModelScore]:
    return [m for m in found.models if _family(m.model) == family]


def families(summary: PositionSummary) -> dict[str, str]:
    found = summary.comparison
    return {key: title for key, title in FAMILIES.items() if found and _of_family(found, key)}


def chart(summary: PositionSummary) -> Chart:
    """Fernandez-Vargas 2016, Fig. 4."""
    splits = _splits(summary)
    honest = splits[_HONEST]
    panels = []
    lowest = np.nanmin([0, *(m.low for found in splits.values() for m in found.models)])
    for title, keys in (
        ("The models", [""]),
        ("Tuned, with 0 to 8 earlier estimates", ["TCPS", "TSMR"]),
    ):
        names = [m.model for key in keys for m in _of_family(honest, key)]
        marks = []
        for split, found in splits.items():
            rows = [m for key in keys for m in _of_family(found, key)]
            r, low, high = np.array([(m.r, m.low, m.high) for m in rows]).T
            places = np.arange(len(rows))
            interval = (low, high) if np.isfinite(low).all() else None
            if split == _LEAKY:
                marks.append(Bars(places + 0.19, r, split, "recorded", 0.36, interval))
            elif _LEAKY in splits:
                marks.append(Bars(places - 0.19, r, split, "decoded", 0.36, interval))
            else:
                marks.append(Bars(places, r, interval=interval))
        panels.append(Panel(marks, title, "", "r", names, y_range=(max(lowest, -1), 1)))
    note = (
        f"Mean r with its 95% interval over {honest.over}. CP models take both signals, EE the "
        "EEG and EM the EMG, with one network (S) or one per coordinate (T). SMR and SMA join a "
        "network per signal by regression or by a third network."
    )
    return Chart(
        f"Models compared: Kruskal–Wallis p {_p(honest.kruskal_p, '= ')}, held out",
        _with_leak_warning(note, summary),
        panels,
    )


def score_table(summary: PositionSummary) -> Table:
    splits = _splits(summary)
    rows = []
    for by_split in zip(*(found.models for found in splits.values()), strict=True):
        cells = [by_split[0].model]
        for score in by_split:
            cells += [number(score.r), f"{number(score.low)} to {number(score.high)}"]
        rows.append(tuple(cells))
    header = ("Model", "r", "95% interval")
    if _LEAKY in splits:
        return Table("Models", _LEAKS, (*header, "Leaky r", "95% interval"), rows)
    return Table("Models", "", header, rows)


def subject_table(summary: PositionSummary, family: str | None = "") -> Table:
    """Tables 1 and 3 of the paper."""
    splits = {name: _of_family(found, family or "") for name, found in _splits(summary).items()}
    names = [m.model for m in splits[_HONEST]]
    subjects = list(splits[_HONEST][0].by_subject)
    if not subjects:
        raise InputError("This result holds only the means. Train again to see each subject.")
    published = "published" if family == "TCPS" else "published, leaky"
    rows = []
    subjects_then_mean = [*subjects, None] if len(subjects) > 1 else subjects
    for subject in subjects_then_mean:
        for split, models in splits.items():
            r = [m.by_subject[subject] if subject else m.r for m in models]
            short = "held out" if split == _HONEST else published
            rows.append((subject or "Mean", short, *map(number, r), names[np.argmax(r)]))
    note = _with_leak_warning(
        "The best is picked on these same scores, which flatters it.", summary
    )
    title = f"Each subject's r: {family or 'the models'}"
    return Table(title, note, ("Subject", "Split", *names, "Best"), rows)


def statistics_table(summary: PositionSummary) -> Table:
    """Table 2 of the paper, and the tests in its text."""
    splits = _splits(summary)
    by_split = [_tests(found) for found in splits.values()]
    rows = []
    for key in dict.fromkeys(key for tests in by_split for key in tests):
        cells = list(key)
        for tests in by_split:
            cells += tests.get(key, ("", "", ""))
        rows.append(tuple(cells))
    order = [row[0] for row in rows]  # The splits can differ in their best models.
    rows.sort(key=lambda row: order.index(row[0]))
    over = " and, on the published split, ".join(dict.fromkeys(f.over for f in splits.values()))
    note = f"Over {over}, and not corrected for their number."
    if any(found.over != "subjects" for found in splits.values()):
        note += " Those share training data, so the tests are lenient."
    header = ("Test", "Of", "Difference", "p", "Cohen's d")
    if _LEAKY in splits:
        header += ("Leaky difference", "Leaky p", "Leaky d")
    return Table("Tests between models", _with_leak_warning(note, summary), header, rows)


def _tests(found: ModelComparison) -> dict[tuple[str, str], tuple[str, str, str]]:
    rows = {("Kruskal–Wallis", "the published models"): ("", _p(found.kruskal_p), "")}
    for name, p in found.feedback_anova_p.items():
        rows["ANOVA over feedback", name] = ("", _p(p), "")
    paired: dict[str, Sequence[PairTest]] = {
        "Paired t-test": found.t_tests,
        "Shares in TSMR0, t-test": [found.sources] if found.sources else [],
        "Follow-up on ranks": found.pairs,
    }
    return rows | {
        (test, f"{p.first} − {p.second}"): (
            number(p.difference, "+.3f"),
            _p(p.p),
            "" if p.d is None else number(p.d, "+.2f"),
        )
        for test, pairs in paired.items()
        for p in pairs
    }


def tables(summary: PositionSummary) -> list[Table]:
    """Every model's score, and each subject's where there are several."""
    if not (found := summary.comparison):
        return []
    by_family = families(summary) if len(found.models[0].by_subject) > 1 else {}
    return [score_table(summary), *(subject_table(summary, family) for family in by_family)]
