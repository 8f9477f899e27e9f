"""Scrolling through an hour of 64 channels at 1 kHz, beside MNE's browser on the same file."""

import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import mne
import numpy as np
import psutil
from common.measuring import open_window, scratch, spin
from PySide6.QtWidgets import QApplication

from grasplab.study import Study
from grasplab.study.events import Trial, append_events
from grasplab.study.storage.runs import RunDescription, StoredStream
from grasplab.study.storage.stream_files import StreamWriter
from grasplab.study.streams import Layout

SECONDS, SFREQ, FRAMES = 3600, 1000, 300


def write_hour(path: Path) -> Path:
    """A minute at a time, so that this process never holds the run. It has hum to be cleaned."""
    names = tuple(mne.channels.make_standard_montage("biosemi64").ch_names)
    layout = Layout("eeg", "eeg", SFREQ, names, ("µV",) * len(names))
    folder, rng = Study.create(path).next_run_folder("01", "1"), np.random.default_rng(0)
    folder.mkdir(parents=True)
    writer, times = StreamWriter(folder, layout), np.arange(60 * SFREQ)[:, None] / SFREQ
    rhythms = 20 * np.sin(2 * np.pi * 10 * times) + 10 * np.sin(2 * np.pi * 50 * times)
    for _ in range(SECONDS // 60):
        writer.append(8 * rng.standard_normal((len(times), len(names)), np.float32) + rhythms)
    writer.stamp((n, n / SFREQ, 0.0, 0) for n in (0, SECONDS * SFREQ - 1))
    writer.close()
    onsets = range(3, SECONDS - 3, 6)
    append_events(folder, [Trial(n, "ab"[n % 2], t).event() for n, t in enumerate(onsets, 1)])
    streams = (StoredStream(**asdict(layout)),)
    RunDescription(condition="execution", origin="imported", streams=streams).write(folder)
    return folder / "eeg.vhdr"


def frame_times(step: Callable[[], object], frames: int) -> np.ndarray:
    stamps = [time.perf_counter()]
    for _ in range(frames):
        step()
        stamps.append(time.perf_counter())
    return np.diff(stamps)


def mne_rate(header: Path, channels: int) -> float:
    import matplotlib

    matplotlib.use("agg")
    mne.set_log_level("ERROR")
    mne.viz.set_browser_backend("matplotlib")
    raw = mne.io.read_raw_brainvision(header)
    figure = raw.plot(duration=10, n_channels=channels, highpass=0.5, show=False, theme="light")
    figure.set_size_inches(11.3, 5.2)
    return 1 / frame_times(lambda: figure._fake_keypress("right"), 20).mean()


def main() -> None:
    with scratch() as folder:
        header = write_hour(folder / "study")
        window = open_window(folder / "study")
        jobs, process, peak = window.desk.jobs, psutil.Process(), 0
        workspace = window.workspace("Explore")
        jobs.close()  # The scalp maps, which Explore opens with.
        before, began = process.memory_info().rss, time.perf_counter()
        page = workspace.page("Recording")

        def is_drawn() -> bool:
            nonlocal peak
            peak = max(peak, process.memory_info().rss)
            return bool(page.browser.panes) and not page.browser.lacking()

        def settle() -> None:
            spin(0.1, lambda: is_drawn() and not jobs.running)

        def scroll() -> None:
            """A frame counts only once all of it has been read, filtered and painted."""
            page.axis.scroll(0.1)
            while not is_drawn():
                time.sleep(0.001)
                QApplication.processEvents()
            QApplication.processEvents()

        spin(until=is_drawn)
        print(f"first picture after {time.perf_counter() - began:.1f} s")
        settle()
        print(
            f"overview and judgement after {time.perf_counter() - began:.1f} s; resident memory, "
            f"mapped pages included, grew by up to {(peak - before) / 1e6:.0f} MB meanwhile"
        )
        rates, peak = {}, 0
        for place, (signal, lanes) in enumerate((("raw", 0), ("raw", 14), ("both", 14))):
            page.form.set({"signal": signal, "lanes": lanes})
            page.axis.show(1000 * place)
            settle()
            worked = time.process_time()
            times, rows = frame_times(scroll, FRAMES), len(page.browser.panes[0].rows)
            rates[signal, rows] = 1 / times.mean()
            print(
                f"{signal}, {rows} channels in sight: {rates[signal, rows]:.0f} frames a second; "
                f"slowest frame {1000 * times.max():.0f} ms; "
                f"{1000 * (time.process_time() - worked) / FRAMES:.0f} ms of processor time each"
            )
        page.form["signal"].set("raw")
        began = time.perf_counter()
        page.whole.click()
        settle()
        print(f"the whole hour in sight after {time.perf_counter() - began:.1f} s")
        grown, size = (peak - before) / 1e6, header.with_suffix(".eeg").stat().st_size / 1e6
        print(f"browsing held {grown:.0f} MB, {grown / size:.2f} of the file's {size:.0f} MB")
        window.close()
        baseline = mne_rate(header, 64)
        ratio = rates["raw", 64] / baseline
        print(f"MNE's raw.plot, 64 channels: {baseline:.1f} frames a second; {ratio:.0f}× as fast")


if __name__ == "__main__":
    main()
