"""What happened when in a run: trials, cues, and spans marked bad."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from ...study.storage.runs import Run, Window


class TrialWindow(NamedTuple):
    start: float
    end: float
    name: str
    rejected: str | None
    flags: Sequence[str]

    @property
    def remark(self) -> str:
        return f"rejected ({self.rejected})" if self.rejected else ", ".join(self.flags)


@dataclass(frozen=True)
class Happenings:
    """``moments`` are cues, an imported file's markers, notes and faults, as (time, text)."""

    trials: Sequence[TrialWindow] = ()
    moments: Sequence[tuple[float, str]] = ()
    bad_spans: Sequence[Window] = ()

    @classmethod
    def of(cls, run: Run, flags: Mapping[int, Sequence[str]]) -> Self:
        """``flags`` replace those that the trials were recorded with."""
        start, end = run.description.analysed
        trials, moments = [], {}
        for trial in run.trials:
            window = (trial.onset + start, trial.onset + end)
            name = f"{trial.number}, {trial.task}"
            trial_flags = flags.get(trial.number, trial.flags)
            trials.append(TrialWindow(*window, name, trial.rejected, trial_flags))
            moments[round(trial.onset, 4)] = "cue"
        for event in run.events:
            match event:
                case {"type": "cue", "time": time, "cue": text}:
                    moments[round(time, 4)] = text
                case {"type": "marker", "time": time, "label": text}:
                    moments[round(time, 4)] = text
                case {"type": "note" | "fault" as what, "time": time, "text": text}:
                    moments[round(time, 4)] = f"{what}: {text}"
        return cls(trials, sorted(moments.items()), run.bad_spans)

    def told_at(self, time: float) -> list[str]:
        """In words, for the cursor."""
        trials = (trial for trial in self.trials if trial.start <= time < trial.end)
        return [f"trial {t.name}: {t.remark}" if t.remark else f"trial {t.name}" for t in trials]

    def bad_span_at(self, time: float, reach: float) -> Window | None:
        return next(((a, b) for a, b in self.bad_spans if a - reach <= time <= b + reach), None)
