"""GAP-3 and GAP-5, as downloaded: irregular masked fragments in HDF5."""

import hashlib
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...cache.foreign import array_shape, read_rows
from ...cache.puzzles import SPLITS, Entry, Puzzle
from ...cache.versioned import fingerprint
from ...errors import VlhsaError
from ..pictures.images import fill_transparent
from .source import SPLIT_NAMES, Ids, Source, checked_permutation, file_stamps, sample_rows

LABELS = "labels_indices.h5"


def is_gap(path: Path) -> bool:
    return path.name == "puzzles.h5" and path.absolute().parent.name.lower() in SPLIT_NAMES


def open_gap(files: list[Path], limit: int | None, seed: int) -> Source:
    found: dict[str, Path] = {}
    rows, shapes = {}, set()
    for path in filter(is_gap, files):
        split = SPLIT_NAMES[path.absolute().parent.name.lower()]
        if found.setdefault(split, path) != path:
            raise VlhsaError(f"{found[split]} and {path} play the same part. Give a folder with one data set.")
        if not path.with_name(LABELS).exists():
            raise VlhsaError(f"{path.with_name(LABELS)}: is missing.")
        shape = array_shape(path, "puzzles")
        shapes.add(shape[1:])
        if len(shape) != 5 or shape[1] not in (9, 25) or shape[2] != shape[3] or shape[4] != 4 or len(shapes) > 1:
            raise VlhsaError(f"{path}: has shape {shape}; all splits must be (n, 9 or 25, 128, 128, 4).")
        if (label_shape := array_shape(path.with_name(LABELS), "labels")) != shape[:2]:
            raise VlhsaError(f"{path.with_name(LABELS)}: has shape {label_shape}, but its puzzles need {shape[:2]}.")
        rows[split] = sample_rows(shape[0], limit, seed, split)
    side, count = math.isqrt(shape[1]), sum(map(len, rows.values()))
    stamps = file_stamps([file for path in found.values() for file in (path, path.with_name(LABELS))])
    return Source(
        kind=f"GAP-{side}",
        grid=(side, side),
        gap=None,
        jitter=None,
        center="free",
        inputs=fingerprint(stamps, rows),
        count=count,
        size=count * math.prod(shape[1:]),
        puzzles=_read(found, rows),
    )


def _read(found: dict[str, Path], rows: dict[str, list[int]]) -> Iterator[Puzzle]:
    ids = Ids()
    for split in [split for split in SPLITS if rows.get(split)]:
        path, labels, chosen = found[split], found[split].with_name(LABELS), rows[split]
        for row, pieces, label in zip(chosen, read_rows(path, "puzzles", chosen), read_rows(labels, "labels", chosen)):
            if pieces.dtype != np.uint8:
                raise VlhsaError(f"{path}: holds {pieces.dtype} pixels, not uint8.")
            filled = np.stack([fill_transparent(piece) for piece in pieces])
            name = ids.next(hashlib.sha256(filled.tobytes()).hexdigest())
            entry = Entry(name, split, f"{split}/{path.name} row {row}")
            yield Puzzle(entry, filled, checked_permutation(label, labels, row))
