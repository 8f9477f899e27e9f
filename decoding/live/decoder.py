"""A saved decoder on live streams. It cuts and measures epochs exactly as it does offline."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...study.errors import InputError, listing
from ...study.storage.joining import holding, joined_layout
from ...study.storage.runs import Run
from ...study.streams import KIND_NAMES, Layout
from ...study.timing.ring import Ring
from ..analyses import ANALYSES
from ..evaluation.saving import SavedDecoder, SavedModel
from ..selection.runs import is_same_rate
from ..signals.cleaning import Cleaner
from ..signals.epochs import measure_batches
from .signal import LiveSignal


class Answer(NamedTuple):
    """``values`` is None where the window was lost. Otherwise it holds velocities (joints,
    samples), class probabilities, or a position, by the kind of decoder."""

    time: float
    task: str | None
    values: np.ndarray | None


def differences(model: SavedModel, layouts: Mapping[str, Layout]) -> list[str]:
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
            u for name, u in zip(layout.channels, layout.units, strict=True) if name in channels
        }
        if units - set(model.units[signal]):
            found.append(
                f"the rig's {name} is in {listing(sorted(units))}, not {listing(model.units[signal])}"
            )
    return found


def _chosen_streams(
    decoder: str, model: SavedModel, layouts: Sequence[Layout]
) -> dict[str, Layout]:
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
        if not ANALYSES[self.kind].live_model:
            raise InputError(f"A decoder of '{self.kind}' cannot run live. Choose another.")
        self._live_model = ANALYSES[self.kind].load("live_model")
        self.inputs: Any = self._live_model.inputs_type.model_validate(self.model.inputs)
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
        self._running = self._live_model(self.model, self.inputs, rests)

    def ask(self, time: float, task: str | None = None) -> None:
        self._asked.append((time, task))

    def forget(self) -> None:
        self._asked.clear()

    def answers(self) -> list[Answer]:
        ready = []
        while self._asked:
            time, task = self._asked[0]
            epochs = []
            for signal in self.signals.values():
                if (epoch := signal.epoch(time)) is None:
                    return ready
                epochs.append(epoch)
            self._asked.popleft()
            ready.append(Answer(time, task, self._decode(self._running, epochs, time, task)))
        return ready

    def prepare(self) -> None:
        """Work that can be done while the next window is still some way off."""
        for signal in self.signals.values():
            due = self._asked[0][0] + signal.start + signal.seconds if self._asked else None
            wait = 0 if due is None else due - signal.ring.newest_time
            if 0.03 < wait < 0.1:
                signal.ring.fit_ahead()
            if wait > 0.05 or not self._asked:
                signal.check_quality()

    def warm_up(self, task: str) -> None:
        """The first call loads libraries, which no real window should wait for."""
        rng, noise = np.random.default_rng(0), []
        for signal in self.signals.values():
            samples = signal.extractor.before + round(signal.seconds * signal.ring.layout.sfreq)
            noise.append(rng.random((1, samples, len(signal.columns)), np.float32))
            signal.check_quality()
        self._decode(self._live_model(self.model, self.inputs, ()), noise, 0, task)

    def _decode(
        self, model: Any, epochs: list[np.ndarray], time: float, task: str | None
    ) -> np.ndarray | None:
        values = []
        for epoch, signal in zip(epochs, self.signals.values(), strict=True):
            values += measure_batches(iter([epoch]), signal.extractor)
        is_whole = all(np.isfinite(block).all() for block in values)
        return model.predict(values, time, task) if is_whole else None
