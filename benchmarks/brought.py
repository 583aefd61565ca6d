"""Puzzles as people bring them, made from whole pictures: framed, on a background, screenshots and tables."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from vlhsa.pipeline.pictures.geometry import PRESETS, Geometry, Grid, join_mosaic
from vlhsa.pipeline.sources.pictures import fit_picture


class Brought(NamedTuple):
    puzzle: np.ndarray | list[np.ndarray]
    truth: np.ndarray  # the slot of the piece that belongs in each cell
    grid: Grid | None = None  # given to the solver
    poses: np.ndarray | None = None  # on a table, each slot's x, y and anticlockwise degrees


def shuffled(picture: Path, geometry: Geometry, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    order = rng.permutation(geometry.cells)
    return geometry.cut(fit_picture(picture, geometry), rng)[order], np.argsort(order).reshape(geometry.grid)


def as_jpeg(picture: np.ndarray, quality: int) -> np.ndarray:
    Image.fromarray(picture).save(buffer := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(buffer))


def _color(rng: np.random.Generator) -> np.ndarray:
    """Black, white or any other, equally often."""
    return np.array([(0, 0, 0), (255, 255, 255), rng.integers(256, size=3)][rng.integers(3)], np.uint8)


def _bordered(picture: np.ndarray, widths: np.ndarray, color: np.ndarray) -> np.ndarray:
    top, bottom, left, right = widths.tolist()
    return cv2.copyMakeBorder(picture, top, bottom, left, right, cv2.BORDER_CONSTANT, value=color.tolist())


def clean(picture: Path, rng: np.random.Generator) -> Brought:
    pieces, truth = shuffled(picture, PRESETS["jpwleg-5"], rng)
    return Brought(list(pieces), truth, (5, 5))


def clean_mosaic(picture: Path, rng: np.random.Generator) -> Brought:
    pieces, truth = shuffled(picture, PRESETS["jpwleg-5"], rng)
    return Brought(join_mosaic(pieces, (5, 5)), truth)


def framed(picture: Path, rng: np.random.Generator) -> Brought:
    pieces, truth = shuffled(picture, PRESETS["jpwleg-5"], rng)
    return Brought([_bordered(piece, rng.integers(4, size=4), _color(rng)) for piece in pieces], truth, (5, 5))


def on_a_background(picture: Path, rng: np.random.Generator) -> Brought:
    pieces, truth = shuffled(picture, PRESETS["jpwleg-5"], rng)
    steps = np.minimum(np.arange(96), np.arange(96)[::-1])
    depth, color, margin, laid = np.minimum.outer(steps, steps), _color(rng), np.full(4, rng.integers(2, 17)), []
    for piece in pieces:
        noise = cv2.GaussianBlur(rng.normal(size=depth.shape), (0, 0), 7)
        kept = depth > 5 + 3 * noise / noise.std()
        laid.append(_bordered(np.where(kept[..., None], piece, color), margin, color))
    return Brought(laid, truth, (5, 5))


def screenshot(picture: Path, rng: np.random.Generator) -> Brought:
    pieces, truth = shuffled(picture, Geometry((4, 5), 0, piece=100), rng)
    line, color = rng.integers(5), _color(rng)
    cells = np.stack([_bordered(piece, np.array([0, line, 0, line]), color) for piece in pieces])
    board = join_mosaic(cells, (4, 5))[: 4 * (100 + line) - line, : 5 * (100 + line) - line]
    screen = Image.fromarray(_bordered(board, rng.integers(25, size=4), color if rng.integers(2) else _color(rng)))
    size = (np.array(screen.size) * rng.uniform(0.8, 1.3)).round().astype(int)
    return Brought(as_jpeg(np.asarray(screen.resize(size.tolist(), Image.Resampling.BICUBIC)), 85), truth)


def table(picture: Path, rng: np.random.Generator, geometry: Geometry | None = None) -> Brought:
    geometry = geometry or Geometry((3, 4), 4, piece=156)
    pieces, truth = shuffled(picture, geometry, rng)
    return Brought(*lay_out(pieces, geometry.grid, rng, truth))


def lay_out(
    pieces: np.ndarray, grid: Grid, rng: np.random.Generator, truth: np.ndarray
) -> tuple[np.ndarray, np.ndarray, None, np.ndarray]:
    side = pieces.shape[1]
    room = round(1.65 * side)
    photo = np.full((grid[0] * room, grid[1] * room, 3), rng.integers(30, 226, size=3), np.float32)
    poses = np.zeros((len(pieces), 3))
    for slot, (row, column) in enumerate(np.ndindex(grid)):
        middle, angle = room / 2 + rng.uniform(-0.07, 0.07, 2) * side, rng.uniform(0, 360)
        move = cv2.getRotationMatrix2D(((side - 1) / 2,) * 2, angle, 1)
        move[:, 2] += middle - side / 2
        laid = cv2.warpAffine(np.dstack([pieces[slot], np.ones((side, side))]).astype(np.float32), move, (room, room))
        place = photo[row * room : (row + 1) * room, column * room : (column + 1) * room]
        place[:] = place * (1 - laid[..., 3:]) + laid[..., :3]
        poses[slot] = *(middle + (column * room, row * room)), angle
    ys, xs = np.ogrid[: photo.shape[0], : photo.shape[1]]
    towards = rng.uniform(0, 2 * np.pi)
    distance = xs * np.cos(towards) + ys * np.sin(towards)
    photo *= 1 - 0.2 * ((distance - distance.min()) / np.ptp(distance))[..., None]
    photo += 3 * rng.standard_normal(photo.shape, np.float32)
    return as_jpeg(photo.round().clip(0, 255).astype(np.uint8), 90), truth, None, poses


CONDITIONS: dict[str, Callable[[Path, np.random.Generator], Brought]] = {
    "clean pieces": clean,
    "clean mosaic": clean_mosaic,
    "framed": framed,
    "on a background": on_a_background,
    "screenshot": screenshot,
    "table": table,
}
