"""The colours of both themes, free of Qt so that the report shares them."""

from dataclasses import dataclass

from .plots.chart import Role


@dataclass(frozen=True)
class Palette:
    page: str
    surface: str
    line: str
    text: str
    muted: str
    accent: str
    on_accent: str
    tint: str
    recorded: str
    disabled: str
    warning: str
    warning_tint: str
    alarm: str
    series: tuple[str, ...]

    def of(self, role: Role) -> str:
        if isinstance(role, int):
            return self.series[role % len(self.series)]
        named = {"recorded": self.recorded, "decoded": self.accent, "warning": self.warning}
        return named.get(role, self.text)


# The series are Okabe and Ito's colours, which stay apart for colour-blind readers.
LIGHT = Palette(
    page="#f3f5f7",
    surface="#ffffff",
    line="#d9dee4",
    text="#1c2530",
    muted="#5c6876",
    accent="#0b7f74",
    on_accent="#ffffff",
    tint="#e0f1ef",
    recorded="#848d97",
    disabled="#959da6",
    warning="#8f5500",
    warning_tint="#fdf1dc",
    alarm="#c22f2f",
    series=("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
)
DARK = Palette(
    page="#14181d",
    surface="#1d232a",
    line="#343d47",
    text="#e4e9ee",
    muted="#9aa6b3",
    accent="#3cc7b7",
    on_accent="#07211e",
    tint="#1d3a39",
    recorded="#8e98a3",
    disabled="#626d79",
    warning="#f0b455",
    warning_tint="#3a2f1c",
    alarm="#f0605d",
    series=("#56b4e9", "#f07f3c", "#2fc598", "#dd8fba", "#f0c642", "#a5a0ff"),
)
DASHES: tuple[tuple[float, ...], ...] = ((), (4, 2), (1, 1.5), (6, 2, 1, 2))
# Brewer's RdBu and BrBG. Scores get the second, since red would make a good one look like a fault.
DIVERGING = {
    "diverging": ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b"),
    "score": ("#8c510a", "#d8b365", "#f6e8c3", "#f5f5f5", "#c7eae5", "#5ab4ac", "#01665e"),
}
SEQUENTIAL = "viridis"
MAP_INK = "#10151b"  # In both themes it lies on a map's own colours.


def dashes_of(role: Role) -> tuple[float, ...]:
    """Colour is never the only signal: series and the baseline differ in their dashes."""
    if isinstance(role, int):
        return DASHES[role % len(DASHES)]
    return DASHES[1] if role == "baseline" else ()
