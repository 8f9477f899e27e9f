"""Charts of where the synergy decoder finds its information."""

import math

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


def decoder_map(result: Result[DecoderMaps], kind: str, band: int, number: int = 0) -> Chart:
    """``number`` picks the synergy for the per-band maps, or the component for the coefficients."""
    arrays, name = result.arrays, bands_of(result)[band]
    count = len(result.facts.subjects)
    whose = f": mean of {count} subjects" * (count > 1)
    synergies = [f"Synergy {n + 1}" for n in range(arrays["density"].shape[1])]
    if kind == "patterns":
        panels = []
        for key, label in (("patterns", "Correlation"), ("weights", "Weight (SD per SD)")):
            maps = [
                (f"{s}: {key[:-1]}", values)
                for s, values in zip(synergies, arrays[key][band], strict=True)
            ]
            panels += head_panels(
                result, maps[:4], Scale.fitting(label, arrays[key][band, :4], signed=True)
            )
        note = (
            "A linear decoder was fitted from each electrode's power to the synergy weights. Its "
            "weights also cancel noise, so a large one need not mark a source. Its activation "
            "patterns (Haufe's transform) show where the decoded signal really is."
        )
        return Chart(
            f"Activation patterns and raw weights, {name}{whose}",
            note,
            panels,
            max(len(panels) // 2, 2),
        )
    if kind == "coefficients":
        panels, number = [], min(number, arrays["coefficients"].shape[3] - 1)
        values = arrays["coefficients"][band, :, :_MOST_TASKS, number]
        scale = Scale.fitting("Coefficient (µV²)", values, signed=True)
        for condition, line in zip(result.facts.conditions, values, strict=True):
            maps = [
                (f"{task}, {condition}", v)
                for task, v in zip(result.facts.tasks, line, strict=False)
            ]
            panels += head_panels(result, maps, scale)
        note = (
            "Each electrode's score on a principal component of power over time, per grasp. Every "
            "map has its own analysis, so compare their shapes; a component's sign is arbitrary."
            + " Within a map, the subjects share the component."
            * (count > 1)
        )
        return Chart(
            f"Coefficients of component {number + 1}, {name}{whose}", note, panels, values.shape[1]
        )
    number = min(number, len(synergies) - 1)
    if kind == "bands":
        title, maps = (
            f"synergy {number + 1}",
            list(zip(bands_of(result).values(), arrays["density"][:, number], strict=True)),
        )
    else:
        title, maps = name, list(zip(synergies, arrays["density"][band], strict=True))
    maps = [(label, values / (values.mean() or 1)) for label, values in maps]
    panels = head_panels(
        result, maps, Scale.fitting("Density ÷ the map's mean", *(v for _, v in maps), signed=False)
    )
    return Chart(
        f"Independence density, {title}{whose}",
        _DENSITY,
        panels,
        min(len(panels), max(3, math.ceil(len(panels) / 2))),
    )
