"""Charts of where the synergy decoder finds its information."""

import math
from collections.abc import Iterable

import numpy as np

from ...decoding.maps.findings import DecoderMaps
from ...decoding.results import Result
from ...widgets.plots.chart import Chart, Scale
from .brain import bands_of, head_panels

KINDS = {
    "patterns": "Patterns and weights",
    "synergies": "Density per synergy",
    "bands": "Density per band",
    "coefficients": "Component coefficients",
}
_DENSITY = (
    "Independence density: the decoder was fitted on each electrode and its four neighbours, and "
    "the sizes of its coefficients summed over tasks. With few trials, noise also makes them large."
)
_MOST_TASKS = 6
_MOST_PATTERNS = 4


def decoder_map(result: Result[DecoderMaps], kind: str, band: int, number: int = 0) -> Chart:
    """``number`` picks the synergy for the per-band maps, or the component for the coefficients."""
    if kind == "patterns":
        return _patterns(result, band)
    if kind == "coefficients":
        return _coefficients(result, band, number)
    density = result.arrays["density"]
    if kind == "bands":
        synergy = min(number, density.shape[1] - 1)
        maps = zip(bands_of(result).values(), density[:, synergy], strict=True)
        return _density(result, f"synergy {synergy + 1}", maps)
    maps = [(f"Synergy {n}", values) for n, values in enumerate(density[band], 1)]
    return _density(result, bands_of(result)[band], maps)


def _whose(result: Result[DecoderMaps]) -> str:
    """The end of a title."""
    count = len(result.facts.subjects)
    return f": mean of {count} subjects" if count > 1 else ""


def _patterns(result: Result[DecoderMaps], band: int) -> Chart:
    panels = []
    for key, name, label in (
        ("patterns", "pattern", "Correlation"),
        ("weights", "weight", "Weight (SD per SD)"),
    ):
        by_synergy = result.arrays[key][band, :_MOST_PATTERNS]
        maps = [(f"Synergy {n}: {name}", values) for n, values in enumerate(by_synergy, 1)]
        panels += head_panels(result, maps, Scale.fitting(label, by_synergy, signed=True))
    note = (
        "A linear decoder was fitted from each electrode's power to the synergy weights. Its "
        "weights also cancel noise, so a large one need not mark a source. Its activation "
        "patterns (Haufe's transform) show where the decoded signal really is."
    )
    title = f"Activation patterns and raw weights, {bands_of(result)[band]}{_whose(result)}"
    return Chart(title, note, panels, max(len(panels) // 2, 2))


def _coefficients(result: Result[DecoderMaps], band: int, component: int) -> Chart:
    coefficients = result.arrays["coefficients"]
    component = min(component, coefficients.shape[3] - 1)
    values = coefficients[band, :, :_MOST_TASKS, component]
    scale = Scale.fitting("Coefficient (µV²)", values, signed=True)
    panels = []
    for condition, by_task in zip(result.facts.conditions, values, strict=True):
        titles = [f"{task}, {condition}" for task in result.facts.tasks[:_MOST_TASKS]]
        panels += head_panels(result, list(zip(titles, by_task, strict=True)), scale)
    note = (
        "Each electrode's score on a principal component of power over time, per grasp. Every "
        "map has its own analysis, so compare their shapes; a component's sign is arbitrary."
    )
    if len(result.facts.subjects) > 1:
        note += " Within a map, the subjects share the component."
    title = f"Coefficients of component {component + 1}, {bands_of(result)[band]}{_whose(result)}"
    return Chart(title, note, panels, values.shape[1])


def _density(
    result: Result[DecoderMaps], name: str, maps: Iterable[tuple[str, np.ndarray]]
) -> Chart:
    relative = [(title, values / (values.mean() or 1)) for title, values in maps]
    scale = Scale.fitting(
        "Density ÷ the map's mean", *(values for _, values in relative), signed=False
    )
    panels = head_panels(result, relative, scale)
    columns = min(len(panels), max(3, math.ceil(len(panels) / 2)))
    return Chart(f"Independence density, {name}{_whose(result)}", _DENSITY, panels, columns)
