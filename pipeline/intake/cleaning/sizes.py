"""Tiles that were cut by hand differ in size, and the solver needs them alike."""

import cv2
import numpy as np

# Tiles that are all this many times as long as broad surely ran the same way.
SURELY_LONG = 2.5
# So did those that are mostly this oblong, if they also agree in shape.
OBLONG = 1.12
# They agree within this factor.
OF_ONE_SHAPE = 1.2
# The quantiles that "mostly" lies between.
MOST_OBLONGS = (0.1, 0.9)


def of_one_shape(pieces: list[np.ndarray], rotate: bool) -> list[np.ndarray]:
    """Oblongs stay oblong only if their long sides surely ran the same way; the rest become squares."""
    shapes = np.array([piece.shape[:2] for piece in pieces])
    ordered = np.sort(shapes)
    elongations = ordered[:, 1] / ordered[:, 0]
    low, high = np.quantile(elongations, MOST_OBLONGS)
    if not rotate:
        sizes = np.broadcast_to(np.median(shapes, axis=0), shapes.shape)
    elif elongations.min() > SURELY_LONG or (low > OBLONG and high < OF_ONE_SHAPE * low):
        usual = np.median(ordered, axis=0)
        sizes = np.where(shapes[:, :1] < shapes[:, 1:], usual, usual[::-1])
    else:
        sizes = np.full(shapes.shape, np.median(np.sqrt(shapes.prod(1))))
    return [
        cv2.resize(piece, size[::-1].round().astype(int).tolist(), interpolation=cv2.INTER_CUBIC)
        for piece, size in zip(pieces, sizes)
    ]
