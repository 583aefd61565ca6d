"""Fragments that lie on a table, in one photograph or several."""

from collections.abc import Sequence

from ....errors import VlhsaError
from ..files import Pictures
from ..fragments import Found, Fragments, shifts
from ..hints import Hints
from ..photos.contours import usual_area
from ..table import NO_PIECES, Table
from .matte import cut_out, find_matte
from .patches import find_patches


def read_scattered(pictures: Pictures, tables: Sequence[Table | None], hints: Hints) -> Fragments:
    pieces, corners, found = [], [], []
    for index, table in enumerate(tables):
        if table is None or not table.outlines:
            raise VlhsaError(f"{pictures.label}: {NO_PIECES}")
        width = usual_area(table.outlines) ** 0.5 * table.scale
        matte = find_matte(table.photo, table.ground, width)
        patches = find_patches(matte.odds > 0, width / matte.scale.max())
        for patch in (one for one in patches if one.mask.sum() > 0.05 * (width / matte.scale.max()) ** 2):
            piece, corner = cut_out(table.photo, matte, *patch)
            pieces.append(piece)
            corners.append(corner)
            size = piece.shape[1], piece.shape[0]
            found.append(Found((corner[0] + size[0] / 2, corner[1] + size[1] / 2), size, 0, index))
    return Fragments(
        pictures.label,
        range(len(pieces)),
        pieces,
        hints.grid,
        "A photograph",
        (f"{len(pieces):,} pieces found on a table",),
        rotate=True,
        to_file=shifts(corners),
        photographs=[table.photo for table in tables if table],
        found=found,
        settled={"kind": "table"},
    )
