"""A rest baseline for the live views, from the runs in which it was recorded."""

import math
from collections.abc import Sequence

from ....decoding.live.monitor import Monitor
from ....decoding.maps.left_out import left_off_map
from ....study.signal_quality.watch import Watch
from ....study.storage.runs import Run
from ....study.streams import Layout


def stored_rest(runs: Sequence[Run], layout: Layout) -> Monitor:
    """A monitor that has heard the rest, as it did live. Runs with another layout are passed over."""
    monitor = Monitor(layout)
    second = round(layout.sfreq)
    for run in runs:
        if layout not in (stored.layout for stored in run.description.streams):
            continue
        stream = run.signal(layout.kind, layout.channels)
        watch = Watch(layout, math.inf)
        for segment in stream.timeline.segments:
            for stop in range(segment.first + second, segment.last + 2, second):
                watch.add(samples := stream.data[stop - second : stop])
                monitor.add(samples, stop / layout.sfreq)
                left_out = left_off_map(watch.findings.bad, layout.channels)
                monitor.note_rest({*left_out, *run.bad_channels})
    return monitor
