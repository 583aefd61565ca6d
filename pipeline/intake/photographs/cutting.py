"""The one way to cut pieces from their ground: try each likely ground on a small copy, and the best at full detail."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ...pictures.images import HALF_OPAQUE
from .ground import SQUARE, Ground, fit_ground, likely_grounds, reduced
from .matte import Matte, find_matte, transparent_matte
from .parting import find_patches
from .patches import SURE_GROUND, Patch
from .shapes import Verdict, judge_patches

# Grounds are tried on a copy of this many pixels.
ROUGH_PIXELS = 200_000
# No other ground is tried once one has these log-odds.
CONVINCING = 3.0
# What a ground gains, in log-odds, for being e times as even.
PLAINER = 0.8
# What it gains for each sure piece, so that among hundreds it still matters if a few are lost.
EACH_PIECE = 0.1
# The edges are found on a copy of this many pixels, as far as the usual piece's breadth allows.
FINE_PIXELS = 1_000_000
# The matte learnt the edges of pieces of about this breadth, in pixels, and of up to twice as much.
BREADTH = 125
# The share of the small copy's odds for ground that the fine matte takes on. Chosen on drawn validation scenes.
ROUGH_SAY = 0.5
# Only its odds beyond these count.
UNSURE = 1.5
# A patch is of a piece's size from this share of a small piece's width and breadth.
PIECE_SIZED = 0.7
# Below this chance, a patch is taken for a piece only if it has a piece's size.
DOUBTFUL = 0.03
# Glare and stains have under this share of the odds that the matte gives the sure pieces.
SOLID = 0.6
# A crumb is narrower than these pixels.
CRUMB = 24
# Or it is less wide than this share of the picture.
CRUMB_SHARE = 0.035
# Beside the piece in a file of its own, what has less than this share of its area is a speck.
SPECK = 0.04
# An edge is faint below this share of how much the piece differs from its ground.
RIPPLES = 0.2


class Cutting(NamedTuple):
    matte: Matte
    patches: list[Patch]  # largest first
    verdict: Verdict

    @property
    def pieces(self) -> list[Patch]:
        """To lose a piece is worse than to keep a stranger, so beside sure pieces, others are judged by size too."""
        chances, shape = self.verdict.pieces, self.matte.odds.shape
        kept = chances > np.clip(0.6 * chances.max(initial=0), 5 * DOUBTFUL, 0.5)
        if kept.sum() > 1:
            sizes = np.array([(one.area**0.5, one.breadth) for one in self.patches])
            solidity = np.array([np.median(self.matte.odds[one.box][one.mask]) for one in self.patches])
            in_view = np.array([not one.meets_border(shape) for one in self.patches])
            like = sizes / np.quantile(sizes[kept], 0.25, axis=0)
            sized = (like > PIECE_SIZED).all(1) & (in_view | (like < 1 / PIECE_SIZED).all(1))
            no_crumb = (sizes[:, 1] * self.matte.scale.max() > CRUMB) & (sizes[:, 0] > CRUMB_SHARE * max(shape))
            possible = no_crumb & (chances > DOUBTFUL) & (in_view | (kept & ~in_view).any())
            kept |= (sized | possible) & (solidity > SOLID * np.median(solidity[kept]))
        return list(itertools.compress(self.patches, kept))

    @property
    def merit(self) -> float:
        """A cluttered table looks unsound, and is known by its pieces. Of two grounds the plainer is likelier."""
        ground, chances = self.matte.ground, self.verdict.pieces
        plain = -PLAINER * np.log(ground.unevenness(self.matte.photo)[0]) - ground.bends
        return float(self.verdict.sound + np.log(chances.sum() + DOUBTFUL) + EACH_PIECE * chances @ chances + plain)


def is_transparent(picture: np.ndarray) -> bool:
    return picture.shape[2] == 4 and bool((picture[..., 3] < HALF_OPAQUE).any())


def rough_mattes(picture: np.ndarray, background: tuple[int, ...] | None) -> Iterator[list[Matte]]:
    scale = (ROUGH_PIXELS / picture[..., 0].size) ** 0.5
    if is_transparent(picture):
        yield [transparent_matte(picture, scale)]
        return
    small = reduced(picture[..., :3], scale)
    for forms in likely_grounds(small, background):
        yield [
            find_matte(small, one)._replace(scale=np.divide(picture.shape[1::-1], small.shape[1::-1])) for one in forms
        ]


def rough_cutting(picture: np.ndarray, background: tuple[int, ...] | None) -> Cutting | None:
    """On the likeliest ground, if the picture has any."""
    tried: list[Cutting] = []
    for mattes in rough_mattes(picture, background):
        tried += map(cutting_of, mattes)
        if any(one.verdict.sound > CONVINCING for one in tried):
            break
    return max(tried, key=lambda one: one.merit, default=None)


def fine_cutting(picture: np.ndarray, rough: Cutting) -> Cutting:
    scale = _fine_scale(picture, rough)
    if scale * rough.matte.scale.max() < 1.1:
        return rough
    if is_transparent(picture):
        return cutting_of(transparent_matte(picture, scale))
    matte = find_matte(picture[..., :3], refitted(rough.matte), scale)
    # Seen from close by, a long shadow or a crease fills the network's view. From afar it is plainly ground.
    # The small copy is unsure beside an edge, and must not move it.
    from_afar = np.minimum(cv2.resize(rough.matte.odds, matte.odds.shape[::-1]) + UNSURE, 0)
    return cutting_of(matte._replace(odds=matte.odds + ROUGH_SAY * from_afar))


def _fine_scale(picture: np.ndarray, rough: Cutting) -> float:
    if not rough.patches:
        return 0
    breadths = [one.breadth for one in rough.patches]
    usual = np.quantile(breadths, 0.4, weights=rough.verdict.pieces + 1e-6, method="inverted_cdf")
    least = BREADTH / (usual * rough.matte.scale.max())
    return min(1, float(np.clip((FINE_PIXELS / picture[..., 0].size) ** 0.5, least, 2 * least)))


def refitted(matte: Matte) -> Ground:
    """The matte knows better where the ground shows than the ground's colour did, so this one may bend to all of it."""
    bare = matte.odds < SURE_GROUND
    return fit_ground(matte.photo, bare, True, 1) if bare.any() else matte.ground


def cutting_of(matte: Matte) -> Cutting:
    patches = find_patches(matte.odds)
    return Cutting(matte, patches, judge_patches(matte, patches))


def off_ground(picture: np.ndarray, color: tuple[int, ...]) -> np.ndarray:
    """The mask of a picture that holds one piece on a ground of a known colour."""
    distance = np.abs(picture[..., :3] - np.array(color, np.int16)).max(2)
    mask = filled(distance > 0)
    edge = distance[mask > cv2.erode(mask, SQUARE, borderType=cv2.BORDER_CONSTANT, borderValue=[0])]
    # On a spotless ground the pixels themselves say where the edge is. Noise and JPEG's ripples leave a faint one.
    if not len(edge) or np.median(edge) > RIPPLES * np.median(distance[mask > 0]):
        return mask
    small = reduced(picture[..., :3], 2 * BREADTH / min(picture.shape[:2]))
    odds = find_matte(small, next(likely_grounds(small, color))[0]).odds
    return filled(cv2.resize(odds, picture.shape[1::-1]) > 0)


def filled(mask: np.ndarray) -> np.ndarray:
    """Without specks or holes."""
    contours = cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    areas = list(map(cv2.contourArea, contours))
    kept = [contour for contour, area in zip(contours, areas) if area >= SPECK * max(areas)]
    return cv2.drawContours(np.zeros(mask.shape, np.uint8), kept, -1, [1], cv2.FILLED)
