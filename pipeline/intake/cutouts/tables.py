"""Fragments that lie on a table, in one photograph or several."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ....errors import VlhsaError
from ...pictures.images import HALF_OPAQUE, on_white
from ..files import Pictures
from ..fragments import Found, Fragments, LeftOut, shifts
from ..hints import Hints
from ..photos.contours import Outline, in_reading_order, usual_area
from ..photos.ground import PEDESTAL
from ..table import NO_PIECES, Table
from .camera import near, true_views
from .colors import SURE
from .features import have_tabs
from .matte import MARGIN, Matte, cut_out, find_matte
from .patches import Patch, find_patches, on_mat
from .sorting import SMALL, faults, may_be_two

# What is left of the trust in a reading if something that may be a piece was left out, or is not what it seems.
TRUST_IF_ODD = 0.7
# The light is measured at this many points along each side of a piece.
LIGHT_POINTS = 4


class Sighting(NamedTuple):
    """A patch in one of the photographs."""

    patch: Patch  # in the matte
    outline: Outline  # in the photograph
    found: Found
    fault: str | None


def read_scattered(pictures: Pictures, looks: Sequence[Table | None], hints: Hints, least: int = 2) -> Fragments:
    label, several = pictures.label, len(looks) > 1
    places = [label + f": in photograph {name}" * several for name in pictures.names]
    tables, mattes, patches = zip(*map(_surveyed, places, pictures.arrays, looks))
    jigsaw = hints.shape == "jigsaw" or have_tabs(
        [one.outline for own in patches for one in own if _is_large(one, own)]
    )
    sightings = [_sighted(*seen, index, jigsaw) for index, seen in enumerate(zip(patches, mattes))]
    kept = [[one for one in own if one.fault is None] for own in sightings]
    if (count := sum(map(len, kept))) < least:
        raise VlhsaError(f"{label}: shows only one shape. If pieces touch or overlap, lay them apart.")
    outlines, sizes = (
        [[one.outline for one in own] for own in kept],
        [np.array(a.shape[1::-1]) for a in pictures.arrays],
    )
    views = true_views(outlines, sizes) if jigsaw else [np.eye(3)] * len(kept)
    lifted = [
        _lifted(picture, table, matte, view, one.patch)
        for picture, table, matte, view, own in zip(pictures.arrays, tables, mattes, views, kept)
        for one in own
    ]
    faulty = [one for own in sightings for one in own if one.fault]
    doubles = [] if jigsaw else may_be_two([one for own in outlines for one in own])
    notes = [f"{count:,} pieces found on a table" + f" in {len(looks)} photographs" * several]
    notes += ["perspective corrected"] * any(view[2, :2].any() for view in views)
    notes += ["brought to one scale"] * any(view[0, 0] != 1 and not view[2, :2].any() for view in views)
    notes += [f"#{piece} may be two that overlap" for piece in doubles]
    return Fragments(
        label,
        range(count),
        [piece for piece, _ in lifted],
        hints.grid,
        "A photograph",
        tuple(notes),
        left_out=tuple(LeftOut(_named(one.found, pictures), one.fault or "", one.found) for one in faulty),
        trust=TRUST_IF_ODD if doubles or any(one.fault != SMALL for one in faulty) else 1,
        to_file=np.array([matrix for _, matrix in lifted]),
        photographs=[np.asarray(on_white(picture)) for picture in pictures.arrays],
        found=[one.found for own in kept for one in own],
        shape="jigsaw" if jigsaw else "free",
        settled={"kind": "table"},
    )


def _is_transparent(picture: np.ndarray) -> bool:
    return picture.shape[2] == 4 and bool(picture[..., 3].min() < HALF_OPAQUE)


def _surveyed(where: str, picture: np.ndarray, table: Table | None) -> tuple[Table, Matte, list[Patch]]:
    """The rough outlines of `table` give only the pieces' size."""
    if table and table.outlines:
        width = usual_area(table.outlines) ** 0.5 * table.scale
        if _is_transparent(picture):
            matte = Matte(picture[..., 3] - np.float32(HALF_OPAQUE - 0.5), np.ones(2))
        else:
            matte = find_matte(table.photo, np.exp(table.ground.color) - PEDESTAL, width)
        mask = on_mat(matte.odds > 0, width / matte.scale.max())
        if joined := find_patches(mask):
            # The lesser measure, as pieces that touch inflate either.
            width = min(width / matte.scale.max(), usual_area([one.outline for one in joined]) ** 0.5)
            return table, matte, find_patches(mask, width, matte.odds > SURE)
    raise VlhsaError(f"{where}: {NO_PIECES}")


def _is_large(patch: Patch, among: list[Patch]) -> bool:
    return 10 * patch.area > among[0].area


def _sighted(patches: list[Patch], matte: Matte, photograph: int, jigsaw: bool) -> list[Sighting]:
    """In reading order."""
    small, sightings = [one.outline for one in patches], {}
    for patch, outline, fault in zip(patches, small, faults(small, matte.odds.shape, jigsaw)):
        outline = Outline(((outline.points + 0.5) * matte.scale).astype(np.int32))
        (x, y), (width, height), angle = outline.box
        found = Found((float(x) + 0.5, float(y) + 0.5), (round(width), round(height)), angle, photograph)
        sightings[id(outline)] = Sighting(patch, outline, found, fault)
    ordered = in_reading_order([one.outline for one in sightings.values() if one.fault is None] or [outline])
    return [sightings.pop(id(one)) for one in ordered] + list(sightings.values())


def _named(found: Found, pictures: Pictures) -> str:
    within = f" of photograph {pictures.names[found.photograph]}" * (len(pictures.names) > 1)
    return f"the shape at x, y = {found.center[0]:.0f}, {found.center[1]:.0f}{within}"


def _lifted(
    picture: np.ndarray, table: Table, matte: Matte, view: np.ndarray, patch: Patch
) -> tuple[np.ndarray, np.ndarray]:
    """A piece under the usual light and seen from above, and its matrix to the photograph."""
    piece, corner = cut_out(table.photo, matte, *patch)
    size = np.array(piece.shape[1::-1])
    if not _is_transparent(picture):
        spots = np.stack(np.meshgrid(*(np.linspace(0, side, LIGHT_POINTS) for side in size)), -1).reshape(-1, 2)
        light = table.ground.light((corner + spots) / picture.shape[1::-1]).reshape(LIGHT_POINTS, -1)
        lit = cv2.resize(light.astype(np.float32), size.tolist())[..., None]
        piece[..., :3] = (piece[..., :3] / lit).round().clip(0, 255)
    to_file = shifts(corner[None])[0]
    if not np.array_equal(view, np.eye(3)):
        linear = near(view, corner + size / 2)
        reach = (np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * size) @ linear.T
        to_file = to_file @ np.vstack([np.linalg.solve(linear, np.column_stack([np.eye(2), reach.min(0)])), (0, 0, 1)])
        forward, extent = np.column_stack([linear, -reach.min(0)]), np.ptp(reach, axis=0).astype(int) + MARGIN
        piece = cv2.warpAffine(piece, forward, extent.tolist(), flags=cv2.INTER_CUBIC)
    return piece * (piece[..., 3:] > 0), to_file
