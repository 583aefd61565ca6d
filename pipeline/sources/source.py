"""What every reader hands to `prepare`."""

import collections
import dataclasses
import zlib
from collections.abc import Container, Iterator
from pathlib import Path

import numpy as np

from ...cache.puzzles import ID_DIGITS, Puzzle, Whole
from ...errors import VlhsaError
from ..pictures.geometry import Grid

SPLIT_NAMES = {
    **dict.fromkeys(["train", "training"], "train"),
    **dict.fromkeys(["val", "valid", "validation", "dev"], "val"),
    **dict.fromkeys(["test", "testing"], "test"),
}


@dataclasses.dataclass
class Source:
    kind: str  # "pictures", or the benchmark's name
    grid: Grid
    gap: int | None
    jitter: int | None
    center: str  # the protocol that the data is usually scored with
    inputs: str  # a fingerprint of everything that the puzzles depend on
    count: int
    size: int  # bytes on disk
    puzzles: Iterator[Puzzle | Whole]
    skipped: list[str] = dataclasses.field(default_factory=list)  # filled as `puzzles` is read
    rotate: bool = False
    tearing: str | None = None  # the geometry of free-form fragments, which have no grid


def content_id(digest: str) -> str:
    # The prefix keeps a spreadsheet from reading the id as a number.
    return f"id-{digest[:ID_DIGITS]}"


class Ids:
    """Ids follow a puzzle's content, so captions stay with it whatever is renamed, sampled or cut again."""

    def __init__(self) -> None:
        self._seen: collections.Counter[str] = collections.Counter()

    def next(self, digest: str) -> str:
        name = content_id(digest)
        self._seen[name] += 1
        return name if self._seen[name] == 1 else f"{name}-{self._seen[name]}"


def seeded(seed: int, *labels: str) -> np.random.Generator:
    return np.random.default_rng([seed, *(zlib.crc32(label.encode()) for label in labels)])


def sample_rows(count: int, limit: int | None, seed: int, split: str, first: Container[int] = ()) -> list[int]:
    """A random sample in increasing order: benchmark rows are grouped by category, so the first few will not do."""
    order = seeded(seed, split).permutation(count).tolist()
    return sorted(sorted(order, key=lambda row: row not in first)[:limit])


def file_stamps(paths: list[Path]) -> list[tuple[str, int, int]]:
    """Benchmark files are too large to hash on every run."""
    return [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths]


def checked_permutation(positions: np.ndarray, path: Path, row: int) -> np.ndarray:
    if not np.array_equal(np.sort(positions), np.arange(len(positions))):
        raise VlhsaError(f"{path}, row {row}: the labels do not give each position from 0 up to exactly one piece.")
    return positions.astype(np.int64)
