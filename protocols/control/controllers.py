"""From a live decoder's answers to what the hand does, and a running score, for each kind."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...decoding.classes.epochs import window_offsets, within_parts
from ...decoding.classes.predictions import area_under_curve
from ...decoding.live.decoder import Answer, LiveDecoder
from ...decoding.position.features import PER_SECOND, WINDOW_S
from ...decoding.position.windows import hamming_mean, target_times
from ...decoding.signals.movement import positions_at, trial_movements
from ...decoding.statistics import correlation, skill, squared_error
from ...study.errors import InputError, listing
from ...study.joints import TEN_JOINTS, joint_key
from ...study.storage.runs import Condition
from ...study.timing.ring import Ring
from ...study.units import kinematic_unit
from ..protocol import Protocol
from ..session.plan import Options
from ..timing import shortest

Angles = dict[str, float]
_OPENING = re.compile(r"open|release|rest|relax", re.IGNORECASE)
_GRASP = dict(zip(TEN_JOINTS, (35.0, 40.0, *[50.0, 60.0] * 4), strict=True))
_OPEN = dict.fromkeys(TEN_JOINTS, 0.0)
_HOLD_S = 1.0  # A decoded movement's last pose is held,
_RETURN_S = 0.5  # and then the hand returns to rest.


class Controller:
    """``output`` is the hand's joint angles, or a position, by name."""

    is_continuous = True
    at_rest_from = -np.inf
    """When a movement that is being played will be over."""

    def __init__(
        self, decoder: LiveDecoder, protocol: Protocol, options: Options, glove: Ring | None
    ) -> None:
        self.decoder = decoder
        self._protocol = protocol
        self._options = options
        self.output: Angles = {}
        self.caption = ""
        self.trials = 0
        self.names = tuple(map(joint_key, decoder.inputs.joints or TEN_JOINTS))
        self.units: tuple[str, ...] = decoder.inputs.units or ("deg",) * len(self.names)
        decoded = list(zip(self.names, self.units, strict=True))
        self.moves_fingers = any(name in TEN_JOINTS and unit == "deg" for name, unit in decoded)
        sensors = zip(glove.layout.channels, glove.layout.units, strict=True) if glove else ()
        measured = {joint_key(name): kinematic_unit(unit)[0] for name, unit in sensors}
        self.glove = glove if all(measured.get(name) == unit for name, unit in decoded) else None
        self._prepare()

    def _prepare(self) -> None:
        raise NotImplementedError

    def take(self, answer: Answer, values: np.ndarray, now: float) -> None:
        raise NotImplementedError

    def advance(self, now: float) -> bool:
        """Whether the output has changed with time alone."""
        return False

    def score_trial(self, task: str, go: float, stop: float, condition: Condition) -> None:
        raise NotImplementedError

    def score(self) -> dict[str, Any]:
        raise NotImplementedError


class SynergyController(Controller):
    """Plays the decoded movement once its window has ended, holds it, and returns."""

    is_continuous = False

    def _prepare(self) -> None:
        decoder = self.decoder
        protocol = self._protocol
        self._rest = decoder.model.extras["posture"].astype(float)
        self._playing: tuple[float, np.ndarray] = (-np.inf, self._rest[None])
        self._decoded: dict[float, np.ndarray] = {}
        self._scores: list[list[float]] = []
        self.output = dict(zip(self.names, self._rest.tolist(), strict=True))
        known = decoder.model.estimator.tasks_.tolist()
        new = [task.name for task in protocol.tasks if task.name not in known]
        if decoder.is_told_the_task and new:
            raise InputError(
                f"The decoder must be told the task, and does not know {listing(new)}. Train it on those."
            )
        latest = min(map(protocol.action_seconds, protocol.tasks)) + shortest(protocol.timing.relax)
        if decoder.inputs.window[1] > latest:
            raise InputError(
                f"The decoder needs {decoder.inputs.window[1]:g} s after the go cue, and a trial of "
                f"this protocol ends after {latest:g} s. Choose a longer protocol."
            )

    def take(self, answer: Answer, values: np.ndarray, now: float) -> None:
        self._decoded[answer.time] = values.ravel()
        rate = self.decoder.inputs.recipe.movement.rate
        self._playing = (now, self._rest + values.T.cumsum(axis=0) / rate)
        self.at_rest_from = now + values.shape[1] / rate + _HOLD_S + _RETURN_S
        self.advance(now)

    def advance(self, now: float) -> bool:
        began, path = self._playing
        rate = self.decoder.inputs.recipe.movement.rate
        over = now - began - len(path) / rate - _HOLD_S
        pose = path[int(min((now - began) * rate, len(path) - 1))]
        before = self.output
        pose = pose + (self._rest - pose) * np.clip(over / _RETURN_S, 0, 1)
        self.output = dict(zip(self.names, pose.tolist(), strict=True))
        self.caption = (
            "Decoded movement" if over < _RETURN_S else "Moves when a trial's window ends"
        )
        return self.output != before

    def score_trial(self, task: str, go: float, stop: float, condition: Condition) -> None:
        if (decoded := self._decoded.pop(go, None)) is None:
            return
        self.trials += 1
        inputs = self.decoder.inputs
        model = self.decoder.model
        if condition == "execution" and self.glove:
            start = go + inputs.window[0]
            movement = inputs.recipe.movement
            glove = self.glove.stream(self.glove.newest_time - start + 2)
            _, moved = trial_movements(glove, inputs.joints, [start], inputs.seconds, movement)
            recorded = moved.ravel()
        elif condition == "imagery" and task in model.extras["task_movements"]:
            recorded = model.extras["task_movements"][task]
        else:
            return
        tasks = [task] if self.decoder.is_told_the_task else None
        baseline = model.estimator.baseline(1, tasks)[0]
        if np.isfinite(recorded).all():
            estimates = np.array([decoded, baseline])
            errors = squared_error(estimates, recorded)
            if condition == "imagery" and self.decoder.is_told_the_task:
                # The target is then the baseline itself, so the trial adds nothing to skill.
                errors = np.zeros_like(errors)
            self._scores.append([*correlation(estimates, recorded), *errors])

    def score(self) -> dict[str, Any]:
        if not self._scores:
            return {}
        r, r_baseline, error, baseline_error = np.transpose(self._scores)
        return {"r": r.mean(), "r_blind": r_baseline.mean(), "skill": skill(error, baseline_error)}


class ClassController(Controller):
    """Switches to a class once it has been above the threshold for the dwell time."""

    def _prepare(self) -> None:
        self.classes: list[str] = self.decoder.model.estimator.classes_.tolist()
        self.output = _OPEN
        self.caption = "Undecided"
        self._leading: tuple[str | None, float] = (None, 0.0)
        self._switches: list[tuple[float, str | None]] = [(-np.inf, None)]
        self._cued: list[tuple[str, str | None]] = []
        self._answers: dict[float, np.ndarray] = {}
        self._examples: list[tuple[str, np.ndarray]] = []
        self.class_of: Mapping[str, str] = {}

    @property
    def can_open(self) -> bool:
        return any(map(_OPENING.search, self.classes))

    def take(self, answer: Answer, values: np.ndarray, now: float) -> None:
        self._answers[answer.time] = values
        is_sure = values.max() >= self._options.threshold
        best = self.classes[int(values.argmax())] if is_sure else None
        if best != self._leading[0]:
            self._leading = (best, answer.time)
        has_dwelt = answer.time - self._leading[1] >= self._options.dwell - 1e-6
        if best and best != self._switches[-1][1] and has_dwelt:
            self._switches = [*self._switches[-200:], (answer.time, best)]
            self.output = _OPEN if _OPENING.search(best) else _GRASP
        if chosen := self._switches[-1][1]:
            self.caption = f"{chosen} ({values[self.classes.index(chosen)]:.0%})"

    def score_trial(self, task: str, go: float, stop: float, condition: Condition) -> None:
        """Each cue is judged by where the hand stands when that cue's time is up."""
        self.trials += 1
        whole = [(self.class_of.get(task, task), 0, stop - go)]
        for name, _, end in self._protocol.part_spans() or whole:
            if name in self.classes:
                choices = [chosen for time, chosen in self._switches if time <= go + end]
                self._cued.append((name, choices[-1]))
        self._add_examples(task, go)

    def _add_examples(self, task: str, go: float) -> None:
        """As ``classify`` makes them: each part's mean probabilities, over the same windows."""
        protocol = self._protocol
        seconds = self.decoder.inputs.seconds
        parts, window = protocol.part_spans(), self.decoder.inputs.recipe.window
        if parts and window:
            parts = within_parts(parts, window)
        start, end = window or protocol.window
        parts = parts or ((self.class_of.get(task, task), start, end),)
        first = go + parts[0][1]
        self._answers = {time: answer for time, answer in self._answers.items() if time >= first}
        if not len(times := np.array(list(self._answers))):
            return
        for name, start, _ in parts:
            misses = abs(go + start + seconds + window_offsets(parts, seconds)[:, None] - times)
            if name in self.classes and misses.min(axis=1).max() < 1 / PER_SECOND:
                nearest = [self._answers[time] for time in times[misses.argmin(axis=1)]]
                self._examples.append((name, np.mean(nearest, axis=0)))

    def score(self) -> dict[str, Any]:
        if not self._cued:
            return {}
        wanted = [name for name, _ in self._cued]
        right = sum(name == chosen for name, chosen in self._cued)
        cues = len(wanted)
        commonest = max(map(wanted.count, set(wanted)))
        hand = {"cues": cues, "right": right, "accuracy": right / cues, "chance": commonest / cues}
        return hand | self._as_classify_scores()

    def _as_classify_scores(self) -> dict[str, Any]:
        if not self._examples:
            return {"classified": 0, "classifier_accuracy": None, "auc": None}
        labels, probabilities = map(np.array, zip(*self._examples, strict=True))
        chosen = np.array(self.classes)[probabilities.argmax(axis=1)]
        area = area_under_curve(labels, self.classes, probabilities)
        right = np.mean(chosen == labels)
        return {"classified": len(labels), "classifier_accuracy": right, "auc": area}


class PositionController(Controller):
    def _prepare(self) -> None:
        self._estimates: list[tuple[float, np.ndarray]] = []
        self._pairs: list[np.ndarray] = []
        self.caption = "Estimated position"

    def take(self, answer: Answer, values: np.ndarray, now: float) -> None:
        self.output = dict(zip(self.names, values.tolist(), strict=True))
        self._estimates.append((answer.time, values))

    def score_trial(self, task: str, go: float, stop: float, condition: Condition) -> None:
        self.trials += 1
        estimates = self._estimates
        self._estimates = []
        if condition != "execution" or self.glove is None:
            return
        glove = self.glove.stream(self.glove.newest_time - go + 2)
        for end, estimate in estimates:
            if go <= end - WINDOW_S / 2 and end <= stop:
                times = target_times(end - WINDOW_S, end)
                recorded = hamming_mean(positions_at(glove, self.decoder.inputs.joints, times).T)
                if np.isfinite(recorded).all():
                    self._pairs.append(np.array([estimate, recorded]))

    def score(self) -> dict[str, Any]:
        if len(self._pairs) < 3:
            return {}
        model = self.decoder.model.estimator
        scaled = (np.array(self._pairs) - model.target_mean_) / model.target_sd_
        estimates, recorded = scaled.transpose(1, 2, 0)
        gain = skill(squared_error(estimates, recorded), np.square(recorded))
        return {"r": correlation(estimates, recorded).mean(), "r_blind": 0.0, "skill": gain}


CONTROLLERS = {
    "decode": SynergyController,
    "classify": ClassController,
    "reconstruct": PositionController,
}
