"""A lesson is a row of cuts through a few lines of a page, with the look of a scan and the damage of a shredder."""

import cv2
import numpy as np

from ....model.ink import BEYOND, DEPTH, WORN
from ...pictures.tearing.noise import field

ROWS, CUTS = 128, 12
# The mean distance between cuts, in the network's pixels.
SPACING = 40
# Room for a band, and for what is lost before it.
MARGIN = DEPTH + 16
# Pages are stored at about 200 dpi, so the network sees them at 100 to 230.
ZOOMS = (0.5, 1.15)
# Tiles are shown smaller, so that a band reaches past their wear to the next line.
TILE_ZOOMS = (0.42, 0.8)
# This share of the lessons is cut across the lines.
ACROSS = 0.76
# This share is cut along them, and the rest at any angle.
ALONG = 0.12
# This share is worn as the tiles of a grid are.
TILES = 0.22
# Of those, this share is cut across the lines.
TILES_ACROSS = 0.6
# In the network's pixels: how far a tile may be out of place.
JITTER = 1.5
# How far the wear of tiles may be from `WORN`.
MISJUDGED = 1.0
# A place is drawn again if it has less ink than a random share of up to this.
LEAST_INK = 0.07
# It is drawn at most so many times.
TRIES = 5


def lesson(page: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Of a grey page: (2, CUTS, ROWS, DEPTH) bands as `ink_losses` takes them, and the quarter turns of the print."""
    way, tiles = rng.random(), rng.random() < TILES
    across, along = (TILES_ACROSS, 1 - TILES_ACROSS) if tiles else (ACROSS, ALONG)
    angle = rng.uniform(0, 360) if way > across + along else 90 * (way > across) + 180 * rng.integers(2)
    angle += rng.normal(0, 0.3 if tiles else 0.8)
    ink = _scanned(page, angle, TILE_ZOOMS if tiles else ZOOMS, rng)
    bands = _worn(ink, rng) if tiles else _cut(ink, rng)
    return np.stack([bands[0], bands[1, :, ::-1]]).astype(np.float32), round(angle / 90) % 4


def _scanned(page: np.ndarray, angle: float, zooms: tuple[float, float], rng: np.random.Generator) -> np.ndarray:
    """The ink of some place on the page, printed lighter or heavier."""
    zoom, size = np.exp(np.log(zooms) @ rng.dirichlet([2, 2])), (CUTS * SPACING + 2 * MARGIN, ROWS + 16)
    fine = np.round(np.multiply(size, max(1, 1 / float(zoom)) * 1.25)).astype(int)
    least_ink = rng.uniform(0, LEAST_INK)
    for _ in range(TRIES):
        middle = rng.uniform(0.15, 0.85, 2) * page.shape[::-1]
        place = cv2.getRotationMatrix2D(middle.tolist(), angle, zoom * fine[0] / size[0])
        place[:, 2] += fine / 2 - middle
        grey = cv2.warpAffine(page, place, fine.tolist(), borderMode=cv2.BORDER_WRAP)
        if (grey[::4, ::4] < 160).mean() > least_ink:
            break
    ink: np.ndarray = 1 - grey.astype(np.float32) / 255
    if rng.random() < 0.5 and np.median(grey[::4, ::4]) > 230:  # as a copier or a typewriter leaves it
        ink = cv2.GaussianBlur(ink, (0, 0), rng.uniform(0.4, 1.0))
        ink *= 1 + rng.uniform(0, 0.25) * field(rng, ink.shape, 2)
        ink = ((ink - rng.uniform(0.25, 0.55)) * rng.uniform(2, 8) + 0.5).clip(0, 1)
        specks = rng.integers(ink.size, size=int(rng.exponential(15)))
        ink.flat[specks] = 1
    ink = cv2.resize(ink, size, interpolation=cv2.INTER_AREA)
    if rng.random() < 0.3:
        ink = cv2.GaussianBlur(ink, (0, 0), rng.uniform(0.4, 1.2))
    return ink * min(1, rng.uniform(0.3, 1.4))


def _cuts(rng: np.random.Generator) -> np.ndarray:
    return MARGIN + SPACING * (np.arange(CUTS) + rng.uniform(0.2, 0.8, CUTS)).round()[:, None, None] - 0.5


def _bands(ink: np.ndarray, cuts: np.ndarray, lost: np.ndarray, slipped: np.ndarray) -> np.ndarray:
    """On both sides of each cut, with the rows running downwards."""
    x = cuts + np.reshape([1, -1], (2, 1, 1, 1)) * (0.5 + lost + np.arange(DEPTH))
    y = 8 + np.arange(ROWS)[:, None] + slipped
    x, y = (at.astype(np.float32).reshape(-1, DEPTH) for at in np.broadcast_arrays(x, y))
    return cv2.remap(ink, x, y, cv2.INTER_LINEAR).reshape(2, CUTS, ROWS, DEPTH)


def _worn(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    lost, slipped = rng.uniform(-JITTER, JITTER, (2, 2, CUTS, 1, 1))
    bands = _bands(ink, _cuts(rng), lost + rng.uniform(-MISJUDGED, MISJUDGED), slipped)
    bands += rng.exponential(0.006) * rng.standard_normal(bands.shape, np.float32)
    return np.where(np.arange(DEPTH) < WORN, BEYOND, bands.clip(0, 1))


def _cut(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    def each(deviation: float) -> np.ndarray:
        return rng.normal(0, deviation, (2, CUTS, 1, 1)).astype(np.float32)

    def along(sigma: float) -> np.ndarray:
        return field(rng, (2 * CUTS, ROWS), sigma)[rng.permutation(2 * CUTS)].reshape(2, CUTS, ROWS, 1)

    rough = rng.random() < 0.8  # The rest are cut by a program, which loses nothing.
    cuts, depths = _cuts(rng) + rough * rng.exponential(0.4) * along(8)[0], np.arange(DEPTH, dtype=np.float32)
    usual_loss = min(rng.exponential(1.0) if rng.random() < 0.98 else rng.uniform(3, 7), 7)
    lost = rough * (usual_loss + each(0.3 + 0.3 * usual_loss) + rng.uniform(0, 0.6) * along(4))
    bands = _bands(ink, cuts, lost, rng.uniform(-0.6, 0.6, (2, CUTS, 1, 1)) + rough * each(0.015) * depths)
    if rough:
        # An edge may be frayed white, or darkened by its shadow or by the ground.
        rim = np.exp(-depths / rng.uniform(0.4, 1.5))
        bands *= 1 - (rng.random() < 0.35) * (0.5 + each(0.4) + 0.3 * along(3)).clip(0, 1) * rim
        bands += (rng.random() < 0.45) * rng.uniform(0, 0.4) * (0.5 + each(1) + along(6)).clip(0, 2.5) * rim
        if rng.random() < 0.5:  # A mask that strays over the edge lets in specks and dashes of the ground.
            strayed = along(rng.uniform(0.6, 4)) + each(0.6) - rng.uniform(0.3, 2)
            bands += rng.uniform(0.15, 0.9) * (rng.uniform(0.7, 2) * strayed - depths).clip(0, 1)
        bands = bands * (1 + each(0.06)) + rng.uniform(-0.02, 0.08) + each(0.015)
    bands += rng.exponential(0.012) * rng.standard_normal(bands.shape, np.float32)
    bands = bands.clip(0, 1)
    if rng.random() < 0.25:
        bands = np.where(depths < rng.integers(8, DEPTH + 6, (2, CUTS, 1, 1)), bands, BEYOND)
    return bands
