"""The reader of photographs or scans of loose pieces that lie apart on a ground."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ...errors import VlhsaError
from ..pictures.geometry import MAX_PIECES
from ..pictures.images import HALF_OPAQUE, on_white
from .files import Pictures
from .fragments import Fragments, LeftOut, Tiling
from .hints import Hints
from .photos.contours import BRIDGE, STRIP, Outline, sort_outlines, stray_share, usual_area
from .photos.ground import Ground, likely_grounds
from .photos.lifting import Lifted, at_one_scale, lift, place
from .photos.straighten import box_corners
from .photos.verdicts import MANY, are_pieces, heaps

# Outlines are found with the longer side reduced to the first. The shorter must then have the second.
WORKING_SIDE, SHORTEST_SIDE = 1200, 32
# OpenCV resamples nothing longer.
LONGEST_SIDE = 32_000
# Pieces on a transparent ground are laid on a colour that few pictures have.
CONTRAST = (255, 0, 255)
# No hand lays pieces level to within these degrees.
LEVEL = 0.1
# On a board, this share of what is outlined lies in cells, and fills the second of them. One may be empty.
IN_CELLS, CELLS_FILLED = 0.6, 0.8
# A bare table is this much ground, with less than this stray share, noise and range of log colour.
BARE_SHARE, BARE_STRAY, BARE_NOISE, BARE_RANGE = 0.9, 0.002, 0.06, 0.7
# Pieces cover no more of a table than this. What else stands out is under the second, plus the third of their share.
MOST_COVERED, STRAY_SHARE, STRAY_OF_COVERED = 0.88, 0.02, 0.25
# Trust falls to the second as what stands out and was not taken grows between these shares of a piece.
STRAY_PIECES, TRUST_IF_STRAY = (0.3, 1), 0.6
# What is left of it if a shape is odd among boxes, or if something that may be a piece runs off the picture.
TRUST_IF_ODD = 0.7
MOST_PLACES_NAMED = 5
NO_PIECES = "no pieces were found. Lay them apart, all in view, on a plain ground of a colour that they lack."


class Table(NamedTuple):
    photo: np.ndarray
    scale: float  # of the photograph, over the size at which outlines were found
    ground: Ground
    outlines: list[Outline]
    stray: float  # the share of the photograph that is neither ground, outlined, nor around the ground
    crumbs: Sequence[Outline] = ()
    cut_off: Sequence[Outline] = ()

    @property
    def covered(self) -> float:
        return sum(one.area for one in self.outlines) * self.scale**2 / self.photo[..., 0].size

    @property
    def is_straight(self) -> bool:
        """A dent in one piece among straight ones is where its picture has the colour of the ground."""
        return 2 * sum(one.is_four_sided for one in self.outlines) >= len(self.outlines)

    def is_board(self, rows: np.ndarray, columns: np.ndarray) -> bool:
        """Whether the outlines are a program's cells, given each row's and column's first and past-the-last pixel."""
        if np.median([abs(one.box[2]) for one in self.outlines]) >= LEVEL or len(rows) * len(columns) == 1:
            return False
        boxes = np.array([(one.points.min(0), one.points.max(0) + 1) for one in self.outlines]) * self.scale
        across, down = (
            (np.minimum(boxes[:, 1, axis, None], cells[:, 1]) - np.maximum(boxes[:, 0, axis, None], cells[:, 0])).clip(
                0
            )
            for axis, cells in enumerate((columns, rows))
        )
        shared, outlined = across.sum(1) @ down.sum(1), np.ptp(boxes, axis=1).prod(1).sum()
        return bool(shared > max(IN_CELLS * outlined, CELLS_FILLED * np.ptp(rows, 1).sum() * np.ptp(columns, 1).sum()))

    @property
    def is_bare(self) -> bool:
        return (
            not self.outlines
            and self.stray < BARE_STRAY
            and self.ground.share > BARE_SHARE
            and self.ground.noise < BARE_NOISE
            and np.ptp(self.ground.color, axis=(0, 1)).max() < BARE_RANGE
        )

    @property
    def shows_pieces(self) -> bool:
        """Whether this is a table, and not some other picture with a plain background."""
        if not 0 < self.covered <= MOST_COVERED or self.stray > STRAY_SHARE + STRAY_OF_COVERED * self.covered:
            return False
        return are_pieces(self.outlines)

    def left_out(self, photograph: int) -> Iterator[LeftOut]:
        for outlines, reason in ((self.cut_off, "runs off the picture"), (self.crumbs, "is too small to be a piece")):
            for outline in outlines:
                found = place(box_corners(outline, self.scale))._replace(photograph=photograph)
                yield LeftOut(f"the shape at x, y = {found.center[0]:.0f}, {found.center[1]:.0f}", reason, found)


def look_at(picture: np.ndarray, hints: Hints) -> Table | None:
    """The photograph on the ground that best shows pieces."""
    photo = np.ascontiguousarray(picture if picture.shape[2] == 3 else _on_contrast(picture))
    scale = max(1.0, max(photo.shape[:2]) / WORKING_SIDE)
    if min(photo.shape[:2]) < SHORTEST_SIDE * scale or max(photo.shape[:2]) > LONGEST_SIDE:
        return None
    small = cv2.resize(photo, None, fx=1 / scale, fy=1 / scale, interpolation=cv2.INTER_AREA) if scale > 1 else photo
    tables = []
    for ground in likely_grounds(small, hints.background):
        strict, keen = ((mask, sort_outlines(mask)) for mask in ground.foregrounds(small))
        # Where pieces have nearly the ground's colour, the keener mask keeps more of them whole.
        mask, (outlines, *rest) = max(strict, keen, key=lambda pair: _wholeness(pair[1].pieces))
        table = Table(photo, scale, ground, outlines, stray_share(mask, outlines), *rest)
        is_clean = table.stray < STRAY_OF_COVERED * table.covered
        tables.append(((table.shows_pieces, is_clean, bool(outlines), _detail(small, outlines)), table))
        if table.shows_pieces and all(one.elongation < STRIP for one in outlines) and len(outlines) >= MANY:
            break
    return max(tables, key=lambda pair: pair[0])[1] if tables else None


def _on_contrast(picture: np.ndarray) -> np.ndarray:
    return np.where(picture[..., 3:] >= HALF_OPAQUE, picture[..., :3], np.array(CONTRAST, np.uint8))


def _wholeness(outlines: list[Outline]) -> int:
    return sum(1 if one.is_four_sided else -1 for one in outlines)


def _detail(photo: np.ndarray, outlines: list[Outline]) -> float:
    """Between white strips on yellow lie yellow strips on white. The pieces are the ones with something on them."""
    if not outlines:
        return 0
    inside = cv2.fillPoly(np.zeros(photo.shape[:2], np.uint8), [one.points for one in outlines], [1])
    return cv2.mean(np.abs(cv2.Laplacian(photo[..., 1], cv2.CV_32F)), cv2.erode(inside, np.ones((BRIDGE, BRIDGE))))[0]


def read_tables(pictures: Pictures, looks: list[Table | None], hints: Hints) -> Fragments:
    label, several = pictures.label, len(looks) > 1
    tables = [_checked(label + f": in photograph {name}" * several, one) for name, one in zip(pictures.names, looks)]
    if (count := sum(len(table.outlines) for table in tables)) == 1:
        raise VlhsaError(f"{label}: shows only one shape. If pieces touch or overlap, lay them apart.")
    if count > MAX_PIECES:
        raise VlhsaError(f"{label}: shows {count:,} pieces; a puzzle has 2 to {MAX_PIECES:,}.")
    lifted = at_one_scale([_lifted(table) for table in tables])
    return Fragments(
        label,
        range(count),
        [one.piece for one in lifted],
        hints.grid,
        "A photograph",
        (f"{count:,} pieces found on a table" + f" in {len(tables)} photographs" * several,),
        left_out=tuple(
            one._replace(name=one.name + f" in photograph {name}" * several)
            for index, (name, table) in enumerate(zip(pictures.names, tables))
            for one in table.left_out(index)
        ),
        rotate=hints.rotate is not False,
        trust=min(map(_trust, tables)),
        to_file=np.array([one.to_file for one in lifted]),
        photographs=[np.asarray(on_white(picture)) for picture in pictures.arrays],
        found=[one.found for one in lifted],
        tiling=Tiling(own_sizes=True),
        settled={"kind": "table"},
    )


def _lifted(table: Table) -> list[Lifted]:
    straight = table.is_straight
    return [lift(table.photo, table.scale, table.ground, outline, straight) for outline in table.outlines]


def _checked(where: str, table: Table | None) -> Table:
    if table is None or not table.outlines:
        raise VlhsaError(f"{where}: {NO_PIECES}")
    if piled := heaps(table.outlines)[:MOST_PLACES_NAMED]:
        places = "; ".join(", ".join(str(round(value * table.scale)) for value in one.box[0]) for one in piled)
        advice = "Lay them apart and try again. If they only touch, --shape free parts them."
        raise VlhsaError(f"{where}: pieces touch or overlap near x, y = {places}. {advice}")
    return table


def _trust(table: Table) -> float:
    """Something that stands out and was not taken, or an odd shape among boxes, may be a piece that was misread."""
    usual, straight = usual_area(table.outlines) * table.scale**2 / table.photo[..., 0].size, table.is_straight
    odd = table.cut_off or any(not (one.is_four_sided if straight else one.is_boxy) for one in table.outlines)
    return float(np.interp(table.stray / usual, STRAY_PIECES, (1, TRUST_IF_STRAY)) * (TRUST_IF_ODD if odd else 1))
