"""Scraps that were scanned on both sides. All faces are solved as one puzzle, which tells which lie face down."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from ...errors import VlhsaError
from ..assembly.answer import Join, Placed, Request
from ..intake.backs import paired
from ..intake.files import PuzzleInput, read_pictures
from ..intake.fragments import Fragments
from ..intake.hints import Hints
from ..intake.inputs import propose
from ..matching.loaded import Model
from ..matching.puzzle import Puzzle
from ..pictures.paper import inked
from ..runtime.progress import log
from ..runtime.stopping import Stopper
from .choosing import gather
from .stages import assemble, match, rate

# A sheet whose scraps all lay one way up is turned over only if that side has less than this share of its ink.
BLANK_SIDE = 0.1


def of_scraps(hints: Hints) -> Hints:
    if hints.shape == "grid" or hints.kind == "mosaic":
        raise VlhsaError("--backs is for scraps or strips that lie apart on a scan, not for the tiles of a grid.")
    return dataclasses.replace(hints, together=True)


def with_backs(
    model: Model,
    fronts: Fragments,
    scans: PuzzleInput,
    hints: Hints,
    earlier: Sequence[Mapping[str, Any]] | None,
    seed: int,
    stopper: Stopper,
) -> Fragments:
    """Each scrap lies face up, or as it did where an `earlier` answer found it."""
    pictures = read_pictures(scans[0] if isinstance(scans, list | tuple) and len(scans) == 1 else scans, several=True)
    if len(pictures.arrays) != len(fronts.photographs):
        raise VlhsaError(
            f"{fronts.label}: has {len(fronts.photographs)} front scans, but {len(pictures.arrays)} of backs. "
            "Give --backs once for each, in the same order."
        )
    if not (readings := gather(propose(pictures, dataclasses.replace(hints, shape=fronts.shape, found=None)))):
        raise VlhsaError(f"{pictures.label}: no backs of scraps were found.")
    both = paired(fronts, readings[0].fragments)
    if lacking := [str(name) for name, back in zip(both.names, both.backs) if not back.found]:
        log.warning(f"{both.label}: found no back for {', '.join(lacking)}, which stay as they lie.")
    if earlier and len(earlier) == len(both.pieces):
        down = np.array([one.get("photograph", 0) >= len(fronts.photographs) for one in earlier])
    else:
        down = face_down(_joins_of_faces(model, both, seed, stopper), _inks(both))
    down &= [back.found is not None for back in both.backs]
    note = "both sides" + f", {down.sum()} turned over" * bool(down.any())
    return dataclasses.replace(both.turned_over(down), notes=(*both.notes, note))


def _joins_of_faces(model: Model, both: Fragments, seed: int, stopper: Stopper) -> Sequence[Join]:
    """The backs are numbered after the fronts."""
    count, backs = len(both.pieces), [back.pixels for back in both.backs]
    faces = Puzzle(both.label, both.pieces + backs, seed=seed, shape=both.shape, backs=backs + both.pieces)
    request = Request(any_way_up=True, excluded=faces.empty, apart=[Placed(one, count + one) for one in range(count)])
    matches = match(model, faces, stopper)
    return rate(model, matches, assemble(model, matches, request, stopper)).joins


def _inks(both: Fragments) -> np.ndarray:
    return np.array([inked(face).sum() for face in (*both.pieces, *(back.pixels for back in both.backs))])


def face_down(joins: Sequence[Join], inks: np.ndarray) -> np.ndarray:
    """Of a sheet's two sides, the front is the one that more scraps showed, and that has more of the ink."""
    count = len(inks) // 2
    sides, behind = DisjointSet(range(2 * count)), np.roll(np.arange(2 * count), count).tolist()
    for first, second, _, used in joins:
        if used and not sides.connected(first, behind[second]):
            sides.merge(first, second)
            sides.merge(behind[first], behind[second])
    merits = np.zeros(2 * count)
    for side in map(list, sides.subsets()):
        share = (inks[side].sum() + 1) / (inks[side].sum() + inks[np.take(behind, side)].sum() + 2)
        # The last term settles a tie in the same way for all of a sheet's scraps.
        merits[side] = share + (1 - 2 * BLANK_SIDE) * np.mean(np.less(side, count)) - 1e-9 * min(side)
    return merits[count:] > merits[:count]
