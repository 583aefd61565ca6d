"""Photographs or scans of loose pieces that lie apart on a ground."""

from typing import NamedTuple

import cv2
import numpy as np

from ...errors import VlhsaError
from ..pictures.geometry import MAX_PIECES
from ..pictures.images import on_white
from .files import Pictures
from .fragments import Found, Fragments, fitted_matrix
from .hints import Hints
from .photos.contours import STRIP, Outline, are_pieces, find_outlines, heaps, interlock, stray_share, usual_area
from .photos.ground import Ground, likely_grounds
from .photos.straighten import box_corners, box_points, measure, straight_corners, unbent, upright, upright_mask

WORKING_SIDE = 1200
# OpenCV resamples nothing longer.
LONGEST_SIDE = 32_000
NO_PIECES = "no pieces were found. Lay them apart, all in view, on a plain ground of a colour that they lack."


class Table(NamedTuple):
    photo: np.ndarray
    scale: float  # of the photograph, over the size at which outlines were found
    ground: Ground
    outlines: list[Outline]
    stray: float  # the share of the photograph that is neither ground, outlined, nor around the ground

    @property
    def covered(self) -> float:
        return sum(one.area for one in self.outlines) * self.scale**2 / self.photo[..., 0].size

    @property
    def is_straight(self) -> bool:
        """A dent in one piece among straight ones is where its picture has the colour of the ground."""
        return 2 * sum(one.is_four_sided for one in self.outlines) >= len(self.outlines)

    def is_board(self, cells: int) -> bool:
        """No hand lays pieces as level as a program does."""
        return len(self.outlines) == cells and np.median([abs(one.box[2]) for one in self.outlines]).item() < 0.1

    @property
    def is_bare(self) -> bool:
        return (
            not self.outlines
            and self.stray < 0.002
            and self.ground.share > 0.9
            and self.ground.noise < 0.06
            and np.ptp(self.ground.color, axis=(0, 1)).max() < 0.7
        )

    @property
    def shows_pieces(self) -> bool:
        """Whether this is a table, and not some other picture with a plain background."""
        if not self.outlines or self.covered > 0.88 or self.stray > 0.02 + 0.25 * self.covered:
            return False
        return are_pieces(self.outlines)


class Lifted(NamedTuple):
    piece: np.ndarray
    found: Found
    to_file: np.ndarray


def look_at(picture: np.ndarray, hints: Hints) -> Table | None:
    """The photograph on the ground that best shows pieces."""
    photo = np.ascontiguousarray(picture if picture.shape[2] == 3 else _on_contrast(picture))
    scale = max(1.0, max(photo.shape[:2]) / WORKING_SIDE)
    if min(photo.shape[:2]) < 32 * scale or max(photo.shape[:2]) > LONGEST_SIDE:
        return None
    small = cv2.resize(photo, None, fx=1 / scale, fy=1 / scale, interpolation=cv2.INTER_AREA) if scale > 1 else photo
    tables = []
    for ground in likely_grounds(small, hints.background):
        strict, keen = ((mask, find_outlines(mask)) for mask in ground.foregrounds(small))
        # Where pieces have nearly the ground's colour, the keener mask keeps more of them whole.
        mask, outlines = max(strict, keen, key=lambda pair: sum(one.is_four_sided for one in pair[1]))
        inside = cv2.fillPoly(np.zeros_like(mask), [one.points for one in outlines], [1]) if outlines else 0 * mask
        # Between white strips on yellow lie yellow strips on white. The pieces are the ones with something on them.
        detail = cv2.mean(np.abs(cv2.Laplacian(small[..., 1], cv2.CV_32F)), cv2.erode(inside, np.ones((5, 5))))[0]
        table = Table(photo, scale, ground, outlines, stray_share(mask, outlines))
        tables.append(((table.shows_pieces, bool(outlines), detail), table))
        if table.shows_pieces and all(one.elongation < STRIP for one in outlines) and len(outlines) > 3:
            break
    return max(tables, key=lambda pair: pair[0])[1] if tables else None


def _on_contrast(picture: np.ndarray) -> np.ndarray:
    """Pieces on a transparent ground are laid on a colour that few pictures have."""
    return np.where(picture[..., 3:] >= 128, picture[..., :3], np.array([255, 0, 255], np.uint8))


def read_tables(pictures: Pictures, tables: list[Table | None], hints: Hints) -> Fragments:
    lifted = []
    for index, (name, table) in enumerate(zip(pictures.names, tables)):
        where = pictures.label if len(tables) == 1 else f"{pictures.label}: in photograph {name}"
        lifted += _lifted(_checked(where, table), index)
    pieces = _at_one_scale(lifted) if len(tables) > 1 else lifted
    if len(pieces) == 1:
        raise VlhsaError(f"{pictures.label}: shows only one shape. If pieces touch or overlap, lay them apart.")
    if len(pieces) > MAX_PIECES:
        raise VlhsaError(f"{pictures.label}: shows {len(pieces):,} pieces; a puzzle has 2 to {MAX_PIECES:,}.")
    notes = [f"{len(pieces):,} pieces found on a table" + f" in {len(tables)} photographs" * (len(tables) > 1)]
    return Fragments(
        pictures.label,
        range(len(pieces)),
        [one.piece for one in pieces],
        hints.grid,
        "A photograph",
        tuple(notes),
        rotate=hints.rotate is not False,
        trust=min(_trust(table) for table in tables if table),
        photographs=[np.asarray(on_white(picture)) for picture in pictures.arrays],
        found=[one.found for one in pieces],
        to_file=np.array([one.to_file for one in pieces]),
        own_sizes=True,
        settled={"kind": "table"},
    )


def _checked(where: str, table: Table | None) -> Table:
    if table is None or not table.outlines:
        raise VlhsaError(f"{where}: {NO_PIECES}")
    if interlock(table.outlines):
        raise VlhsaError(f"{where}: these are interlocking jigsaw pieces. Only pieces without tabs can be solved.")
    if piled := heaps(table.outlines):
        places = "; ".join(", ".join(str(round(value * table.scale)) for value in one.box[0]) for one in piled[:5])
        raise VlhsaError(f"{where}: pieces touch or overlap near x, y = {places}. Lay them apart and try again.")
    return table


def _trust(table: Table) -> float:
    """Something that stands out and was not taken, or an odd shape among boxes, may be a piece that was misread."""
    usual = usual_area(table.outlines) * table.scale**2 / table.photo[..., 0].size
    odd = any(not (one.is_four_sided if table.is_straight else one.is_boxy) for one in table.outlines)
    return float(np.interp(table.stray / usual, [0.3, 1], [1, 0.6]) * (0.7 if odd else 1))


def _lifted(table: Table, photograph: int) -> list[Lifted]:
    photo, scale, straight = table.photo, table.scale, table.is_straight
    pieces = []
    for outline in table.outlines:
        bent = outline.elongation > STRIP and outline.fill < 0.9
        corners = straight_corners(photo, outline, scale) if straight and not bent else box_corners(outline, scale)
        extents, angle = measure(corners)
        size = np.maximum(extents.round().astype(int), 4)
        inset = round(0.5 + 0.004 * size.min()) if straight and not bent else 0
        piece, own = upright(photo, corners, size, inset), box_points(size, inset)
        if bent or not straight:
            if outline.elongation > STRIP:
                piece = unbent(piece, upright_mask(outline, scale, size, scale + 1))
                own -= (size - piece.shape[1::-1]) / 2
            else:
                piece = np.dstack([piece, upright_mask(outline, scale, size, 1.5 * scale + 2)])
        light = table.ground.light(corners / photo.shape[1::-1])[[[0, 1], [3, 2]]]
        x, y = corners.mean(0) + 0.5
        found = Found((float(x), float(y)), (int(size[0]), int(size[1])), angle, photograph)
        pieces.append(Lifted(_unlit(piece, light), found, fitted_matrix(own, corners)))
    return pieces


def _unlit(piece: np.ndarray, light: np.ndarray) -> np.ndarray:
    """The piece under the usual light, given the light at its corners."""
    down, across = (np.linspace([1, 0], [0, 1], n, dtype=np.float32) for n in piece.shape[:2])
    piece = piece.copy()
    piece[..., :3] = (piece[..., :3] / (down @ light.astype(np.float32) @ across.T)[..., None]).round().clip(0, 255)
    return piece


def _at_one_scale(lifted: list[Lifted]) -> list[Lifted]:
    """Photographs may have been taken from different distances."""
    sides = np.sqrt([np.prod(one.found.size) for one in lifted])
    sources = np.array([one.found.photograph for one in lifted])
    usual = np.array([np.median(sides[sources == source]) for source in sources])
    return [one if factor < 1.02 else _enlarged(one, factor) for one, factor in zip(lifted, usual.max() / usual)]


def _enlarged(one: Lifted, factor: float) -> Lifted:
    piece = cv2.resize(one.piece, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC)
    shift = (1 / factor - 1) / 2
    return Lifted(piece, one.found, one.to_file @ [[1 / factor, 0, shift], [0, 1 / factor, shift], [0, 0, 1]])


def of_one_shape(pieces: list[np.ndarray], rotate: bool) -> list[np.ndarray]:
    """For the solver. Oblongs stay oblong only if their long sides surely ran the same way; the rest become squares."""
    shapes = np.array([piece.shape[:2] for piece in pieces])
    ordered = np.sort(shapes)
    elongations = ordered[:, 1] / ordered[:, 0]
    low, high = np.quantile(elongations, [0.1, 0.9])
    if not rotate:
        sizes = np.broadcast_to(np.median(shapes, axis=0), shapes.shape)
    elif elongations.min() > 2.5 or (low > 1.12 and high < 1.2 * low):
        usual = np.median(ordered, axis=0)
        sizes = np.where(shapes[:, :1] < shapes[:, 1:], usual, usual[::-1])
    else:
        sizes = np.full(shapes.shape, np.median(np.sqrt(shapes.prod(1))))
    return [
        cv2.resize(piece, size[::-1].round().astype(int).tolist(), interpolation=cv2.INTER_CUBIC)
        for piece, size in zip(pieces, sizes)
    ]
