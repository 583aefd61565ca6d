"""Strips curl as they leave a shredder. Each is drawn straight again, along whichever axis it lay nearer to."""

import dataclasses

import cv2
import numpy as np
from numpy.polynomial import Polynomial

from ..pictures.masks import visible
from ..runtime.progress import progress
from .fragments import Fragments, fitted_matrix

# A strip's middle line is a polynomial with one degree for every so many breadths of its length.
STIFFNESS = 6
HIGHEST_DEGREE = 7
# Pixels to spare around it.
SPARE = 2


def straightened(fragments: Fragments) -> Fragments:
    """Each matrix to a file is then the one that fits its strip best."""
    if all(piece.shape[2] == 3 for piece in fragments.pieces):
        return fragments
    pieces, inner = zip(*map(unbent, progress(fragments.pieces, "Straightening")))
    outer = fragments.matrices()
    to_file = outer[:, :, :2] @ np.array(inner) + outer * [0, 0, 1]
    return dataclasses.replace(fragments, pieces=list(pieces), to_file=to_file)


def unbent(piece: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The straight piece, and the 2x3 matrix from its pixels to those of the given one."""
    mask = visible(piece)
    if mask.all() or not mask.any():
        return piece, np.eye(2, 3)
    stride = max(1, round((mask.sum() / 20_000) ** 0.5))
    points = np.argwhere(mask[::stride, ::stride]) @ [1j * stride, stride]
    middle = points.mean()
    axis = np.exp(0.5j * np.angle(((points - middle) ** 2).sum()))
    tall = abs(axis.imag) > abs(axis.real)
    axis *= -1 if (axis.imag if tall else axis.real) < 0 else 1
    along, across = ((points - middle) / axis).real, ((points - middle) / axis).imag
    length = np.ptp(along) + stride
    degree = int(np.clip(length**2 / (STIFFNESS * mask.sum()), 1, HIGHEST_DEGREE))
    # The ends may be cut askew, or broken, so they do not steer the line.
    breadth = mask.sum() / length
    steering = np.abs(along - (along.max() + along.min()) / 2) < max(length / 2 - breadth / 2, length / 4) + 1
    line = Polynomial.fit(along[steering], across[steering], degree)
    spare = SPARE + stride
    at = np.arange(along.min() - spare - breadth / 4, along.max() + spare + breadth / 4)
    spine = at + 1j * line(at)
    walked = np.append(0, np.abs(np.diff(spine)).cumsum())
    spine = np.interp(np.arange(walked[-1]), walked, spine)
    reach = int(np.abs(across - line(along)).max()) + spare
    places = middle + axis * (spine[:, None] - 1j * np.gradient(spine)[:, None] * np.arange(-reach, reach + 1))
    places = (places if tall else places.T[::-1]).astype(np.complex64)
    # Premultiplied, so that what lies under transparent pixels cannot tint the edge.
    straight = cv2.remap(
        cv2.cvtColor(piece, cv2.COLOR_RGBA2mRGBA), places.real.copy(), places.imag.copy(), cv2.INTER_LINEAR
    )
    straight = cv2.cvtColor(straight, cv2.COLOR_mRGBA2RGBA)
    left, top, width, height = cv2.boundingRect(visible(straight).view(np.uint8))
    if not width:
        return piece, np.eye(2, 3)
    straight, places = (one[top : top + height, left : left + width] for one in (straight, places))
    rows, columns = (at.ravel() for at in np.meshgrid(*(np.linspace(0, n - 1, 9).astype(int) for n in (height, width))))
    given = places[rows, columns]
    return straight.copy(), fitted_matrix(np.column_stack([columns, rows]), np.column_stack([given.real, given.imag]))
