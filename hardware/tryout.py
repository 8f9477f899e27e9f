"""Opening one device or hand for a moment, to see whether it works as a rig describes it."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ..study.errors import counted, listing
from ..study.progress import Progress
from .clock import Clock
from .devices.interface import DeviceError, DeviceSettings, open_serial
from .feed import Delivery, Feed
from .outputs.grasp_switch import GraspSwitchSettings
from .outputs.interface import HandSettings

LISTEN_S = 2.0
_RATE_TOLERANCE = 0.05  # Wider than the checklist's, which listens for longer.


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


def try_device(settings: DeviceSettings, clock: Clock, progress: Progress | None = None) -> Outcome:
    heard: list[Delivery] = []
    with closing(Feed(settings, clock, lambda _, delivery: heard.append(delivery))) as feed:
        while (span := heard[-1].received - heard[0].received if heard else 0) < LISTEN_S:
            if problem := feed.problem:
                raise DeviceError(f"{settings.title}: {problem}")
            if progress:
                progress(span / LISTEN_S, f"Testing {settings.title}")
            clock.sleep(0.05)
    about, rate = feed.description, _measured_rate(heard)
    doubts = []
    if abs(rate / about.sfreq - 1) > _RATE_TOLERANCE:
        doubts.append(f"It should send {about.sfreq:g} Hz.")
    if heard[-1].segment != heard[0].segment:
        doubts.append("Samples were lost on the way.")
    if all(np.isnan(delivery.data).all() for delivery in heard):
        doubts.append("No sample holds a value.")
    found = f"{counted(len(about.channels), 'channel')} at a measured {rate:.0f} Hz"
    text = " ".join([f"{found}: {listing(about.channels)}.", *doubts])
    return Outcome(text, tuple(about.channels), bool(doubts))


def _measured_rate(heard: list[Delivery]) -> float:
    """The median over pairs of arrivals half the time apart, which a hold-up hardly moves."""
    counts, half = np.cumsum([len(delivery.data) for delivery in heard]), len(heard) // 2
    times = np.array([delivery.stamp + delivery.offset for delivery in heard])
    period = np.median((times[half:] - times[:-half]) / (counts[half:] - counts[:-half]))
    return 1 / float(period) if period > 0 else 0.0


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
