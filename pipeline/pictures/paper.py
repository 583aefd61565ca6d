"""Paper is bare between its strokes, which tells it from a picture and shows how it was lit."""

from collections.abc import Sequence

import numpy as np

from .masks import visible

# The pixels of an A4 page at 150 dpi, where the ink network reads best.
PAGE = 2.2e6
# Pieces are paper if two thirds of each are at least this share as light as its lightest parts.
PAPER = 0.82
# Ink is darker than this share of the paper, and at least half as dark as the darkest.
INK = 0.82
# So many pixels along the edge of a cut-out may be its shadow.
RIM = 3
# Of many pieces, so many are looked at.
SAMPLE = 50
# Fewer strokes than this do not show the size of the writing.
LEAST_STROKES = 30
# A piece's strokes are thin if they fill less than this share of their spacing.
THIN = 0.7
# Writing has this share of its ink in such pieces.
MOSTLY = 0.75


def paper_levels(piece: np.ndarray) -> np.ndarray:
    """The grey that a third of it is darker than, and that of its lightest parts."""
    sample = piece[::3, ::3]
    greys = (sample[..., :3] @ np.array([0.299, 0.587, 0.114], np.float32))[visible(sample)]
    return np.percentile(greys, [33, 85]).clip(1) if greys.size else np.ones(2)


def is_paper(pieces: Sequence[np.ndarray]) -> bool:
    return bool(np.median([np.divide(*paper_levels(piece)) for piece in pieces[:: 1 + len(pieces) // SAMPLE]]) > PAPER)


def stroke_spacing(pieces: Sequence[np.ndarray]) -> float | None:
    """The usual pixels from one stroke to the next, or None unless the pieces are paper with writing.

    Unlike the width of a stroke, it is the same in light and bold print.
    """
    if not is_paper(pieces):
        return None
    across, down, runs = [np.zeros(0)], [np.zeros(0)], []
    for piece in pieces[:: 1 + len(pieces) // SAMPLE]:
        ink = inked(piece)
        for found, lines in ((across, ink[::3]), (down, ink.T[::3])):
            rows, starts = np.nonzero(lines[:, 1:] > lines[:, :-1])
            found.append(np.diff(starts)[np.diff(rows) == 0])
        runs.append((ink.sum() / 3, len(across[-1]) + len(down[-1])))
    spacings = [np.sort(one) for one in map(np.concatenate, (across, down)) if len(one) >= LEAST_STROKES]
    if not spacings:
        return None
    spacing = min(float(one[len(one) // 5 : 3 * len(one) // 5].mean()) for one in spacings)
    thin = sum(ink for ink, strokes in runs if ink < THIN * spacing * strokes)
    return spacing if thin > MOSTLY * sum(ink for ink, _ in runs) else None


def inked(piece: np.ndarray) -> np.ndarray:
    """It is blurred first, so that dithered strokes are whole."""
    paper, mask = paper_levels(piece)[1], visible(piece)
    if not mask.all():
        edged = np.pad(mask, RIM)
        mask = edged[: -2 * RIM, : -2 * RIM] & edged[2 * RIM :, 2 * RIM :] & edged[: -2 * RIM, 2 * RIM :]
        mask &= edged[2 * RIM :, : -2 * RIM] & visible(piece)
    grey = np.where(mask, piece[..., 1], np.uint8(paper)).astype(np.float32)
    for _ in range(2):
        edged = np.pad(grey, ((1, 1), (0, 0)), "edge")
        grey = ((edged[:-2] + edged[2:] + 2 * grey) / 4).T
    return grey < min(INK * paper, (paper + np.percentile(grey[::2, ::2], 1)) / 2)
