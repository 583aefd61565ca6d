"""Saved puzzles. Each is a folder that holds all that the page does: the files, and every step that can be undone.

A step is written first, and then the head, `puzzle.json`, which counts the steps. So a kill leaves either state whole.
"""

import contextlib
import shutil
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout
from platformdirs import user_data_path

from ...cache.atomic import require_writable
from ...cache.versioned import read_record, write_record
from ...errors import VlhsaError
from .sources import Given, Source, source_of

HEAD = "puzzle.json"
# Older steps are forgotten.
MOST_STEPS = 1000
REMEDY = "Delete this puzzle from the list, and open its files again."


class Step(NamedTuple):
    source: Source
    board: dict[str, Any] | None = None  # as the page holds it. None until the first solve has ended.
    underlay: dict[str, Any] | None = None  # how the reference lies beneath it
    doubts: list[str] = []  # noqa: RUF012
    stopped: bool = False


class SavedPuzzle:
    """It is this server's alone until it is closed."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.lock = folder, FileLock(folder / "in-use", timeout=0, thread_local=False)
        try:
            self.lock.acquire()
        except Timeout:
            raise VlhsaError("Another `vlhsa serve` has that puzzle open. Use its page, or stop it first.") from None
        self.first = self.at = self.last = 0

    def load(self) -> "SavedPuzzle":
        try:
            head = read_record(self.folder / HEAD, REMEDY, ("first", "at", "last"))
            self.first, self.at, self.last, self.present = (
                head["first"],
                head["at"],
                head["last"],
                self.step(head["at"]),
            )
        except VlhsaError:
            self.close()
            raise
        return self

    def step(self, number: int) -> Step:
        step = read_record(self.folder / f"steps/{number}.json", REMEDY, Step._fields)
        source = read_record(self.folder / f"sources/{step['source']}.json", REMEDY, ("label", "files"))
        return Step(**step)._replace(source=Source(self.folder, **source))

    def push(self, step: Step) -> None:
        """What was undone can no longer be redone. The first board takes the place of the step that had none."""
        if not (path := self.folder / f"sources/{step.source.id}.json").exists():
            write_record(path, step.source.record)
        at = self.at + bool(step.board and self.present.board)
        write_record(self.folder / f"steps/{at}.json", step._asdict() | {"source": step.source.id})
        dropped = [*range(self.first, at - MOST_STEPS), *range(at + 1, self.last + 1)]
        self._point(max(self.first, at - MOST_STEPS), at, at, step)
        for number in dropped:
            (self.folder / f"steps/{number}.json").unlink(missing_ok=True)

    def go_to(self, number: int, step: Step) -> None:
        self._point(self.first, number, self.last, step)

    def close(self) -> None:
        self.lock.release()

    def delete(self) -> None:
        self.close()
        shutil.rmtree(self.folder)

    def _point(self, first: int, at: int, last: int, step: Step) -> None:
        head = {"label": step.source.label, "pieces": len(step.source.cuts), "first": first, "at": at, "last": last}
        write_record(self.folder / HEAD, head)
        self.first, self.at, self.last, self.present = first, at, last, step


class SavedPuzzles:
    def __init__(self, folder: Path | None = None) -> None:
        self.folder = (folder or user_data_path("vlhsa", appauthor=False) / "puzzles").absolute()
        require_writable(self.folder / HEAD)
        self.folder.mkdir(0o700, parents=True, exist_ok=True)

    def recent(self) -> list[dict[str, Any]]:
        """The latest first, and those with no board last."""
        listed = []
        for folder in self.folder.glob("*/"):
            try:
                head = read_record(folder / HEAD, REMEDY, ("label", "pieces"))
            except VlhsaError:
                head = {"label": "A puzzle that cannot be read", "pieces": 0}
            listed.append(head | {"id": folder.name, "changed": folder.stat().st_mtime})
        return sorted(listed, key=lambda one: (not one["pieces"], -one["changed"]))

    def claim(self, name: Any, held: list[SavedPuzzle]) -> SavedPuzzle:
        """`held` are those that this server has already."""
        if name not in [folder.name for folder in self.folder.glob("*/")]:
            raise VlhsaError("That puzzle is no longer saved.")
        return next((one for one in held if one.folder.name == name), None) or SavedPuzzle(self.folder / name)

    def save(self, given: Given, held: list[SavedPuzzle]) -> SavedPuzzle:
        """The same files lead to the same puzzle, unless that cannot be read or another server has it."""
        name, number = given.fingerprint, 1
        while (folder := self.folder / f"{name}-{number}").joinpath(HEAD).exists():
            with contextlib.suppress(VlhsaError):
                return self.claim(folder.name, held).load()
            number += 1
        (saved := SavedPuzzle(folder)).push(Step(source_of(folder, given)))
        return saved
