"""Put a page through a shredder, and scan what comes out."""

import itertools

import cv2
import numpy as np

from .noise import wiggle
from .painting import Torn

# In millimetres, of a page whose longer side is that of A4: the breadth of a strip, and the size of a cross-cut shred.
A4, STRIP, SHRED = 297, 7, (4, 40)
# Each edge loses up to so many millimetres.
LOSS = {"strips": 0.25, "cross-cut": 0.085}
# A strip's middle bows out by about so many.
BOW = 2.0
GRAIN = 2.0
# Pages of one pile lie this many pixels apart in its truth.
APART = 1e5


def shred(page: np.ndarray, geometry: str, rng: np.random.Generator) -> Torn:
    """The pieces lie either way up. Strips are bent, and a cross-cut is staggered by half a shred, or not at all."""
    (height, width), mm = page.shape[:2], max(page.shape[:2]) / A4
    page = page if page.shape[2] == 3 else page.repeat(3, 2)
    columns = np.linspace(0, width, max(2, round(width / mm / (STRIP if geometry == "strips" else SHRED[0]))) + 1)
    stagger, pieces, truth = rng.integers(2) / 2, [], []
    for column, (left, right) in enumerate(itertools.pairwise(columns)):
        cuts = (np.arange(1, A4) - stagger * (column % 2)) * SHRED[1] * mm if geometry == "cross-cut" else np.zeros(0)
        for top, bottom in itertools.pairwise([0, *cuts[cuts < height - SHRED[0] * mm].round().astype(int), height]):
            rows = np.arange(top, bottom)[:, None]
            bow = BOW * mm * rng.normal() * (geometry == "strips") * (np.linspace(-1, 1, len(rows)) ** 2 - 1 / 3)
            spare = int(np.abs(bow).max()) + 2
            across = np.arange(int(left) - spare, int(right) + spare) + bow[:, None]
            lost = [(rng.random() + 0.3 * wiggle(rng, len(rows), mm)).clip(0, 1) * LOSS[geometry] * mm for _ in "lr"]
            alpha = np.minimum(across + 1 - left - lost[0][:, None], right - lost[1][:, None] - across).clip(0, 1)
            places = np.dstack(np.broadcast_arrays(across, rows)).astype(np.float32)
            colors = cv2.remap(page, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]
            colors = colors * np.float32(rng.uniform(0.92, 0.98)) + GRAIN * rng.standard_normal(
                (*alpha.shape, 1), np.float32
            )
            piece = (np.dstack([colors, 255 * alpha]) * (alpha[..., None] > 0)).clip(0, 255).astype(np.uint8)
            flipped = int(rng.integers(2))
            corner = np.add([int(left) - spare, top], flipped * (np.array(alpha.shape[::-1]) - 1))
            pieces.append(np.rot90(piece, 2 * flipped).copy())
            truth.append(np.column_stack([(1 - 2 * flipped) * np.eye(2), corner]))
    order = rng.permutation(len(pieces))
    return Torn([pieces[index] for index in order], np.array(truth)[order])


def piled(pages: list[Torn]) -> Torn:
    truths = [page.truth + [[0, 0, APART * number], [0, 0, 0]] for number, page in enumerate(pages)]
    return Torn([piece for page in pages for piece in page.pieces], np.concatenate(truths))
