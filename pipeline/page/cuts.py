"""Which pieces of one reading are those of another, so that a board outlasts a change in how its files are read."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..answers.canvas import square
from ..intake.fragments import Fragments

# Two cuts are one piece if their middles, and their sizes, differ by less than this share of its size.
ALIKE = 0.25
# If fewer than this share of the pieces are found again, those few agree by chance.
LEAST_FOUND = 0.5
# In pixels: further than any file is wide.
BETWEEN_FILES = 1e7


class Same(NamedTuple):
    """A point z of the piece as it is now cut lay at `turn * z + shift` of the earlier one."""

    piece: int
    turn: complex
    shift: complex


def cuts_of(fragments: Fragments) -> list[list[Any]]:
    """For each piece: its file's name or its photograph's number, its width and height, and its matrix to that."""
    count = len(fragments.pieces)
    files = (
        map(str, fragments.names) if fragments.is_loose else [one.photograph for one in fragments.found] or [0] * count
    )
    matrices = fragments.matrices().round(5).tolist()
    return [[file, *piece.shape[1::-1], matrix] for file, piece, matrix in zip(files, fragments.pieces, matrices)]


def same_pieces(earlier: list[list[Any]], cuts: list[list[Any]]) -> dict[int, Same]:
    """By their earlier index."""
    numbers = {cut[0]: number for number, cut in enumerate(earlier + cuts)}

    def measured(own: list[list[Any]]) -> tuple[np.ndarray, np.ndarray]:
        files, widths, heights, matrices = zip(*own)
        to_files = square(np.array(matrices))
        middles = (to_files @ np.column_stack([widths, heights, np.full(len(own), 2)])[..., None] / 2)[:, :2, 0]
        sizes = np.sqrt(np.multiply(widths, heights) * np.abs(np.linalg.det(to_files)))
        return np.column_stack([middles, [BETWEEN_FILES * numbers[file] for file in files], sizes]), to_files

    (theirs, from_earlier), (ours, from_now) = measured(earlier), measured(cuts)
    gaps, nearest = KDTree(ours).query(theirs)
    # A file of its own tells a piece, however it is cut.
    reach = np.where([isinstance(cut[0], str) for cut in earlier], BETWEEN_FILES / 2, ALIKE * theirs[:, 3])
    found = {int(nearest[old]): old for old in np.flatnonzero(gaps < reach).tolist()}
    same = {}
    for piece, old in found.items() if len(found) >= LEAST_FOUND * len(earlier) else ():
        along, down, shift = [1, 1j, 0] @ np.linalg.solve(from_earlier[old], from_now[piece])
        same[old] = Same(piece, (along - 1j * down) / 2, shift)
    return same
