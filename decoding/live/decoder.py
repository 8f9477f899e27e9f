"""A saved decoder on live streams. It cuts and measures stretches exactly as it does offline."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...study.errors import InputError, listing
from ...study.storage.joining import holding, joined_layout
from ...study.storage.runs import Run
from ...study.streams import KIND_NAMES, Layout
from ...study.timing.ring import Ring
from ..classes.centring import RunningCentre
from ..classes.features import ClassInputs
from ..evaluation.saving import Model, SavedDecoder
from ..position.centring import RunningMuscles
from ..position.features import PER_SECOND, PositionInputs
from ..selection.runs import is_same_rate
from ..signals.cleaning import Cleaner
from ..signals.epochs import measure_batches
from ..signals.features import Features
from ..velocity.centring import RunningLevel
from ..velocity.dataset import VelocityInputs
from .signal import LiveSignal


class Answer(NamedTuple):
    """``values`` is None where the window was lost. Otherwise it holds velocities (joints,
    samples), class probabilities, or a position, by the kind of decoder."""

    time: float
    task: str | None
    values: np.ndarray | None


def differences(model: Model, layouts: Mapping[str, Layout]) -> list[str]:
    """What keeps a model from running on these streams. The order of channels does not."""
    found = []
    for signal, channels in model.inputs["channels"].items():
        name, rate, layout = KIND_NAMES[signal], model.rates[signal], layouts.get(signal)
        if layout is None:
            found.append(f"the rig has no {name}")
            continue
        if lacking := [channel for channel in channels if channel not in layout.channels]:
            found.append(f"the rig lacks the {name} channels {listing(lacking, 12)}")
        if not is_same_rate(layout.sfreq, rate):
            found.append(f"the rig's {name} runs at {layout.sfreq:g} Hz, not {rate:g} Hz")
        units = {
            unit
            for channel, unit in zip(layout.channels, layout.units, strict=True)
            if channel in channels
        }
        if units - set(model.units[signal]):
            found.append(
                f"the rig's {name} is in {listing(sorted(units))}, not {listing(model.units[signal])}"
            )
    return found


def _chosen_streams(decoder: str, model: Model, layouts: Sequence[Layout]) -> dict[str, Layout]:
    """For each signal, the stream with the model's channels. Joining streams needs later samples."""
    chosen = {}
    for signal, channels in model.inputs["channels"].items():
        found = holding([layout for layout in layouts if layout.kind == signal], channels)
        if len(found) > 1 and set(channels) <= set(joined_layout(found).channels):
            raise InputError(
                f"The decoder '{decoder}' takes its {KIND_NAMES[signal]} from several devices "
                f"({listing(layout.name for layout in found)}), and live decoding reads only one. "
                "Mark the other devices' channels bad, and train it again."
            )
        if found:
            chosen[signal] = found[0]
    return chosen


def _eog_ring(decoder: str, cleaner: Cleaner, rings: Mapping[str, Ring]) -> Ring | None:
    """The ring with the EOG by which a decoder removes eye activity, if it does."""
    if not (needed := cleaner.eyes.eog if cleaner.eyes else ()):
        return None
    for ring in rings.values():
        if ring.layout.kind == "eog" and set(needed) <= set(ring.layout.channels):
            return ring
    raise InputError(
        f"The decoder '{decoder}' removes eye activity by the EOG channels {listing(needed)}, and "
        "the rig lacks them. Use the rig that it was trained with, or train one with --eyes ica."
    )


class LiveDecoder:
    """``ask`` for a time, then collect ``answers`` whenever samples have arrived.

    The time is a trial's go cue for a synergy decoder, and a window's end for the other two.
    ``rests`` are the visit's rest runs, from which re-centring starts.
    """

    def __init__(
        self,
        saved: SavedDecoder,
        subject: str,
        rings: Mapping[str, Ring],
        components: Mapping[str, Any],
        rests: Sequence[Run] = (),
    ) -> None:
        self.kind, self.model = saved.kind, saved.model_for(subject)
        layouts = _chosen_streams(saved.name, self.model, [ring.layout for ring in rings.values()])
        if misfits := differences(self.model, layouts):
            raise InputError(
                f"The decoder '{saved.name}' does not fit this rig: {'; '.join(misfits)}. "
                "Use the rig that it was trained with, or calibrate a new decoder."
            )
        kinds = {"decode": VelocityInputs, "classify": ClassInputs, "reconstruct": PositionInputs}
        self.inputs: Any = kinds[self.kind].model_validate(self.model.inputs)
        components = self.inputs.cleaner.components.get(subject, components)
        eog = _eog_ring(saved.name, self.inputs.cleaner, rings)
        self.signals = {
            s: LiveSignal(rings[layouts[s].name], layouts[s], self.inputs, components, eog)
            for s in self.inputs.channels
        }
        self.streams = {layout.name for layout in layouts.values()}
        self.is_told_the_task = saved.record["settings"].get("task") == "known"
        self._asked: deque[tuple[float, str | None]] = deque()
        self.restart(rests)

    def restart(self, rests: Sequence[Run]) -> None:
        """Begin a run. As offline, it is re-centred from the rests before it and its own past."""
        self._last_answered, self._history = -np.inf, None
        self._centre = self._level = self._muscles = None
        if self.kind == "reconstruct" and "level" in self.model.extras:
            self._muscles = RunningMuscles(self.model.extras, self.inputs, rests)
        if self.kind == "decode" and "level" in self.model.extras:
            self._level = RunningLevel(self.model.extras, self.inputs, rests)
        if self.kind == "classify" and "baselines" in self.model.extras:
            self._centre = RunningCentre(self.model, self.inputs, rests)

    def ask(self, time: float, task: str | None = None) -> None:
        self._asked.append((time, task))

    def forget(self) -> None:
        self._asked.clear()

    def answers(self) -> list[Answer]:
        ready = []
        while self._asked:
            time, task = self._asked[0]
            stretches = []
            for signal in self.signals.values():
                if (stretch := signal.stretch(time)) is None:
                    return ready
                stretches.append(stretch)
            self._asked.popleft()
            ready.append(Answer(time, task, self._decode(stretches, time, task)))
        return ready

    def prepare(self) -> None:
        """Work that can be done while the next window is still some way off."""
        for signal in self.signals.values():
            wait = (
                self._asked[0][0] + signal.start + signal.seconds - signal.ring.newest_time
                if self._asked
                else 0
            )
            if 0.03 < wait < 0.1:
                signal.ring.fit_ahead()
            if wait > 0.05 or not self._asked:
                signal.judge()

    def warm_up(self, task: str) -> None:
        """The first call loads libraries, which no real window should wait for."""
        rng = np.random.default_rng(0)
        lengths = [
            s.extractor.before + round(s.seconds * s.ring.layout.sfreq)
            for s in self.signals.values()
        ]
        shapes = zip(lengths, (len(s.columns) for s in self.signals.values()), strict=True)
        self._decode([rng.random((1, *shape), np.float32) for shape in shapes], -np.inf, task)
        for signal in self.signals.values():
            signal.judge()
        self._history = None

    def _decode(
        self, stretches: list[np.ndarray], time: float, task: str | None
    ) -> np.ndarray | None:
        pairs = zip(stretches, self.signals.values(), strict=True)
        values = [v for s, signal in pairs for v in measure_batches(iter([s]), signal.extractor)]
        features = np.hstack([own.reshape(1, -1) for own in values])
        if not np.isfinite(features).all():
            return None
        estimator = self.model.estimator
        if self._level:
            blocks = tuple(block for s in self.signals.values() for block in s.extractor.blocks)
            features = self._level.centred(Features(blocks, tuple(values)), math.isfinite(time))
        if self.kind == "decode":
            return estimator.predict(features, [task] if self.is_told_the_task else None).reshape(
                len(self.inputs.joints), -1
            )
        if self._centre:
            return self._centre.probabilities(features, np.isfinite(time) / PER_SECOND)
        if self.kind == "classify":
            return estimator.predict_proba(features)[0]
        if self._muscles and math.isfinite(time):
            features = self._muscles.centred(features)
        if self._history is None or time - self._last_answered > 1.5 / PER_SECOND:
            self._history = estimator.no_history()
        self._last_answered = time
        return estimator.predict(features, history=self._history)[0]
