"""JPwLEG-3 and JPwLEG-5, as downloaded: shuffled mosaics and their labels in `.npy` files."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...cache.puzzles import SPLITS, Entry, Puzzle
from ...cache.versioned import fingerprint
from ...errors import VlhsaError
from ..pictures.geometry import PIECE, PRESETS, split_mosaic
from ..runtime.progress import log
from .source import SPLIT_NAMES, Ids, Source, checked_permutation, file_stamps, sample_rows

NAME = re.compile(r"(train|valid|val|test)_(img|label)s?(?:[_\-. ].*)?\.npy", re.IGNORECASE)
CATEGORIES = ("painting", "engraving", "artifact")
# Categories are known only for files of the published length. The validation file's order is unknown.
CATEGORY_ENDS = {("test", 2000): (667, 1334), ("train", 9000): (3000, 6000)}
# Mean red less mean blue. Museum pictures are warm, so a clearly cold set has its channels swapped.
COLD = -2.0


class Files(NamedTuple):
    images: Path
    labels: Path
    length: int


def is_jpwleg(path: Path) -> bool:
    return bool(NAME.fullmatch(path.name))


def _map(path: Path) -> np.ndarray:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        raise VlhsaError(f"{path}: is truncated, pickled or not a .npy array ({error}).") from error
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "buif" or array.ndim < 2:
        raise VlhsaError(f"{path}: does not hold a numeric array with one row for each puzzle.")
    return array


def _pair_files(files: list[Path]) -> dict[str, Files]:
    found: dict[tuple[str, str], Path] = {}
    for path in files:
        if match := NAME.fullmatch(path.name):
            key = SPLIT_NAMES[match[1].lower()], match[2].lower()
            if found.setdefault(key, path) != path:
                raise VlhsaError(f"{found[key]} and {path} play the same part. Give a folder with one data set.")
    for (split, role), path in found.items():
        if (split, partner := "label" if role == "img" else "img") not in found:
            raise VlhsaError(f"{path}: its {partner} file is missing.")
    pairs = {}
    for split in SPLITS:
        if (split, "img") in found:
            images, labels = found[split, "img"], found[split, "label"]
            count = len(_map(images))
            if len(_map(labels)) != count:
                raise VlhsaError(f"{labels}: has {len(_map(labels))} rows, but {images.name} has {count}.")
            pairs[split] = Files(images, labels, count)
    return pairs


def open_jpwleg(files: list[Path], limit: int | None, seed: int, channel_order: str) -> Source:
    pairs = _pair_files(files)
    sides = set()
    for images, _, _ in pairs.values():
        shape = _map(images).shape
        sides.add(shape[1] // PIECE)
        if shape[1:] not in ((288, 288, 3), (480, 480, 3)) or len(sides) > 1:
            raise VlhsaError(f"{images}: has shape {shape}; all files must be (n, 288, 288, 3) or (n, 480, 480, 3).")
    side = sides.pop()
    geometry = PRESETS[f"jpwleg-{side}"]
    rows = {split: sample_rows(pair.length, limit, seed, split) for split, pair in pairs.items()}
    count = sum(map(len, rows.values()))
    stamps = file_stamps([path for pair in pairs.values() for path in (pair.images, pair.labels)])
    return Source(
        kind=f"JPwLEG-{side}",
        grid=geometry.grid,
        gap=geometry.gap,
        jitter=geometry.jitter,
        center="fixed",
        inputs=fingerprint(stamps, rows, channel_order),
        count=count,
        size=count * 3 * (side * PIECE) ** 2,
        puzzles=_read(pairs, rows, side, channel_order),
    )


def _positions(label: np.ndarray, cells: int, path: Path, row: int) -> np.ndarray:
    if label.shape not in [(n,) * axes for n in (cells - 1, cells) for axes in (1, 2)]:
        raise VlhsaError(f"{path}: labels of shape {label.shape} do not fit puzzles of {cells} pieces.")
    if label.ndim == 2:
        if not ((label != 0).sum(1) == 1).all():
            raise VlhsaError(f"{path}, row {row}: the label is not one-hot.")
        label = label.argmax(1)
    positions = checked_permutation(label, path, row)
    if len(positions) == cells:
        return positions
    center = cells // 2
    return np.insert(positions + (positions >= center), center, center)


def _white_level(path: Path) -> int:
    images = _map(path)
    return 1 if images.dtype.kind == "f" and images[:: max(1, len(images) // 4)].max(initial=0) <= 1 else 255


def _read(pairs: dict[str, Files], rows: dict[str, list[int]], side: int, channel_order: str) -> Iterator[Puzzle]:
    ids, warmth = Ids(), []
    for split, (images, labels, count) in pairs.items():
        ends, white = CATEGORY_ENDS.get((split, count)), _white_level(images)
        for row in rows[split]:
            # Mapped anew for each row, or every page read would count as this process's memory.
            mosaic = np.array(_map(images)[row])
            if not 0 <= mosaic.min() <= mosaic.max() <= white:
                raise VlhsaError(f"{images}, row {row}: pixel values lie outside 0 to {white}.")
            if mosaic.dtype != np.uint8:
                mosaic = (mosaic * np.float32(255 / white)).round().astype(np.uint8)
            name = ids.next(hashlib.sha256(mosaic.tobytes()).hexdigest())
            mosaic = mosaic[..., ::-1] if channel_order == "bgr" else mosaic
            warmth.append(mosaic[::8, ::8, 0].mean() - mosaic[::8, ::8, 2].mean())
            category = CATEGORIES[np.searchsorted(ends, row, side="right")] if ends else ""
            yield Puzzle(
                Entry(name, split, f"{images.name} row {row}", category),
                np.stack(split_mosaic(mosaic, (side, side))),
                _positions(np.array(_map(labels)[row]), side * side, labels, row),
            )
    if warmth and np.mean(warmth) < COLD:
        other = "rgb" if channel_order == "bgr" else "bgr"
        log.warning(f"The pictures look blue, so red and blue may be swapped. If so, add --channel-order {other}.")
