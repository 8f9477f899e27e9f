"""Opening one device or hand for a moment, to see whether it works as a rig describes it."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..study.errors import counted, listing
from ..study.progress import Progress, silent
from ..study.streams import KIND_NAMES
from .clock import Clock
from .devices.interface import Description, DeviceError, DeviceSettings, PartError, open_serial
from .devices.lsl import LslSettings
from .devices.lsl_markers import MarkerInlets, marker_news
from .feed import Delivery, Feed
from .outputs.grasp_switch import GraspSwitchSettings
from .outputs.interface import HandSettings

_LONGEST_S = 10.0
_MARKERS_SOUGHT_S = 2.5


@dataclass(frozen=True)
class Outcome:
    """``doubtful`` says that it opened, but is not as it should be."""

    text: str
    channels: tuple[str, ...] = ()
    doubtful: bool = False


def try_out(settings: DeviceSettings | HandSettings, progress: Progress) -> Outcome:
    """Raises an ``InputError`` with the cause if it does not work."""
    if isinstance(settings, HandSettings):
        return try_hand(settings, Clock())
    if not getattr(settings, "peers", ()):
        return try_device(settings, Clock(), progress)
    # liblsl takes its peers once in a process, and would go on asking them in every later search.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as apart:
        return apart.submit(try_device, settings, Clock()).result()


def try_device(settings: DeviceSettings, clock: Clock, progress: Progress = silent) -> Outcome:
    if isinstance(settings, LslSettings) and settings.gives_markers:
        return _try_markers(settings, clock)
    heard: list[Delivery] = []
    with closing(Feed(settings, clock, lambda _, delivery: heard.append(delivery))) as feed:
        start = clock.real()
        while feed.rate is None and (share := (clock.real() - start) / _LONGEST_S) < 1:
            if silence := feed.silence:
                raise PartError(settings.title, silence)
            progress(share, f"Testing {settings.title}")
            clock.sleep(0.05)
    if not heard:
        raise PartError(settings.title, "No samples are arriving. Check its cable.")
    about = feed.description
    doubts = [feed.doubt] if feed.doubt else []
    if heard[-1].segment != heard[0].segment:
        doubts.append("Samples were lost on the way.")
    if all(np.isnan(delivery.data).all() for delivery in heard):
        doubts.append("No sample holds a value.")
    rate = f"a measured {feed.rate:.0f}" if feed.rate else f"a stated {about.sfreq:g}"
    found = f"{counted(len(about.channels), 'channel')} at {rate} Hz."
    return Outcome(" ".join([found, *_by_kind(about), *doubts]), feed.own_names, bool(doubts))


def _by_kind(about: Description) -> list[str]:
    names_by_kind: dict[Any, list[str]] = {}
    for name, kind in zip(about.channels, about.kinds, strict=True):
        names_by_kind.setdefault(KIND_NAMES.get(kind, kind), []).append(name)
    return [
        f"{kind[0].upper()}{kind[1:]}: {listing(names, 6)}."
        for kind, names in names_by_kind.items()
    ]


def _try_markers(settings: LslSettings, clock: Clock) -> Outcome:
    with closing(MarkerInlets(settings, clock)) as inlets:
        clock.sleep(_MARKERS_SOUGHT_S)
        return Outcome(marker_news(inlets.streams), doubtful=not inlets.streams)


def try_hand(settings: HandSettings, clock: Clock) -> Outcome:
    """Sends nothing that moves it."""
    if isinstance(settings, GraspSwitchSettings):
        open_serial(settings.port, settings.baud).close()
        return Outcome("The port opens. This device never answers, so no more can be told.")
    try:
        with closing(settings.hand(clock)) as hand:
            # A first question may be lost while the line settles.
            answers = any(hand.pose() is not None for _ in range(5))
    except OSError as error:
        raise DeviceError(f"The port {settings.port} fails ({error}). Check the cable.") from None
    if not answers:
        raise DeviceError("The port opens, but no hand answers. Check its power and its baud rate.")
    return Outcome("The hand answers. It was not moved.")
