"""Position models compared: held out and, beside that, on the published split, which leaks."""

from collections.abc import Sequence

import numpy as np

from ...decoding.position.summary import ModelComparison, ModelScore, PairTest, PositionSummary
from ...study.errors import InputError
from ...widgets.plots.chart import Bars, Chart, Panel, Table
from .words import number

FAMILIES = {"": "The models", "TCPS": "TCPS, by feedback", "TSMR": "TSMR, by feedback"}
_HONEST, _LEAKY = "Held out", "Published split (leaks)"
_LEAKS = (
    " The published split draws random windows, which overlap those trained on, so its r is "
    "inflated. There TCPS1 to TCPS8 get three consecutive blocks instead."
)


def _p(p: float | None, equals: str = "") -> str:
    return "< 0.001" if p is not None and p < 0.001 else equals + number(p)


def _splits(summary: PositionSummary) -> dict[str, ModelComparison]:
    if not summary.comparison:
        raise InputError("Tick 'Compare models' under Settings, and train again. It takes minutes.")
    leaky = summary.leaky_comparison
    return {_HONEST: summary.comparison} | ({_LEAKY: leaky} if leaky else {})


def _of_family(found: ModelComparison, family: str) -> list[ModelScore]:
    return [m for m in found.models if m.model[:4] * m.model.startswith("T") == family]


def families(summary: PositionSummary) -> dict[str, str]:
    found = summary.comparison
    return {key: title for key, title in FAMILIES.items() if found and _of_family(found, key)}


def chart(summary: PositionSummary) -> Chart:
    """Fernandez-Vargas 2016, Fig. 4."""
    splits, panels = _splits(summary), []
    honest, both = splits[_HONEST], len(splits) > 1
    lowest = np.nanmin([0, *(m.low for found in splits.values() for m in found.models)])
    for title, keys in (
        ("The models", [""]),
        ("Tuned, with 0 to 8 earlier estimates", ["TCPS", "TSMR"]),
    ):
        marks, names = [], [m.model for key in keys for m in _of_family(honest, key)]
        for side, (split, found) in enumerate(splits.items()):
            rows = [m for key in keys for m in _of_family(found, key)]
            r, low, high = np.array([(m.r, m.low, m.high) for m in rows]).T
            places = np.arange(len(rows)) + both * 0.38 * (side - 0.5)
            role, width = "recorded" if side else "decoded", 0.36 if both else 0.7
            interval = (low, high) if np.isfinite(low).all() else None
            marks.append(Bars(places, r, split * both, role, width, interval))
        panels.append(Panel(marks, title, "", "r", names, y_range=(max(lowest, -1), 1)))
    return Chart(
        f"Models compared: Kruskal–Wallis p {_p(honest.kruskal_p, '= ')}, held out",
        f"Mean r with its 95% interval over {honest.over}. CP models take both signals, EE the "
        "EEG and EM the EMG, with one network (S) or one per coordinate (T). SMR and SMA join a "
        "network per signal by regression or by a third network." + _LEAKS * both,
        panels,
    )


def score_table(summary: PositionSummary) -> Table:
    splits = _splits(summary)
    rows = [
        (
            same[0].model,
            *(text for m in same for text in (number(m.r), f"{number(m.low)} to {number(m.high)}")),
        )
        for same in zip(*(found.models for found in splits.values()), strict=True)
    ]
    header = ("Model", "r", "95% interval", "Leaky r", "95% interval")
    return Table("Models", _LEAKS.strip() * (len(splits) > 1), header[: len(rows[0])], rows)


def subject_table(summary: PositionSummary, family: str | None = "") -> Table:
    """Tables 1 and 3 of the paper."""
    splits = {name: _of_family(own, family or "") for name, own in _splits(summary).items()}
    names, subjects = [m.model for m in splits[_HONEST]], splits[_HONEST][0].by_subject
    if not subjects:
        raise InputError("This result holds only the means. Train again to see each subject.")
    rows, published = [], "published" if family == "TCPS" else "published, leaky"
    for subject in [*subjects, *[None] * (len(subjects) > 1)]:
        for split, models in splits.items():
            r = [m.by_subject[subject] if subject else m.r for m in models]
            short = "held out" if split == _HONEST else published
            rows.append((subject or "Mean", short, *map(number, r), names[np.argmax(r)]))
    note = "The best is picked on these same scores, which flatters it." + _LEAKS * (
        len(splits) > 1
    )
    title = f"Each subject's r: {family or 'the models'}"
    return Table(title, note, ("Subject", "Split", *names, "Best"), rows)


def statistics_table(summary: PositionSummary) -> Table:
    """Table 2 of the paper, and the tests in its text."""
    splits = _splits(summary)
    honest, *leaky = map(_tests, splits.values())
    blank = ("", "", "")
    rows = [
        (*key, *honest.get(key, blank), *(cell for own in leaky for cell in own.get(key, blank)))
        for key in {key: None for own in (honest, *leaky) for key in own}
    ]
    order = [row[0] for row in rows]  # The splits can differ in their best models.
    rows.sort(key=lambda row: order.index(row[0]))
    over = " and, on the published split, ".join(dict.fromkeys(f.over for f in splits.values()))
    note = f"Over {over}, and not corrected for their number."
    note += " Those share training data, so the tests are lenient." * (over != "subjects")
    header = ("Test", "Of", "Difference", "p", "Cohen's d")
    header += ("Leaky difference", "Leaky p", "Leaky d") * len(leaky)
    return Table("Tests between models", note + _LEAKS * len(leaky), header, rows)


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
    several = len(found.models[0].by_subject) > 1
    return [
        score_table(summary),
        *(subject_table(summary, f) for f in families(summary) if several),
    ]
