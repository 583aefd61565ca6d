"""Scraps laid apart on a table, and photographed."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

# Scraps lie at least this share of their usual side apart.
APART = 0.08
# They lie up to this share further.
JITTER = 0.08
ASPECT = 4 / 3
# The light falls by this share across the table.
FALL = 0.2
# The camera's noise, in grey levels.
NOISE = 3
QUALITY = 90
MATS = ((40, 120, 70), (45, 90, 160), (150, 50, 60), (30, 130, 140), (110, 60, 140))


class Laid(NamedTuple):
    photo: np.ndarray  # as it is after JPEG
    corners: np.ndarray  # (N, 2): where each scrap's pixel (0, 0) lies, as x and y
    jpeg: bytes


def lay_out(scraps: Sequence[np.ndarray], rng: np.random.Generator, color: Sequence[int] | None = None) -> Laid:
    """RGBA scraps keep their pixels and angles. Without a `color`, the ground has that of one of a few mats."""
    corners, size = _shelved(scraps, rng)
    photo = np.empty((size[1], size[0], 3), np.float32)
    photo[:] = np.add(MATS[rng.integers(len(MATS))], rng.uniform(-15, 15, 3)) if color is None else color
    for scrap, (left, top) in zip(scraps, corners.tolist()):
        below = photo[top : top + scrap.shape[0], left : left + scrap.shape[1]]
        below += scrap[..., 3:] / np.float32(255) * (scrap[..., :3] - below)
    angle = rng.uniform(0, 2 * np.pi)
    slope = np.add.outer(np.arange(size[1]) * np.sin(angle), np.arange(size[0]) * np.cos(angle)).astype(np.float32)
    photo *= 1 - FALL * (slope - slope.min())[..., None] / np.ptp(slope)
    photo += NOISE * rng.standard_normal(photo.shape, np.float32)
    stored = photo[..., ::-1].round().clip(0, 255).astype(np.uint8)
    jpeg = cv2.imencode(".jpg", stored, [cv2.IMWRITE_JPEG_QUALITY, QUALITY])[1]
    return Laid(
        np.ascontiguousarray(np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_COLOR))[..., ::-1]), corners, jpeg.tobytes()
    )


def _shelved(scraps: Sequence[np.ndarray], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Their top left corners in rough rows, and the table's width and height."""
    sizes = np.array([scrap.shape[1::-1] for scrap in scraps])
    apart, jitter = (max(1, round(share * np.median(sizes))) for share in (APART, JITTER))
    rooms = sizes + apart + jitter
    widest, left, top, bottom, corners = (ASPECT * rooms.prod(1).sum()) ** 0.5, 0, 0, 0, []
    for width, height in rooms.tolist():
        if left + width / 2 > widest:
            left, top = 0, bottom
        corners.append((left, top))
        left, bottom = left + width, max(bottom, top + height)
    placed = np.array(corners) + apart + rng.integers(jitter, size=sizes.shape)
    return placed, (placed + sizes).max(0) + apart
