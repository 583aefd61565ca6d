"""Puzzles cut from pictures with no rescaling of the pieces, and the field's measures of an answer."""

import dataclasses
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from vlhsa.pipeline.pictures.geometry import Grid
from vlhsa.pipeline.pictures.images import is_picture, on_white, read_picture


@dataclasses.dataclass(frozen=True)
class Cut:
    pieces: list[np.ndarray]
    cells: np.ndarray  # the piece that belongs in each cell, or -1 if it is missing
    turns: np.ndarray  # by piece: the anticlockwise quarter turns that it needs


def pictures_in(*folders: Path) -> list[Path]:
    return [path for folder in folders for path in sorted(folder.glob("*")) if is_picture(path)]


def spread_over(folder: Path, count: int) -> list[Path]:
    paths = pictures_in(folder)
    return [paths[index] for index in np.random.default_rng(0).permutation(len(paths))[:count]]


def load(path: Path, size: tuple[int, int] | None = None) -> np.ndarray:
    """The picture, or its middle scaled to (height, width)."""
    image = on_white(read_picture(path))
    return np.asarray(ImageOps.fit(image, size[::-1], Image.Resampling.LANCZOS) if size else image)


def cut(
    picture: np.ndarray, size: int, seed: int, worn: int = 0, turned: bool = False, grid: Grid | None = None
) -> Cut:
    """Shuffled squares of `size` from the top left corner, less `worn` pixels on each side."""
    rng, (rows, columns) = np.random.default_rng(seed), grid or (picture.shape[0] // size, picture.shape[1] // size)
    positions, turns = rng.permutation(rows * columns), rng.integers(4, size=rows * columns) * turned
    corners = np.column_stack(np.divmod(positions, columns)) * size + worn
    squares = (picture[y : y + size - 2 * worn, x : x + size - 2 * worn] for y, x in corners)
    pieces = [np.ascontiguousarray(np.rot90(square, -turn)) for square, turn in zip(squares, turns)]
    return Cut(pieces, np.argsort(positions).reshape(rows, columns), turns)


def neighbour_accuracy(truth: Cut, cells: np.ndarray, turns: np.ndarray) -> float:
    """The share of true adjacent pairs that the answer keeps, side to side. `turns` is shaped like `cells`."""
    where, spin = np.full(len(truth.pieces), np.nan, complex), np.zeros(len(truth.pieces), int)
    rows, columns = np.nonzero(cells >= 0)
    where[cells[rows, columns]], spin[cells[rows, columns]] = rows + 1j * columns, turns[rows, columns]
    spin, kept = (spin - truth.turns) % 4, []
    for first, second, step in ((truth.cells[:, :-1], truth.cells[:, 1:], 1j), (truth.cells[:-1], truth.cells[1:], 1)):
        a, b = first[(first >= 0) & (second >= 0)], second[(first >= 0) & (second >= 0)]
        kept.append((spin[a] == spin[b]) & (where[b] - where[a] == step * np.array([1, 1j, -1, -1j])[spin[a]]))
    return float(np.concatenate(kept).mean())


def rightly_placed(truth: Cut, cells: np.ndarray, turns: np.ndarray, any_way_up: bool = False) -> np.ndarray:
    """By piece: whether it has its own cell and turn, allowing the best turn of the whole if `any_way_up`."""
    options = []
    for by in range(4 if any_way_up else 1):
        right, wanted = np.zeros(len(truth.pieces), bool), np.rot90(truth.cells, by)
        if wanted.shape == cells.shape:
            right[cells[(cells == wanted) & (cells >= 0) & ((truth.turns[wanted] + by - turns) % 4 == 0)]] = True
        options.append(right)
    return max(options, key=np.sum)
