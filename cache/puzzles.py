"""`puzzles.h5`: every puzzle's shuffled pieces, their true positions, and the pictures to cut again.

For free-form fragments it holds whole pictures alone, each at its own size.
"""

import dataclasses
import hashlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from .arrays import ArrayFile, ArrayWriter

SPLITS = ("train", "val", "test")
# An id is "id-", this many hexadecimal digits of the content's digest, and for a further copy "-2", "-3" and so on.
ID_DIGITS = 12


@dataclasses.dataclass(frozen=True, slots=True)
class Entry:
    """What is known of a puzzle besides its pixels."""

    id: str
    split: str
    source: str
    category: str = ""
    caption: str = ""


@dataclasses.dataclass(frozen=True)
class Puzzle:
    entry: Entry
    pieces: np.ndarray  # (N, size, size, 3 or 4) uint8, in slot order
    positions: np.ndarray  # (N,) the true position of the piece in each slot
    picture: np.ndarray | None = None


@dataclasses.dataclass(frozen=True)
class Whole:
    """A picture that is torn only when it is used."""

    entry: Entry
    picture: np.ndarray


def append_puzzles(writer: ArrayWriter, puzzles: Iterable[Puzzle | Whole]) -> list[Entry]:
    entries: list[Entry] = []
    picture_rows: list[int] = []
    digests: list[str] = []
    content = hashlib.sha256()
    for row, puzzle in enumerate(puzzles):
        entries.append(puzzle.entry)
        if isinstance(puzzle, Whole):
            writer.append("pixels", puzzle.picture.reshape(-1, puzzle.picture.shape[2]))
            writer.header.setdefault("shapes", []).append(puzzle.picture.shape[:2])
            stored = puzzle.picture.tobytes()
        else:
            writer.append("pieces", puzzle.pieces[None])
            writer.append("positions", puzzle.positions.astype(np.int16)[None])
            if puzzle.picture is not None:
                writer.append("pictures", puzzle.picture[None])
                picture_rows.append(row)
            stored = puzzle.pieces.tobytes() + puzzle.positions.tobytes()
        digests.append(hashlib.sha256(stored).hexdigest()[:8])
        content.update(stored + puzzle.entry.split.encode())
    writer.header |= {
        "entries": [dataclasses.astuple(entry) for entry in entries],
        "picture_rows": picture_rows,
        "digests": digests,
        "fingerprint": content.hexdigest()[:16],
    }
    return entries


class Puzzles(ArrayFile):
    def __init__(self, path: Path, remedy: str) -> None:
        super().__init__(path, remedy)
        self.entries = [Entry(*fields) for fields in self.header.pop("entries")]
        self.fingerprint: str = self.header["fingerprint"]
        self._picture_of = {row: index for index, row in enumerate(self.header["picture_rows"])}
        self.tearing: str | None = self.header.get("tearing")
        self._starts = np.cumsum([0, *(height * width for height, width in self.header.get("shapes", []))])

    def rows(self, split: str) -> list[int]:
        return [row for row, entry in enumerate(self.entries) if entry.split == split]

    def splits(self) -> dict[str, str]:
        """By id, with those of pictures that this work folder once held."""
        return self.header.get("earlier_splits", {}) | {entry.id: entry.split for entry in self.entries}

    def pieces(self, row: int) -> np.ndarray:
        return self.read("pieces", row)

    def positions(self, row: int) -> np.ndarray:
        return self.read("positions", row).astype(np.int64)

    def picture(self, row: int) -> np.ndarray:
        if self.tearing:
            return self.read("pixels", slice(*self._starts[row : row + 2])).reshape(*self.header["shapes"][row], -1)
        return self.read("pictures", self._picture_of[row])
