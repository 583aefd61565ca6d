"""The pieces of one picture, each at its own angle and resolution, and what was passed over beside them."""

from typing import NamedTuple

import cv2
import numpy as np

from ..fragments import Found, LeftOut, shifts
from .cutting import DOUBTFUL, SPECK, Cutting
from .matte import cut_out
from .patches import Patch, mended

# A hole stays open if it has this share of the area of a small piece, which could then fill it.
LEAST_HOLE = 0.5
# With no other piece in sight, it must have this share of its own piece's area.
LONE_HOLE = 1 / 1500
# And so many pixels.
LEAST_LONE_HOLE = 1600
# What is under this share of a small piece's area is dust, and needs no mention.
DUST = 0.03
# What runs off the picture may be a piece from this share of one's area.
PART = 0.25
# It is the table's edge if it is this many times as long as the largest piece.
LONGER = 1.5
# Beyond so many, things that were passed over for one reason are only counted.
MOST_NAMED = 12
# Fainter pixels of a transparent file are no part of a piece.
FAINT = 16
# The transparent pixels that are left around it.
AROUND = 2
SMALL, CUT_OFF, UNLIKE = "is too small to be a piece", "runs off the picture", "does not look like a piece"


class CutOut(NamedTuple):
    piece: np.ndarray  # RGBA
    to_file: np.ndarray  # 2x3
    outline: np.ndarray  # (N, 2) in the picture
    found: Found

    @property
    def area(self) -> float:
        return max(cv2.contourArea(self.outline), 1)


def place(outline: np.ndarray, photograph: int) -> Found:
    """The tightest rectangle, with an anticlockwise tilt within 45 degrees."""
    (x, y), size, clockwise = cv2.minAreaRect(outline)
    quarters = round(clockwise / 90)
    width, height = size[:: -1 if quarters % 2 else 1]
    return Found((x + 0.5, y + 0.5), (round(width + 1), round(height + 1)), 90 * quarters - clockwise, photograph)


def cut_outs(
    picture: np.ndarray, cutting: Cutting, pieces: list[Patch], photograph: int, among: bool = False
) -> list[CutOut]:
    """A thing that lies alone has holes only if its photograph is `among` others, whose pieces may fill them."""
    cut = []
    for patch in pieces:
        alone = max(LONE_HOLE * patch.area, LEAST_LONE_HOLE) if among else patch.mask.size
        whole = mended(patch, LEAST_HOLE * _small_area(pieces) if pieces[1:] else alone)
        piece, corner = cut_out(picture, cutting.matte, whole.corner, whole.mask)
        cut.append(_cut_out(piece, corner, photograph))
    return cut


def own_cut_outs(picture: np.ndarray, number: int) -> list[CutOut]:
    """Of a file that is transparent around its piece, or is all piece. Specks stay with the largest part."""
    rgba = picture if picture.shape[2] == 4 else cv2.cvtColor(picture, cv2.COLOR_RGB2RGBA)
    _, labels, stats, _ = cv2.connectedComponentsWithStats((rgba[..., 3] >= FAINT).view(np.uint8))
    areas = np.append(0, stats[1:, cv2.CC_STAT_AREA])
    others = [label for label in np.argsort(-areas, kind="stable")[1:] if areas[label] > SPECK * areas.max()]
    cut = []
    for own in ((labels > 0) & ~np.isin(labels, others), *(labels == label for label in others)):
        left, top, width, height = cv2.boundingRect(own.view(np.uint8))
        box = np.s_[top : top + height, left : left + width]
        piece = np.pad(
            rgba[box] * (own[box] | (labels[box] == 0))[..., None], ((AROUND, AROUND), (AROUND, AROUND), (0, 0))
        )
        cut.append(_cut_out(piece, np.array([left, top]) - AROUND, number))
    return cut


def _cut_out(piece: np.ndarray, corner: np.ndarray, photograph: int) -> CutOut:
    shows = piece[..., 3] >= 128
    outline = Patch(corner, shows).outline if shows.any() else corner[None].astype(np.int32)
    return CutOut(piece, shifts(corner[None])[0], outline, place(outline, photograph))


def passed_over(cutting: Cutting, pieces: list[Patch], photograph: int) -> list[LeftOut]:
    """What a person might take for a piece. The floor around a table is not that, nor is dust."""
    matte, small, by_reason = cutting.matte, _small_area(pieces), dict[str, list[Found]]()
    for patch, chance in zip(cutting.patches, cutting.verdict.pieces):
        at_border = patch.meets_border(matte.odds.shape)
        may_be_piece = patch.area > (DUST if chance > DOUBTFUL else PART) * small and max(
            patch.mask.shape
        ) < LONGER * max(pieces[0].mask.shape)
        if patch not in pieces and (
            may_be_piece if at_border else patch.area > DUST * small and (chance > DOUBTFUL or pieces[1:])
        ):
            reason = CUT_OFF if at_border else SMALL if patch.area < LEAST_HOLE * small else UNLIKE
            outline = ((patch.outline + 0.5) * matte.scale).astype(np.int32)
            by_reason.setdefault(reason, []).append(place(outline, photograph))
    named = []
    for reason, places in by_reason.items():
        named += [LeftOut(shape_at(one), reason, one) for one in places[:MOST_NAMED]]
        named += [LeftOut(f"each of {len(places) - MOST_NAMED:,} more shapes", reason)] * (len(places) > MOST_NAMED)
    return named


def shape_at(found: Found) -> str:
    return f"the shape at x, y = {found.center[0]:.0f}, {found.center[1]:.0f}"


def _small_area(pieces: list[Patch]) -> float:
    return float(np.quantile([one.area for one in pieces], 0.25))
