"""Puzzles as people bring them, made from whole pictures: loose, as mosaics, and in photographs."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw

from vlhsa.pipeline.pictures.geometry import PRESETS, Geometry, Grid, join_mosaic
from vlhsa.pipeline.sources.pictures import fit_picture

from .cuts import load


class Brought(NamedTuple):
    puzzle: np.ndarray | list[np.ndarray]
    truth: np.ndarray  # the slot of the piece that belongs in each cell
    grid: Grid | None = None  # given to the solver
    poses: np.ndarray | None = None  # on a table, each slot's x, y and anticlockwise degrees
    turns: np.ndarray | None = None  # by slot, the quarter turns that a piece needs; `rotate` is then given
    twins: np.ndarray | None = None  # by slot, the first slot with the same pixels
    size: tuple[int, int] | None = None  # the width and height at which the picture must come back
    mirrored: bool = False  # nothing tells the picture from its mirror image


def shuffled(picture: Path, geometry: Geometry, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    order = rng.permutation(geometry.cells)
    return geometry.cut(fit_picture(picture, geometry), rng)[order], np.argsort(order).reshape(geometry.grid)


def as_jpeg(picture: np.ndarray, quality: int) -> np.ndarray:
    Image.fromarray(picture).save(buffer := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(buffer))


def _color(rng: np.random.Generator) -> np.ndarray:
    """Black, white or any other, equally often."""
    return np.array([(0, 0, 0), (255, 255, 255), rng.integers(256, size=3)][rng.integers(3)], np.uint8)


def bordered(picture: np.ndarray, widths: np.ndarray, color: np.ndarray) -> np.ndarray:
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
    return Brought([bordered(piece, rng.integers(4, size=4), _color(rng)) for piece in pieces], truth, (5, 5))


def on_a_background(picture: Path, rng: np.random.Generator) -> Brought:
    pieces, truth = shuffled(picture, PRESETS["jpwleg-5"], rng)
    steps = np.minimum(np.arange(96), np.arange(96)[::-1])
    depth, color, margin, laid = np.minimum.outer(steps, steps), _color(rng), np.full(4, rng.integers(2, 17)), []
    for piece in pieces:
        noise = cv2.GaussianBlur(rng.normal(size=depth.shape), (0, 0), 7)
        kept = depth > 5 + 3 * noise / noise.std()
        laid.append(bordered(np.where(kept[..., None], piece, color), margin, color))
    return Brought(laid, truth, (5, 5))


def _lined(pieces: np.ndarray, grid: Grid, line: int, color: np.ndarray) -> np.ndarray:
    board = join_mosaic(np.stack([bordered(piece, np.array([0, line, 0, line]), color) for piece in pieces]), grid)
    return board[: len(board) - line, : board.shape[1] - line]


def screenshot(picture: Path, rng: np.random.Generator) -> Brought:
    pieces, truth = shuffled(picture, Geometry((4, 5), 0, piece=100), rng)
    line, color = int(rng.integers(5)), _color(rng)
    board = _lined(pieces, (4, 5), line, color)
    screen = Image.fromarray(bordered(board, rng.integers(25, size=4), color if rng.integers(2) else _color(rng)))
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


def canvas_edge(picture: Path, rng: np.random.Generator) -> Brought:
    """Level pieces on a flat colour. Each outer one lies against the canvas's edge with even odds."""
    pieces, truth = shuffled(picture, Geometry((3, 4), 0, piece=100), rng)
    canvas, poses = np.full((3 * 160, 4 * 160, 3), _color(rng)), np.zeros((12, 3))
    for slot, cell in enumerate(np.ndindex(3, 4)):
        corner = np.multiply(cell, 160) + rng.integers(10, 51, 2)
        against = np.select([np.equal(cell, 0), np.equal(cell, (2, 3))], [0, np.array(canvas.shape[:2]) - 100], corner)
        y, x = against if rng.integers(2) else corner
        canvas[y : y + 100, x : x + 100], poses[slot] = pieces[slot], (x + 50, y + 50, 0)
    return Brought(canvas, truth, poses=poses)


def at_an_angle(picture: Path, rng: np.random.Generator) -> Brought:
    """A screen with a bezel before a wall. Its corners stray by 0.5% to 10% of the photograph."""
    grid = [(3, 3), (3, 4), (4, 4), (4, 5)][rng.integers(4)]
    pieces, truth = shuffled(picture, Geometry(grid, 0, piece=120), rng)
    board = _lined(pieces, grid, int(rng.integers(4)), _color(rng))
    screen = bordered(board, np.full(4, rng.integers(30)), rng.integers(40) + np.zeros(3))
    size, square = np.array(screen.shape[1::-1]), np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    corners = (square + 0.2 + 1.4 * rng.uniform(0.005, 0.1) * rng.uniform(-1, 1, (4, 2))) * size
    move = cv2.getPerspectiveTransform((square * size).astype(np.float32), corners.astype(np.float32))
    wall = cv2.resize(rng.integers(60, 200, (4, 4, 3), np.uint8), (1.4 * size).astype(int).tolist())
    photo = cv2.warpPerspective(screen, move, wall.shape[1::-1], wall, cv2.INTER_CUBIC, cv2.BORDER_TRANSPARENT)
    noisy = rng.normal(cv2.GaussianBlur(photo, (0, 0), 0.6), 2)
    return Brought(as_jpeg(noisy.round().clip(0, 255).astype(np.uint8), 88), truth)


def sliding(picture: Path, rng: np.random.Generator) -> Brought:
    """A game's window: lines of 2 to 14 px, an empty cell, a title, and with even odds a panel with the picture."""
    side, color = int(rng.integers(3, 5)), _color(rng)
    pieces, truth = shuffled(picture, Geometry((side, side), 0, piece=420 // side), rng)
    pieces[truth[-1, -1]] = color
    panel = 260 * int(rng.integers(2))
    margins = rng.integers(10, 40, 4) + (50, 0, panel, 0)
    window = Image.fromarray(bordered(_lined(pieces, (side, side), int(rng.integers(2, 15)), color), margins, color))
    ink = tuple((color ^ 128).tolist())
    ImageDraw.Draw(window).text((20, 12), f"Moves: {rng.integers(99)}    Time 01:07", ink, font_size=26)
    if panel:
        window.paste(Image.fromarray(load(picture, (230, 230))), (15, int(rng.integers(70, 220))))
    return Brought(np.asarray(window), truth)


def window(picture: Path, rng: np.random.Generator) -> Brought:
    """A board under a title bar and beside buttons, in a window that casts a shadow on a transparent surround."""
    side, color = int(rng.integers(3, 6)), np.full(3, rng.choice([45, 236]), np.uint8)
    pieces, truth = shuffled(picture, Geometry((side, side), 0, piece=420 // side), rng)
    margins = rng.integers(8, 40, 4) + (36, 0, 0, 150)
    frame = Image.fromarray(bordered(_lined(pieces, (side, side), int(rng.integers(4)), color), margins, color))
    pen, ink = ImageDraw.Draw(frame), tuple((color ^ 160).tolist())
    pen.rectangle((0, 0, frame.width, 28), tuple(rng.integers(60, 220, 3).tolist()))
    pen.text((frame.width / 2, 14), "Picture puzzle", ink, anchor="mm", font_size=15)
    for number, word in enumerate(["New game", "Shuffle", "Hint", "Quit"][: rng.integers(2, 5)]):
        left, top = frame.width - 130, 70 + 52 * number
        pen.rounded_rectangle((left, top, left + 110, top + 34), 6, (90, 130, 210), ink)
        pen.text((left + 55, top + 17), word, "white", anchor="mm", font_size=15)
    ImageDraw.Draw(mask := Image.new("L", frame.size)).rounded_rectangle((0, 0, *np.subtract(frame.size, 1)), 10, 255)
    alpha = np.pad(np.asarray(mask), 50)
    shadow = cv2.GaussianBlur(np.roll(alpha, 14, 0), (0, 0), 14) // 2
    colors = np.pad(np.asarray(frame), ((50, 50), (50, 50), (0, 0))) * (alpha[..., None] > 0)
    return Brought(np.dstack([colors, np.maximum(alpha, shadow)]), truth)


def _tiles(whole: np.ndarray, tile: tuple[int, int], rng: np.random.Generator) -> Brought:
    """Tiles from the top left, each shuffled among those of its size."""
    corners = np.stack(np.meshgrid(*map(np.arange, (0, 0), whole.shape, tile), indexing="ij"), axis=2)
    boxes = [np.s_[y : y + tile[0], x : x + tile[1]] for y, x in corners.reshape(-1, 2)]
    shapes, order, mosaic = np.array([whole[box].shape for box in boxes]), np.arange(len(boxes)), whole.copy()
    for shape in np.unique(shapes, axis=0):
        alike = np.flatnonzero((shapes == shape).all(1))
        order[alike] = rng.permutation(alike)
    for box, source in zip(boxes, order):
        mosaic[box] = whole[boxes[source]]
    first: dict[bytes, int] = {}
    twins = np.array([first.setdefault(mosaic[box].tobytes(), slot) for slot, box in enumerate(boxes)])
    return Brought(mosaic, np.argsort(order).reshape(corners.shape[:2]), twins=twins, size=whole.shape[1::-1])


def narrow_end(picture: Path, rng: np.random.Generator) -> Brought:
    """6x8 tiles of 48 px, a last column of 8 to 40 px, and with even odds such a row."""
    down, across = (rng.integers(8, 41, 2) * [rng.integers(2), 1]).tolist()
    return _tiles(load(picture, (6 * 48 + down, 8 * 48 + across)), (48, 48), rng)


def plain_sky(picture: Path, rng: np.random.Generator) -> Brought:
    """24 strips of 20 px under a band of one colour, and 0 to 24 px of black left over."""
    whole = load(picture, (360, 480)).copy()
    whole[: rng.integers(20, 120)] = _color(rng)
    strips, spare = _tiles(whole, (360, 20), rng), int(rng.integers(25))
    return strips._replace(puzzle=np.pad(strips.puzzle, ((0, 0), (0, spare), (0, 0))), size=(480 + spare, 360))


def narrow_strips(picture: Path, rng: np.random.Generator) -> Brought:
    """Strips of 1, 2, 4 or 8 px. With even odds those of 4 and 8 are saved as JPEG."""
    width = 2 ** int(rng.integers(4))
    strips = _tiles(load(picture, (320, 320)), (320, width), rng)._replace(mirrored=width == 1)
    return strips._replace(puzzle=as_jpeg(np.asarray(strips.puzzle), 90)) if width > 2 and rng.integers(2) else strips


def turned_jpeg(picture: Path, rng: np.random.Generator) -> Brought:
    pieces, truth = shuffled(picture, Geometry((9, 9), 0, piece=43), rng)
    turns = rng.integers(4, size=len(pieces))
    turned = np.stack([np.rot90(piece, -turn) for piece, turn in zip(pieces, turns)])
    return Brought(as_jpeg(join_mosaic(turned, (9, 9)), 90), truth, turns=turns)


def wrong_grid(picture: Path, rng: np.random.Generator) -> Brought:
    """A screenshot whose rows or columns the user miscounts by one, so that no answer is right."""
    return screenshot(picture, rng)._replace(grid=[(3, 5), (5, 5), (4, 4), (4, 6)][rng.integers(4)])


def intact(picture: Path, rng: np.random.Generator) -> Brought:
    return Brought(as_jpeg(load(picture, (400, 500)), 85), np.zeros((1, 1), int))


CONDITIONS: dict[str, Callable[[Path, np.random.Generator], Brought]] = {
    "clean pieces": clean,
    "clean mosaic": clean_mosaic,
    "framed": framed,
    "on a background": on_a_background,
    "screenshot": screenshot,
    "table": table,
    "canvas edge": canvas_edge,
    "at an angle": at_an_angle,
    "sliding": sliding,
    "window": window,
    "narrow end": narrow_end,
    "plain sky": plain_sky,
    "narrow strips": narrow_strips,
    "turned JPEG": turned_jpeg,
    "wrong grid": wrong_grid,
    "intact": intact,
}
