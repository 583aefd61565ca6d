"""The reader of mosaics: one reading for each likely lattice of cuts."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....errors import VlhsaError
from ...pictures.geometry import MAX_PIECES
from ...pictures.images import MAX_PIXELS, on_white
from ..cleaning.frames import opaque_boxes
from ..files import Pictures
from ..fragments import Box, Fragments, LeftOut, Surround, Tiling, fitted_matrix, shifts
from ..hints import Hints
from ..loose import BLANK
from ..proposals import Proposal
from .divisions import SMALLEST_CELL
from .lattices import LEAST_CHANCE, Lattice, chances, find_lattices, recorded_lattice
from .remainders import with_narrow_ends

# Some scrambles leave no trace, so a picture without cuts is never certainly intact.
MOST_INTACT = 0.75
# Among all the ways to tilt a picture some line up by chance, so a board at an angle must gain this much more.
TILT_COST = 0.3
# One cut each way may lie level in a tilted board. Clear cuts that gain this are more than that.
SURELY_LEVEL = 1.5
# A board whose sides are level to within these pixels is left to the search for margins, which resamples nothing.
LEVEL = 1.5
SIDES = ("top", "right", "bottom", "left")


class Mosaic(NamedTuple):
    picture: np.ndarray
    lattices: list[Lattice]  # best first
    corners: np.ndarray | None = None  # of the picture in its file, if it was photographed at an angle
    to_file: np.ndarray | None = None  # 3x3


def read_mosaics(pictures: Pictures, hints: Hints) -> list[Proposal]:
    """One for each likely lattice, and the picture as it is."""
    label, picture = pictures.label, pictures.arrays[0]
    if pictures.arrays[1:] or hints.off_mosaic:
        return []
    views = _views(label, _as_given(label, picture, hints), hints)
    shares = chances([view.lattices[0].gain - TILT_COST * (view is not views[0]) for view in views])
    proposals, uncut = [], 0.0
    for view, share in zip(views, shares):
        for lattice in (one._replace(trust=float(share * one.trust)) for one in view.lattices if share > LEAST_CHANCE):
            if lattice.grid == (1, 1):
                uncut += lattice.trust * (view is views[0])
            else:
                cut, flags = _cut(label, view, lattice, hints), "--kind mosaic --grid {}x{}".format(*lattice.grid)
                proposals.append(Proposal(cut, "mosaic", _signs(cut, view, lattice), flags, [0] * len(cut.pieces)))
    if hints.grid and proposals:
        return proposals
    signs = {"no cuts": math.log(uncut + 0.01) / 2, "blank": _blankness(picture)}
    return [*proposals, Proposal(intact(label, views[0].picture), "intact", signs, "", [0])]


def _signs(cut: Fragments, view: Mosaic, lattice: Lattice) -> dict[str, float]:
    cuts, narrowest = sum(lattice.grid) - 2, min(cut.pieces[0].shape[:2])
    blank = _blankness(view.picture)
    accounted = len(cut.pieces) * cut.pieces[0][..., 0].size / view.picture[..., 0].size
    return {
        "likely cuts": math.log(lattice.trust + 0.01) / 2,
        "each cut": float(np.clip(2 * lattice.gain / cuts, -1, 1.5)),
        "all cuts": math.log1p(min(max(lattice.gain, 0), 6)),
        "wide lines": min(1, 5 * lattice.between / narrowest),
        "accounted for": min(1, accounted),
        "things around": float(any(lattice.lively_sides)),
        "one row": float(min(lattice.grid) == 1),
        "narrow": float(narrowest < SMALLEST_CELL),
        "narrow and blank": 2 * blank * (narrowest < SMALLEST_CELL),
        "tilted": float(view.corners is not None),
        "blank": blank,
    }


def _blankness(picture: np.ndarray) -> float:
    """The share of a picture that has about its commonest colour, as a page or a table has."""
    few = picture[:: len(picture) // 48 + 1, :: picture.shape[1] // 48 + 1, :3].reshape(-1, 3).astype(np.int16)
    return float((np.abs(few[:: len(few) // 16 + 1, None] - few) < BLANK).all(2).mean(1).max())


def _as_given(label: str, picture: np.ndarray, hints: Hints) -> Mosaic:
    """The picture as it is, or between the corners that were given."""
    if hints.corners is None:
        _check_room(label, picture, hints)
        return Mosaic(picture, _lattices(picture, hints))
    from .perspective import frontal_size

    corners = np.reshape(hints.corners, (4, 2))
    # A corner may just be out of view.
    if (np.abs(corners / picture.shape[1::-1] - 0.5) > 1).any():
        raise VlhsaError(f"{label}: at {picture.shape[1]}x{picture.shape[0]} px, does not hold those --corners.")
    recorded = hints.cuts and math.prod(hints.cuts.size) <= MAX_PIXELS and hints.cuts.size
    return _from_ahead(label, picture, corners, recorded or frontal_size(corners, hints.grid), hints)


def _views(label: str, mosaic: Mosaic, hints: Hints) -> list[Mosaic]:
    """The mosaic, and if its cuts are unclear, a board that lies in it at an angle."""
    told = hints.corners or hints.cuts or hints.margin
    level = mosaic.lattices[0].is_clear and mosaic.lattices[0].gain > SURELY_LEVEL
    tilted = None if told or level else _tilted(label, mosaic.picture, hints)
    return [mosaic, tilted] if tilted else [mosaic]


def intact(label: str, picture: np.ndarray) -> Fragments:
    remark = (
        "shows no clear cuts. For a scrambled mosaic give --grid RxC, and --corners if it is seen at an angle. "
        "Loose pieces must lie apart."
    )
    return Fragments(label, [0], [picture], (1, 1), "An intact picture", remarks=(remark,), trust=MOST_INTACT)


def _check_room(label: str, mosaic: np.ndarray, hints: Hints) -> None:
    top, right, bottom, left = hints.margin or (0, 0, 0, 0)
    lines = hints.lines or 0
    for extent, count in zip((len(mosaic) - top - bottom, mosaic.shape[1] - left - right), hints.grid or (1, 1)):
        if extent < (1 + lines) * count - lines:
            asked = "grid" + " and margin" * bool(hints.margin) + " with such lines" * bool(lines)
            raise VlhsaError(f"{label}: at {mosaic.shape[1]}x{mosaic.shape[0]} px, is too small for that {asked}.")


def _lattices(picture: np.ndarray, hints: Hints) -> list[Lattice]:
    if hints.cuts and hints.cuts.size == picture.shape[1::-1] and hints.grid in (None, hints.cuts.grid):
        return [recorded_lattice(picture, hints.cuts)]
    if not hints.margin and (box := _window(picture)):
        shifted = _lattices(picture[box][..., :3], hints)
        return [one._replace(rows=one.rows + box[0].start, columns=one.columns + box[1].start) for one in shifted]
    found = find_lattices(picture, hints)
    return found if hints.margin or hints.rotate else with_narrow_ends(picture, found, hints)


def _window(picture: np.ndarray) -> Box | None:
    """The opaque part of a screenshot whose surround is a shadow on transparency."""
    boxes = opaque_boxes([picture]) if picture.shape[2] == 4 else None
    return boxes[0] if boxes and picture[boxes[0]].size < picture.size else None


def _from_ahead(label: str, photo: np.ndarray, corners: np.ndarray, size: tuple[int, int], hints: Hints) -> Mosaic:
    from .perspective import seen_from_ahead

    picture, to_file = seen_from_ahead(photo, corners, size)
    _check_room(label, picture, hints)
    return Mosaic(picture, _lattices(picture, hints), corners, to_file)


def _tilted(label: str, photo: np.ndarray, hints: Hints) -> Mosaic | None:
    from .perspective import find_board, frontal_size

    if (board := find_board(photo)) is None:
        return None
    if np.abs(np.roll(board.corners, -1, axis=0) - board.corners).min(1).max() < LEVEL:
        return None
    try:
        view = _from_ahead(label, photo, board.corners, frontal_size(board.corners, board.grid), hints)
    except VlhsaError:
        return None
    return None if view.lattices[0].grid == (1, 1) else view


def _cut(label: str, mosaic: Mosaic, lattice: Lattice, hints: Hints) -> Fragments:
    picture, (rows, columns) = mosaic.picture, lattice.grid
    if (count := rows * columns) > MAX_PIECES:
        raise VlhsaError(f"{label}: its cuts make {count:,} pieces; a puzzle has 2 to {MAX_PIECES:,}.")
    boxes = [np.s_[y0:y1, x0:x1] for y0, y1 in lattice.rows.tolist() for x0, x1 in lattice.columns.tolist()]
    (top, *_, bottom), (left, *_, right) = lattice.rows.flat, lattice.columns.flat
    margin = [top, picture.shape[1] - right, len(picture) - bottom, left]
    if _window(picture):
        picture = np.asarray(on_white(picture))
    # A scrambler that cuts whole tiles from the top left leaves the rest of the picture where it was.
    blurred = mosaic.to_file is not None or (lattice.between > 0 and not lattice.lined)
    whole = not (lattice.between or top or left or hints.margin or blurred)
    narrow_end = lattice.has_narrow_end
    surround = Surround(picture, boxes, lattice.lined, narrow_end or (whole and any(margin)), blurred, narrow_end)
    return Fragments(
        label,
        range(count),
        [picture[box] for box in boxes],
        lattice.grid,
        "A mosaic",
        _notes(mosaic, lattice, margin, surround.is_picture, hints),
        () if hints.grid else (f"chose a {rows}x{columns} grid from the cuts in the mosaic.",),
        left_out=tuple(
            LeftOut(f"the {side} {width} px", "lies outside the board")
            for side, width, lively in zip(SIDES, margin, lattice.lively_sides)
            if lively and not (surround.is_picture or hints.margin)
        ),
        rotate=bool(hints.rotate),
        trust=lattice.trust,
        to_file=_matrices(boxes, mosaic.to_file),
        tiling=Tiling(surround=surround),
        settled=_settled(mosaic, lattice),
    )


def _notes(mosaic: Mosaic, lattice: Lattice, margin: list[int], strip: bool, hints: Hints) -> tuple[str, ...]:
    notes = [f"though its cuts suggest {lattice.rival[0]}x{lattice.rival[1]}"] if lattice.rival else []
    if mosaic.corners is not None:
        notes.append(f"straightened from corners {','.join(str(round(value)) for value in mosaic.corners.flat)}")
    if lattice.between:
        drawn = lattice.lined or hints.lines
        notes.append(f"{lattice.between} px lines" if drawn else f"cuts blurred over {lattice.between} px")
    if lattice.has_narrow_end:
        notes.append("narrower pieces at the end")
    if any(margin):
        widths = margin[0] if len(set(margin)) == 1 else ",".join(map(str, margin))
        notes.append(f"an unscrambled strip of {max(margin)} px" if strip else f"margin {widths} px")
    return tuple(notes)


def _matrices(boxes: list[Box], to_file: np.ndarray | None) -> np.ndarray:
    matrices = shifts([(across.start, down.start) for down, across in boxes])
    if to_file is not None:
        for matrix, (down, across) in zip(matrices, boxes):
            own = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (across.stop - across.start, down.stop - down.start)
            x, y, w = to_file @ np.column_stack([own + matrix[:, 2], np.ones(4)]).T
            matrix[:] = fitted_matrix(own, np.column_stack([x / w, y / w]))
    return matrices


def _settled(mosaic: Mosaic, lattice: Lattice) -> dict[str, Any]:
    cuts = {
        "size": list(mosaic.picture.shape[1::-1]),
        "rows": lattice.rows.tolist(),
        "columns": lattice.columns.tolist(),
    }
    corners = {} if mosaic.corners is None else {"corners": mosaic.corners.ravel().tolist()}
    return {"kind": "mosaic", "grid": list(lattice.grid), "cuts": cuts} | corners
