"""Torn photographs made with Pillow alone, apart from the generator that the network learnt from."""

import numpy as np
import scenes
from PIL import Image

SIDE, BORDER = 170, 60


def torn(rows=2, columns=3, name="astronaut.png", seed=0, picture=None):
    """RGBA scraps at random angles and in a random order, and the 2x3 matrix from each to the whole."""
    rng, (height, width) = np.random.default_rng(seed), (rows * SIDE, columns * SIDE)
    picture, (ys, xs) = scenes.whole(name, width, height) if picture is None else picture, np.indices((height, width))

    def tears(along, across, count):
        lines = [
            k * SIDE + sum(n / 14 * np.sin(along / n * 2 + 7 * rng.random()) for n in rng.uniform(15, 130, 4))
            for k in range(1, count)
        ]
        return sum((across > line for line in lines), 0 * along)

    cells, pieces, truth = tears(xs, ys, rows) * columns + tears(ys, xs, columns), [], []
    for cell in rng.permutation(rows * columns):
        angle, size = rng.uniform(0, 2 * np.pi), int(1.42 * SIDE) + BORDER
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        shift = (np.array([cell % columns, cell // columns]) + 0.5) * SIDE - turn @ [size / 2, size / 2]
        scrap = Image.fromarray(np.dstack([picture, 255 * (cells == cell)]).astype(np.uint8))
        coefficients = np.column_stack([turn, shift]).ravel().tolist()
        pieces.append(
            np.asarray(scrap.transform((size, size), Image.Transform.AFFINE, coefficients, Image.Resampling.BILINEAR))
        )
        # Pillow counts from the corners of pixels, and we from their middles.
        truth.append(np.column_stack([turn, shift + turn @ [0.5, 0.5] - 0.5]))
    return pieces, np.array(truth)


def misplacement(pieces, truth, poses):
    """The furthest that any pixel of these pieces lies from its place, once the whole is laid on the truth."""
    pixels = [np.argwhere(piece[..., 3] > 128)[::50, ::-1] for piece in pieces]
    true, found = (
        np.concatenate([(own @ np.array(one)[:, :2].T + np.array(one)[:, 2]) @ [1, 1j] for own, one in zip(pixels, by)])
        for by in (truth, poses)
    )
    true, found = true - true.mean(), found - found.mean()
    return np.abs(found * np.exp(1j * np.angle(np.vdot(found, true))) - true).max()
