"""One fold of the ablation: each origin's views guess the targets, alone and without one another."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import detrend

from . import features as views
from .covariances import BandCovariances
from .eyes import part_eyes
from .montage import Montage
from .muscle import Muscles
from .ridge import FoldRidge, Guesses

CONFOUNDS = ("eyes", "muscle", "drift")
FEATURE_SETS = (
    *(*CONFOUNDS, "brain", "sensorimotor", "elsewhere", "emg", "left"),
    *(f"without {name}" for name in (*CONFOUNDS, "nothing")),
)
_SHRINKAGES = (0.01, 0.4)


@dataclass(frozen=True)
class Signals:
    """Of every example. ``emg`` is log amplitude, (examples, channels, bins)."""

    eeg: BandCovariances | None
    emg: np.ndarray | None


@dataclass(frozen=True)
class Ablation:
    """``used`` are the electrodes that the analysis reads. ``before`` has the stretches before
    the cues, where targets cluster in time."""

    montage: Montage
    used: Sequence[str]
    during: Signals
    before: Signals | None

    def origins(self, ridge: FoldRidge) -> dict[str, list[Guesses]]:
        """Each origin's guesses. All but drift's see only the change since before the cue."""
        found: dict[str, list[np.ndarray]] = {"drift": []}
        if self.during.eeg:
            self._add_eeg(found, self.during.eeg, ridge)
        if (emg := self.during.emg) is not None:
            if self.before and self.before.emg is not None:
                level = self.before.emg.mean(axis=2, keepdims=True)
                found["drift"].append(views.emg_view(level, ridge))
                emg = emg - level
            found["emg"] = [views.emg_view(emg, ridge)]
        return {name: [ridge.guess(v) for v in own if v.size] for name, own in found.items()}

    def _add_eeg(
        self, found: dict[str, list[np.ndarray]], sketch: BandCovariances, ridge: FoldRidge
    ) -> None:
        montage, before = self.montage, self.before and self.before.eeg

        def changes(
            measure: Callable[[BandCovariances], list[np.ndarray]], tell: bool
        ) -> list[np.ndarray]:
            earlier = measure(before) if before else []
            found["drift"] += earlier * tell
            now = measure(sketch)
            return [a - b for a, b in zip(now, earlier, strict=True)] if before else now

        # An electrode that is still settling slopes more, early in a run.
        slow = np.asarray(detrend(sketch.slow)) if before else sketch.slow
        eyes, rest, locked = part_eyes(sketch, montage, ridge)
        muscles = Muscles(sketch, montage, ridge)
        montages = [own.astype("f4") for own in muscles.montages]
        found["muscle"] = changes(lambda s: [views.log_power(s.high, m) for m in montages], True)
        found["eyes"] = changes(lambda s: [views.log_power(s.low, eyes)], False)
        if (
            not montage.can_part_eyes
        ):  # Nothing shows the eyes, so any slow potential may be theirs.
            found["eyes"] += views.slow_views(slow, ridge, _SHRINKAGES)
        elif eyes.size:
            found["eyes"] += views.slow_views(eyes.T @ slow, ridge, _SHRINKAGES[1:])
        if locked:  # All that is taken out with the eyes counts as theirs.
            found["with the eyes"] = views.slow_views(slow, ridge, _SHRINKAGES)
        parts = {"brain": np.isin(montage.electrodes, self.used)}
        central = montage.is_central & parts["brain"]
        if 0 < central.sum() < sum(parts["brain"]):
            parts |= {"sensorimotor": central, "elsewhere": ~central & parts["brain"]}
        for name, chosen in parts.items():
            filters = muscles.rhythm_filters(
                views.blind_to(locked + muscles.patterns, rest, chosen)
            )
            found[name] = changes(
                lambda s, own=filters: views.rhythm_views(s, own), name == "brain"
            )
            if montage.can_part_eyes:
                cleaned = views.blind_to(locked, rest, chosen).T @ slow
                found[name] += views.slow_views(cleaned, ridge, _SHRINKAGES)


def feature_sets(origins: Mapping[str, Sequence[Guesses]]) -> dict[str, list[Guesses]]:
    """The sets of views that are scored. ``left`` is what remains without any rival."""
    teams = {name: list(own) for name, own in origins.items()}
    teams["brain"] = [*origins.get("brain", ()), *origins.get("sensorimotor", ())]
    teams["left"] = [*teams["brain"], *origins.get("emg", ())]
    for rival in (*CONFOUNDS, "nothing"):
        others = [view for name in CONFOUNDS if name != rival for view in origins.get(name, ())]
        others += origins.get("with the eyes", ()) if rival != "eyes" else ()
        teams[f"without {rival}"] = teams["left"] + others
    return {name: own for name in FEATURE_SETS if (own := teams.get(name))}
