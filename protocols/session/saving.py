"""A session's runs once they have ended: read back off the main thread, and still open to amends."""

from concurrent.futures import Executor, Future, wait
from pathlib import Path

from ...study.errors import InputError
from ...study.events import Trial, append_events
from ...study.storage.review import relabel_run
from ...study.storage.runs import Run
from ...study.storage.store import Study
from .block import Block


class Saver:
    """``runs`` are those that have read back as they were written."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self.runs = list[Run]()
        self._saving: list[Future[Run]] = []
        self._last_folder: Path | None = None

    @property
    def is_busy(self) -> bool:
        return bool(self._saving)

    @property
    def last_good_trial(self) -> Trial | None:
        """The very last trial, if it is saved and not rejected."""
        is_saved = self.runs and self.runs[-1].folder == self._last_folder
        trials = self.runs[-1].trials if is_saved else []
        return trials[-1] if trials and trials[-1].rejected is None else None

    def save(self, block: Block) -> None:
        self._last_folder = block.recorder.folder
        self._saving.append(self._executor.submit(block.save))

    def collect(self, waiting: bool = False) -> str:
        """Take in the runs that are done. Returns why one could not be saved, if so."""
        failure = ""
        while self._saving and (waiting or self._saving[0].done()):
            try:
                self.runs.append(self._saving.pop(0).result())
            except (InputError, OSError) as error:
                failure = str(error)
        return failure

    def note(self, text: str) -> None:
        if self._last_folder is None:
            raise InputError("A note belongs to a run. Start the session first.")
        wait(self._saving)  # The log is being read back and compared.
        append_events(self._last_folder, [{"type": "note", "text": text}])

    def reject_last(self, study: Study, reason: str) -> Run | None:
        """Returns the amended run, unless there was no trial to reject."""
        if (trial := self.last_good_trial) is None:
            return None
        self.runs[-1] = relabel_run(study, self.runs[-1].name, trials={trial.number: reason})
        return self.runs[-1]

    def close(self) -> None:
        self._executor.shutdown()
