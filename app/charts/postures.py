"""Hands and paths: a result's movement as postures, and postural synergies."""

from collections.abc import Mapping

import numpy as np

from ...decoding.position.summary import PositionSummary
from ...decoding.results import Result
from ...decoding.synergies.analysis import SynergyFacts
from ...decoding.velocity.summary import VelocitySummary
from ...study.errors import InputError
from ...study.joints import TEN_JOINTS, joint_title
from ...widgets.hand_model import Flexion, is_hand, render_hand
from ...widgets.palette import LIGHT, Palette
from ...widgets.plots.chart import Chart, Line, Panel, Picture

MOST_SUBJECTS = 10
_STRIP_POSTURES = 6
_PIXELS = 220
_COMPARED_SYNERGIES = 3
_SDS_ALONG_SYNERGY = 1.8


def positions(result: Result[VelocitySummary], rows: np.ndarray | slice, which: str) -> np.ndarray:
    """Velocities summed up from the recorded first posture: (trials, samples, joints)."""
    arrays = result.arrays
    steps = arrays[which][rows] * np.diff(arrays["times"][:2])
    angles = arrays["posture"][rows][..., None] + steps.cumsum(axis=-1) - steps / 2
    return angles.transpose(0, 2, 1)


def result_joints(result: Result[VelocitySummary | PositionSummary]) -> tuple[list[str], list[str]]:
    joints = result.facts.by_joint
    return [j.joint for j in joints], [j.unit.removesuffix("/s") for j in joints]


def subject_flexion(result: Result[VelocitySummary], subject: str) -> Flexion:
    values = positions(result, np.flatnonzero(result.arrays["subject"] == subject), "recorded")
    return Flexion.fitted(*result_joints(result), values[:, ::4].reshape(-1, values.shape[2]))


def hand_panel(angles: Mapping[str, float], title: str, colour: str, left: bool) -> Panel:
    shown = {joint_title(joint): angle for joint, angle in angles.items() if joint in TEN_JOINTS}
    return Panel([Picture(render_hand(angles, _PIXELS, colour, left), shown)], title)


def path_chart(
    title: str, note: str, paths: Mapping[str, np.ndarray], names: list[str], units: list[str]
) -> Chart:
    """Recorded and decoded paths, (samples, coordinates), seen along each axis."""
    if len(names) < 2:
        raise InputError("A path needs two coordinates, and this data has one.")
    panels = [
        Panel(
            [Line(path[:, a], path[:, b], role.title(), role) for role, path in paths.items()],  # type: ignore[arg-type]
            x_label=f"{joint_title(names[a])} ({units[a]})",
            y_label=f"{joint_title(names[b])} ({units[b]})",
            equal_axes=True,
        )
        for a, b in ((0, 1), (0, 2), (1, 2))
        if b < len(names)
    ]
    return Chart(title, note, panels, len(panels))


def posture_strip(
    result: Result[VelocitySummary], rows: np.ndarray, left: bool = False, colours: Palette = LIGHT
) -> Chart:
    """Pei 2025, Fig. 10; for a position, its path."""
    arrays = result.arrays
    joints, units = result_joints(result)
    means = {
        which: positions(result, rows, which).mean(axis=0) for which in ("recorded", "decoded")
    }
    whose = f"subject {arrays['subject'][rows[0]]}, {arrays['task'][rows[0]]}"
    note = (
        "The mean velocities, summed up from the recorded starting point. Only that start is given."
    )
    if not is_hand(joints):
        return path_chart(f"Path: {whose}", note, means, joints, units)
    flexion = subject_flexion(result, str(arrays["subject"][rows[0]]))
    samples = np.linspace(0, len(arrays["times"]) - 1, _STRIP_POSTURES).astype(int)
    panels = [
        hand_panel(
            flexion(means[which][n]), f"{which.title()}, {arrays['times'][n]:.1f} s", colour, left
        )
        for which, colour in (("recorded", colours.recorded), ("decoded", colours.accent))
        for n in samples
    ]
    if set(units) != {"deg"}:
        note += " Uncalibrated sensors are spread over 0–80°."
    return Chart(f"Postures: {whose}", note, panels, _STRIP_POSTURES)


def postural_flexion(synergies: Result[SynergyFacts]) -> Flexion:
    if not is_hand(synergies.facts.joints):
        raise InputError(
            "These kinematics are a position, not finger joints. Decode shows their path."
        )
    return Flexion.fitted(synergies.facts.joints, synergies.facts.units, synergies.arrays["range"])


def mixed_posture(synergies: Result[SynergyFacts], amounts: np.ndarray) -> np.ndarray:
    """The mean posture plus the leading synergies, each by so many of its standard deviations."""
    arrays = synergies.arrays
    count = min(len(amounts), len(arrays["weight_sd"]))
    weights = amounts[:count] * arrays["weight_sd"][:count]
    return arrays["mean"] + weights @ arrays["synergies"][:count]


def synergy_postures(
    by_subject: Mapping[str, Result[SynergyFacts]],
    left: Mapping[str, bool],
    colours: Palette = LIGHT,
) -> Chart:
    subjects = list(by_subject)[:MOST_SUBJECTS]
    panels = []
    reference = by_subject[subjects[0]].arrays["synergies"]
    count = min(_COMPARED_SYNERGIES, *(len(by_subject[s].arrays["synergies"]) for s in subjects))
    word = "synergy " if len(subjects) <= 7 else "no. "  # Narrow panels have no room for it.
    for number in range(count):
        for subject in subjects:
            found = by_subject[subject]
            synergy = found.arrays["synergies"][number]
            # A synergy's sign is arbitrary, so each is turned to agree with the first subject's.
            sign = np.sign(synergy @ reference[number]) if len(synergy) == reference.shape[1] else 1
            posture = mixed_posture(found, _SDS_ALONG_SYNERGY * sign * np.eye(count)[number])
            title = f"{subject}: {word}{number + 1}, {found.facts.variance[number]:.0%}"
            panels.append(
                hand_panel(postural_flexion(found)(posture), title, colours.recorded, left[subject])
            )
    return Chart(
        "Postural synergies by subject",
        "Each subject's mean posture, moved well along one synergy, with that synergy's share of the "
        "variance. The first is much the same for everyone; later ones are more personal.",
        panels,
        len(subjects),
    )
