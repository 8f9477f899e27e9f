"""One fold of the contest: each origin's views guess the targets, alone and without one another."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import detrend

from . import views
from .cap import Cap
from .eyes import part_eyes
from .muscle import Muscles
from .ridge import Guesses, Lesson
from .sketch import Sketch

RIVALS = ("eyes", "muscle", "drift")
LINE_UPS = (
    *(*RIVALS, "brain", "sensorimotor", "elsewhere", "emg", "left"),
    *(f"without {name}" for name in (*RIVALS, "nothing")),
)
_SHRINKAGES = (0.01, 0.4)


@dataclass(frozen=True)
class Signals:
    """Of every example. ``emg`` is log amplitude, (examples, channels, bins)."""

    eeg: Sketch | None
    emg: np.ndarray | None


@dataclass(frozen=True)
class Contest:
    """``used`` are the electrodes that the analysis reads. ``before`` has the stretches before
    the cues, where targets cluster in time."""

    cap: Cap
    used: Sequence[str]
    during: Signals
    before: Signals | None

    def origins(self, lesson: Lesson) -> dict[str, list[Guesses]]:
        """Each origin's guesses. All but drift's see only the change since before the cue."""
        found: dict[str, list[np.ndarray]] = {"drift": []}
        if self.during.eeg:
            self._add_eeg(found, self.during.eeg, lesson)
        if (emg := self.during.emg) is not None:
            if self.before and self.before.emg is not None:
                level = self.before.emg.mean(axis=2, keepdims=True)
                found["drift"].append(views.emg_view(level, lesson))
                emg = emg - level
            found["emg"] = [views.emg_view(emg, lesson)]
        return {name: [lesson.guess(v) for v in own if v.size] for name, own in found.items()}

    def _add_eeg(self, found: dict[str, list[np.ndarray]], sketch: Sketch, lesson: Lesson) -> None:
        cap, before = self.cap, self.before and self.before.eeg

        def changes(measure: Callable[[Sketch], list[np.ndarray]], tell: bool) -> list[np.ndarray]:
            earlier = measure(before) if before else []
            found["drift"] += earlier * tell
            now = measure(sketch)
            return [a - b for a, b in zip(now, earlier, strict=True)] if before else now

        # An electrode that is still settling slopes more, early in a run.
        slow = np.asarray(detrend(sketch.slow)) if before else sketch.slow
        eyes, rest, locked = part_eyes(sketch, cap, lesson)
        muscles = Muscles(sketch, cap, lesson)
        montages = [own.astype("f4") for own in muscles.montages]
        found["muscle"] = changes(lambda s: [views.log_power(s.high, m) for m in montages], True)
        found["eyes"] = changes(lambda s: [views.log_power(s.low, eyes)], False)
        if not cap.can_part_eyes:  # Nothing shows the eyes, so any slow potential may be theirs.
            found["eyes"] += views.slow_views(slow, lesson, _SHRINKAGES)
        elif eyes.size:
            found["eyes"] += views.slow_views(eyes.T @ slow, lesson, _SHRINKAGES[1:])
        if locked:  # All that is taken out with the eyes counts as theirs.
            found["with the eyes"] = views.slow_views(slow, lesson, _SHRINKAGES)
        parts = {"brain": np.isin(cap.electrodes, self.used)}
        central = cap.is_central & parts["brain"]
        if 0 < central.sum() < sum(parts["brain"]):
            parts |= {"sensorimotor": central, "elsewhere": ~central & parts["brain"]}
        for name, chosen in parts.items():
            filters = muscles.rhythm_filters(
                views.blind_to(locked + muscles.patterns, rest, chosen)
            )
            found[name] = changes(
                lambda s, own=filters: views.rhythm_views(s, own), name == "brain"
            )
            if cap.can_part_eyes:
                cleaned = views.blind_to(locked, rest, chosen).T @ slow
                found[name] += views.slow_views(cleaned, lesson, _SHRINKAGES)


def line_ups(origins: Mapping[str, Sequence[Guesses]]) -> dict[str, list[Guesses]]:
    """The sets of views that are scored. ``left`` is what remains without any rival."""
    teams = {name: list(own) for name, own in origins.items()}
    teams["brain"] = [*origins.get("brain", ()), *origins.get("sensorimotor", ())]
    teams["left"] = [*teams["brain"], *origins.get("emg", ())]
    for rival in (*RIVALS, "nothing"):
        others = [view for name in RIVALS if name != rival for view in origins.get(name, ())]
        others += origins.get("with the eyes", ()) if rival != "eyes" else ()
        teams[f"without {rival}"] = teams["left"] + others
    return {name: own for name in LINE_UPS if (own := teams.get(name))}
