"""Finished results of an unfinished job, kept as closed files so that a kill loses only the last moments."""

import contextlib
import secrets
import shutil
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .arrays import ArrayFile, write_arrays
from .versioned import Damaged

SAVE_EVERY_SECONDS = 20.0
SAVE_EVERY_BYTES = 16 << 20


class Result(NamedTuple):
    rows: np.ndarray = np.empty(0)
    note: Any = None  # anything that JSON holds


class Parts:
    """Results by key. Several processes may add to one folder. `job` fingerprints what the results depend on."""

    def __init__(self, folder: Path, job: str) -> None:
        self._root, self._folder = folder, folder / job
        self._index: dict[str, tuple[Path, int, int, Any]] = {}
        self._waiting: dict[str, Result] = {}
        self._waiting_bytes = 0
        self._saved_at = time.monotonic()
        self._open: ArrayFile | None = None
        self.refresh()

    def refresh(self) -> None:
        """Index what has been saved. A damaged part is passed over, so its work is done again."""
        for path in sorted(self._folder.glob("*.h5")):
            with contextlib.suppress(Damaged), ArrayFile(path, "") as part:
                part.verify()
                self._index |= {key: (path, start, stop, note) for key, start, stop, note in part.header["index"]}

    def __contains__(self, key: str) -> bool:
        return key in self._index

    def __getitem__(self, key: str) -> Result:
        path, start, stop, note = self._index[key]
        if start == stop:
            return Result(note=note)
        if self._open is None or self._open.path != path:
            self._open = ArrayFile(path, "Run the same command again.")
        return Result(self._open.read("rows", slice(start, stop)), note)

    def add(self, batch: dict[str, Result]) -> None:
        self._waiting |= batch
        self._waiting_bytes += sum(result.rows.nbytes for result in batch.values())
        if time.monotonic() - self._saved_at >= SAVE_EVERY_SECONDS or self._waiting_bytes >= SAVE_EVERY_BYTES:
            self.save()

    def save(self) -> None:
        if self._waiting:
            with write_arrays(self._folder / f"{secrets.token_hex(8)}.h5") as writer:
                index, start = [], 0
                for key, (rows, note) in self._waiting.items():
                    if len(rows):
                        writer.append("rows", rows)
                    index.append((key, start, start + len(rows), note))
                    start += len(rows)
                writer.header["index"] = index
        self._waiting, self._waiting_bytes, self._saved_at = {}, 0, time.monotonic()

    def prune(self, keep: Collection[str]) -> None:
        """Remove the parts of every job in the folder but those named."""
        for job in self._root.glob("*"):
            if job.name not in keep:
                shutil.rmtree(job, ignore_errors=True)

    def discard(self) -> None:
        """Remove the parts of this job and of any that it superseded."""
        self._open = None
        shutil.rmtree(self._root, ignore_errors=True)
