"""Puzzles as people bring them, drawn here with Pillow alone."""

import functools
import io

import numpy as np
from PIL import Image, ImageFilter

from vlhsa.pipeline.demo import photograph


@functools.cache
def whole(name, width, height):
    return np.asarray(Image.open(photograph(name)).convert("RGB").resize((width, height)))


def cut(grid=(3, 4), size=(96, 96), gap=8, name="astronaut.png"):
    """Pieces of a photograph in solved order."""
    (rows, columns), (height, width) = grid, size
    picture = whole(name, columns * (width + gap), rows * (height + gap))
    return [
        picture[r * (height + gap) :, c * (width + gap) :][:height, :width] for r in range(rows) for c in range(columns)
    ]


def joined(pieces, columns):
    return np.vstack([np.hstack(pieces[start : start + columns]) for start in range(0, len(pieces), columns)])


def shuffled(pieces, seed=0):
    order = np.random.default_rng(seed).permutation(len(pieces)) if len(pieces) > 2 else [1, 0]
    return [pieces[index] for index in order], np.argsort(order).tolist()


def flat(rows):
    return [cell for row in rows for cell in row]


def save(folder, pieces):
    folder.mkdir(parents=True)
    for index, piece in enumerate(pieces):
        Image.fromarray(piece).save(folder / f"片 [{index}].png")
    return folder


def as_jpeg(picture, quality=85):
    Image.fromarray(picture).save(buffer := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(buffer))


def bordered(picture, top, right, bottom, left, color):
    canvas = np.full((top + len(picture) + bottom, left + picture.shape[1] + right, 3), color, np.uint8)
    canvas[top : top + len(picture), left : left + picture.shape[1]] = picture
    return canvas


def lined(pieces, columns, line, margin=(0, 0, 0, 0), color=(20, 200, 90)):
    board = joined([bordered(piece, 0, line, line, 0, color) for piece in pieces], columns)
    return bordered(board[: len(board) - line, : board.shape[1] - line], *margin, color)


def wavy_mask(size, phase):
    ys, xs = np.indices(size)
    depth = np.minimum.reduce([ys, xs, size[0] - 1 - ys, size[1] - 1 - xs])
    return depth > 4 + 2.5 * np.sin(ys / 7 + phase) * np.cos(xs / 9 - phase)


def spread_out(count, columns, room, seed=0):
    """Centres and anticlockwise degrees for pieces on a table."""
    rng = np.random.default_rng(seed)
    centers = (np.array([divmod(index, columns)[::-1] for index in range(count)]) + 0.5) * room
    return centers + rng.integers(-6, 7, centers.shape), rng.uniform(0, 360, count)


def table(pieces, centers, angles, color=(40, 120, 70), shadow=False):
    """The light falls off by a quarter from left to right."""
    reach = 0.9 * max(max(piece.shape[:2]) for piece in pieces)
    photo = Image.new("RGB", tuple((np.max(centers, axis=0) + reach).astype(int)), color)
    for piece, center, angle in zip(pieces, centers, angles):
        padded = Image.fromarray(piece).convert("RGBA").crop((-2, -2, piece.shape[1] + 2, len(piece) + 2))
        laid = padded.rotate(angle, Image.Resampling.BICUBIC, expand=True)
        corner = np.rint(center - np.array(laid.size) / 2).astype(int)
        if shadow:
            shade = laid.getchannel("A").crop((-12, -12, laid.width + 12, laid.height + 12))
            photo.paste("black", tuple(corner - 8), shade.filter(ImageFilter.GaussianBlur(3)).point(lambda a: a * 0.45))
        photo.paste(laid, tuple(corner), laid)
    lit = np.asarray(photo) * np.linspace(1, 0.75, photo.width)[:, None]
    return as_jpeg(np.random.default_rng(0).normal(lit, 2).round().clip(0, 255).astype(np.uint8), 92)


def at_an_angle(board, corners, size):
    """A photograph of a board before a grey wall, with its corners at these points, clockwise from the top left."""
    height, width = board.shape[:2]
    equations, values = [], []
    for (x, y), (u, v) in zip(corners, [(0, 0), (width, 0), (width, height), (0, height)]):
        equations += [(x, y, 1, 0, 0, 0, -u * x, -u * y), (0, 0, 0, x, y, 1, -v * x, -v * y)]
        values += [u, v]
    move = np.linalg.solve(equations, values).tolist()
    photo = Image.fromarray(board).transform(
        size, Image.Transform.PERSPECTIVE, move, Image.Resampling.BICUBIC, fillcolor="grey"
    )
    return as_jpeg(np.asarray(photo), 90)
