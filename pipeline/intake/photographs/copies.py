"""Pieces that show in more than one photograph, because it was given twice or because two overlap."""

import itertools

import cv2
import numpy as np

from ...pictures.warping import warped
from ...runtime.progress import progress
from .cutouts import CutOut
from .ground import reduced

# Photographs are compared at this many pixels, by so many of their marks.
PIXELS = 300_000
MARKS = 600
# So many marks must agree on one view, to within these pixels.
LEAST_AGREEING = 8
AGREE_WITHIN = 3.0
# A mark is matched if its runner-up is at least this much further.
CLEAR_MATCH = 0.8
# A copy covers this share of the same place. Two pieces of one jigsaw that lie alike cover less.
SAME_PLACE = 0.955
# Their prints correlate by this, unless both are blank. Scraps of pages that were torn as a stack do not.
SAME_PRINT = 0.8
# In grey levels: what a blank face varies by.
BLANK = 4.0


def find_copies(photographs: list[np.ndarray], cuts: list[list[CutOut]]) -> dict[tuple[int, int], tuple[int, int]]:
    """The photograph and number of each copy, and of the piece that it repeats."""
    marks, copies = list(map(_marks, photographs, cuts)) if cuts[1:] else [], {}
    for first, second in progress(list(itertools.combinations(range(len(marks)), 2)), "Comparing photographs"):
        if (view := _view(marks[second], marks[first])) is None:
            continue
        middles = np.array([one.found.center for one in cuts[first]])
        for number, cut in enumerate(cuts[second]):
            nearest = int(np.linalg.norm(middles - _through(view, np.array([cut.found.center])), axis=1).argmin())
            if (first, nearest) not in copies and _is_copy(cut, cuts[first][nearest], view):
                copies[second, number] = first, nearest
    return copies


def _marks(photograph: np.ndarray, cuts: list[CutOut]) -> tuple[np.ndarray, np.ndarray | None, float]:
    """Only those on pieces, as one mat may lie under other pieces."""
    grey = cv2.cvtColor(reduced(photograph, (PIXELS / photograph[..., 0].size) ** 0.5), cv2.COLOR_RGB2GRAY)
    scale = len(photograph) / len(grey)
    inside = cv2.fillPoly(np.zeros_like(grey), [(one.outline / scale).astype(np.int32) for one in cuts], [1])
    points, codes = cv2.SIFT.create(MARKS).detectAndCompute(grey, cv2.dilate(inside, np.ones((9, 9), np.uint8)))
    return (np.array([one.pt for one in points]) + 0.5) * scale - 0.5, codes, scale


def _view(ours: tuple, theirs: tuple) -> np.ndarray | None:
    """3x3, from our photograph to theirs."""
    if min(len(ours[0]), len(theirs[0])) < LEAST_AGREEING:
        return None
    nearest = cv2.BFMatcher().knnMatch(ours[1], theirs[1], 2)
    pairs = np.array([(a.queryIdx, a.trainIdx) for a, b in nearest if a.distance < CLEAR_MATCH * b.distance])
    if len(pairs) < LEAST_AGREEING:
        return None
    ends = ours[0][pairs[:, 0]], theirs[0][pairs[:, 1]]
    view, agreeing = cv2.findHomography(*ends, cv2.USAC_MAGSAC, AGREE_WITHIN * theirs[2])
    return view if view is not None and agreeing.sum() >= LEAST_AGREEING else None


def _through(view: np.ndarray, points: np.ndarray) -> np.ndarray:
    return cv2.perspectiveTransform(points[None].astype(float), view)[0]


def _is_copy(cut: CutOut, other: CutOut, view: np.ndarray) -> bool:
    ours, theirs = (np.vstack([one.to_file, (0, 0, 1)]) for one in (cut, other))
    laid = warped(cut.piece, np.linalg.inv(theirs) @ view @ ours, other.piece.shape[1::-1])
    both = (laid[..., 3] > 127) & (other.piece[..., 3] > 127)
    seen = cv2.contourArea(_through(view, cut.outline).astype(np.float32))
    if both.sum() < SAME_PLACE * max(seen, float(np.count_nonzero(other.piece[..., 3] > 127))):
        return False
    inside = cv2.erode(both.view(np.uint8), np.ones((7, 7), np.uint8)) > 0
    prints = [cv2.blur(one[..., :3], (5, 5))[inside].astype(float) for one in (laid, other.piece)]
    first, second = (one - one.mean(0) for one in prints) if inside.any() else (np.zeros(1),) * 2
    return bool((first * second).mean() + BLANK**2 > SAME_PRINT * ((first**2 + second**2).mean() / 2 + BLANK**2))
