"""Cut-outs as pieces of one shape: evenly lit, seen from above at one scale, and stood up or straightened."""

import dataclasses
from collections.abc import Iterator

import cv2
import numpy as np

from ..fragments import Fragments, Tiling
from ..hints import Hints
from ..unbending import straightened
from .built import built_to_scale
from .camera import seen_from_above, true_views
from .cutouts import CutOut
from .light import evenly_lit
from .survey import Sighted
from .tiles import STRAIGHT, as_tile, four_sides

# Among tiles of one size, one with this many times their area is several.
HEAP = 1.4
# What each such one leaves of the trust in the reading.
TRUST_IF_HEAP = 0.7
NOTES = {"free": "free-form", "jigsaw": "a jigsaw", "strips": "strips"}


def as_shape(
    base: Fragments, cuts: list[CutOut], sighted: list[Sighted], files: list[np.ndarray], shape: str, hints: Hints
) -> Fragments:
    notes, trust, views = [], base.trust, [np.eye(3)] * len(files)
    by_photograph = (
        [[one.outline for one in cuts if one.found.photograph == index] for index in range(len(files))]
        if base.photographs
        else []
    )
    if shape == "grid":
        corners, straightness = zip(*map(four_sides, cuts))
        straight = np.median(straightness) > STRAIGHT
        cuts = [
            as_tile(files[one.found.photograph][..., :3], one, own if straight else None)
            for one, own in zip(cuts, corners)
        ]
        views = _at_one_scale(by_photograph) or views
        notes += [f"#{piece} may be several that touch or overlap" for piece in _heaps(cuts, views)]
        trust *= TRUST_IF_HEAP ** len(notes)
    elif shape == "jigsaw" and by_photograph:
        views = true_views(by_photograph, [np.array(file.shape[1::-1]) for file in files])
    notes += ["perspective corrected"] * any(view[2, :2].any() for view in views)
    notes += ["brought to one scale"] * any(view[0, 0] != 1 and not view[2, :2].any() for view in views)
    pieces, to_file = zip(*_lifted(cuts, sighted, files, views))
    lifted = dataclasses.replace(
        base,
        pieces=[piece if shape == "grid" else piece * (piece[..., 3:] > 0) for piece in pieces],
        notes=(*base.notes, *notes, *([NOTES[shape]] if shape in NOTES else [])),
        rotate=shape != "grid" or hints.rotate is not False,
        trust=trust,
        to_file=np.array(to_file),
        tiling=Tiling(own_sizes=shape == "grid"),
        found=[one.found for one in cuts] if base.photographs else (),
        shape=shape,
        settled=base.settled | {"shape": shape},
    )
    return straightened(lifted) if shape == "strips" else built_to_scale(lifted)


def _lifted(
    cuts: list[CutOut], sighted: list[Sighted], files: list[np.ndarray], views: list[np.ndarray]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each piece under the usual light and seen from above, and its matrix to its file."""
    for piece, to_file, _, (center, _, _, number) in cuts:
        if (light := sighted[number].light) is not None:
            piece = evenly_lit(piece, to_file, light, files[number].shape)
        yield seen_from_above(piece, to_file, views[number], np.array(center))


def _at_one_scale(photographs: list[list[np.ndarray]]) -> list[np.ndarray]:
    """Tiles are of a size, though photographs may have been taken from different distances."""
    sides = np.array([np.median(list(map(cv2.contourArea, own)) or 0) ** 0.5 for own in photographs])
    factors = [round(50 * sides.max() / side) / 50 if side else 1 for side in sides]
    return [np.diag([factor, factor, 1.0]) for factor in factors]


def _heaps(cuts: list[CutOut], views: list[np.ndarray]) -> list[int]:
    areas = np.array([one.area * views[one.found.photograph][0, 0] ** 2 for one in cuts])
    areas /= np.median(areas)
    return np.flatnonzero(areas > HEAP).tolist() if np.median(np.abs(areas - 1)) < 0.05 else []
