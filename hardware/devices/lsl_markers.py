"""Other programs' LSL markers, such as PsychoPy's, on the session's clock."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ...study.errors import listing
from ..clock import Clock
from .lsl import OWN_SOURCE, LslSettings, load_lsl, time_of

_EVERY_S = 0.05
_MOST_WAITING = 10_000
_LONGEST_LABEL = 1000
_MOST_STREAMS = 16


class HeardMarker(NamedTuple):
    time: float
    label: str
    stream: str


def marker_news(streams: Sequence[str]) -> str:
    if streams:
        return f"Listening to {listing(streams)}."
    return "No marker stream runs yet. One that starts later is recorded from then on."


class MarkerInlets:
    """Listens to every stream that fits. They come and go with their programs, which is no fault."""

    def __init__(self, settings: LslSettings, clock: Clock) -> None:
        self.settings = settings
        self._clock = clock
        self._lsl = load_lsl(settings.peers)
        self._resolver: Any = self._lsl.ContinuousResolver(forget_after=2)
        self._inlets: dict[str, tuple[str, Any]] = {}
        self._heard: deque[HeardMarker] = deque(maxlen=_MOST_WAITING)
        self._worker = clock.repeat("markers", self._step)

    @property
    def streams(self) -> list[str]:
        return [name for name, _ in self._inlets.values()]

    def take(self) -> list[HeardMarker]:
        """Those heard since the last call."""
        return [self._heard.popleft() for _ in range(len(self._heard))]

    def close(self) -> None:
        self._worker.close(8)
        self._inlets = {}
        self._resolver = None

    def _step(self) -> float:
        inlets = dict(self._inlets)  # A new one, since other threads read it.
        for info in self._resolver.results():
            is_wanted = self.settings.fits(info) and not info.source_id().startswith(OWN_SOURCE)
            if is_wanted and info.uid() not in inlets and len(inlets) < _MOST_STREAMS:
                with suppress(RuntimeError):  # It has just gone, and is not yet forgotten.
                    inlet = self._lsl.StreamInlet(info, recover=False)
                    inlet.open_stream(timeout=1)
                    inlet.time_correction(timeout=3)
                    inlets[info.uid()] = (info.name(), inlet)
        self._inlets = {uid: held for uid, held in inlets.items() if self._listen(*held)}
        return _EVERY_S

    def _listen(self, name: str, inlet: Any) -> bool:
        """Returns whether the stream is still there."""
        try:
            correction = inlet.time_correction(timeout=1)
            while (pulled := self._pull(inlet))[0] is not None:
                values, stamp = pulled
                time = time_of(stamp + correction, self._clock) - self.settings.delay
                words = (value if isinstance(value, str) else f"{value:.10g}" for value in values)
                if label := " ".join(words).strip()[:_LONGEST_LABEL]:
                    self._heard.append(HeardMarker(time, label, name))
        except RuntimeError:
            return False
        return True

    def _pull(self, inlet: Any) -> tuple[Any, float]:
        try:
            return inlet.pull_sample(timeout=0)
        except UnicodeDecodeError as error:  # Older Windows programs send their code page.
            return [error.object.decode("cp1252", "replace")], self._lsl.local_clock()
