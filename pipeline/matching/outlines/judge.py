"""The judge of a doubtful seam. It sees the two pieces laid together as one picture, through a frozen encoder."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np
import torch

from ...encoders.pieces import PieceEncoder
from .contacts import Contacts
from .outlines import Outlines, as_matrices

# The file of its weights, in the folder of a run whose encoder they read.
JUDGE_FILE = "seams.safetensors"
# A view has so many of the encoder's patches each way.
PATCHES = 10
# It is drawn with so many pixels each way.
SIDE = 140
# Its pixels for each of the outlines', so that it is somewhat wider than a piece.
ZOOM = 0.6
LAYERS = (2, 4, 6, 9, 12)
# In a view's pixels: the blurs that close its gaps, so that it shows no outline.
CLOSING = (9, 2.5)
# A contact of fewer points is not shown to it.
SHORTEST = 8
# A verdict holds for any contact that pairs a point within so many steps of the same.
SAME = 3
# From views to what they add to the log-odds of their seams.
SeamJudge = Callable[[np.ndarray], np.ndarray]


class Verdicts(NamedTuple):
    """Each is known by the pair of points in the middle of its seam."""

    points: np.ndarray = np.zeros(0, int)
    others: np.ndarray = np.zeros(0, int)
    odds: np.ndarray = np.zeros(0)

    def on(self, contacts: Contacts) -> np.ndarray:
        """For each contact, or NaN if it was not judged."""
        found, owners = (
            np.full(len(contacts.lengths), np.nan),
            np.arange(len(contacts.lengths)).repeat(contacts.lengths),
        )
        for ones, others in (self[:2], self[1::-1]):
            rows = np.flatnonzero(np.isin(contacts.points, ones))
            same = (contacts.points[rows, None] == ones) & (np.abs(contacts.others[rows, None] - others) <= SAME)
            row, verdict = np.nonzero(same)
            found[owners[rows[row]]] = self.odds[verdict]
        return found

    def then(self, contacts: Contacts, odds: np.ndarray) -> "Verdicts":
        middles = contacts.lengths.cumsum() - contacts.lengths // 2 - 1
        return Verdicts(*map(np.append, self, (contacts.points[middles], contacts.others[middles], odds)))


def seam_views(pieces: Sequence[np.ndarray], scale: float, outlines: Outlines, contacts: Contacts) -> np.ndarray:
    """(contacts, SIDE, SIDE, 3), each with its seam running down the middle."""
    views, small = np.zeros((len(contacts.lengths), SIDE, SIDE, 3), np.uint8), {}
    for piece in np.unique(outlines.owners[np.append(contacts.points, contacts.others)]).tolist():
        whole = cv2.cvtColor(pieces[piece], cv2.COLOR_RGB2RGBA) if pieces[piece].shape[2] == 3 else pieces[piece]
        small[piece] = cv2.resize(whole, None, fx=scale * ZOOM, fy=scale * ZOOM, interpolation=cv2.INTER_AREA)
    parts = (np.split(values, contacts.lengths.cumsum()[:-1]) for values in contacts[2:])
    for view, points, others, measures in zip(views, *parts):
        normals, laid = outlines.normals[others], np.zeros((SIDE, SIDE, 4), np.uint8)
        here, there = outlines.cracks[points], outlines.cracks[others] + (measures[:, [0, 2]] @ [1, 1j]) * normals
        across = np.exp(-1j * np.angle(normals.mean()))
        turn = np.exp(1j * np.angle(np.vdot(here - here.mean(), there - there.mean())))
        turns, middles = across * np.array([turn, 1]), np.array([here.mean(), there.mean()])
        matrices = as_matrices(turns, SIDE / 2 * (1 + 1j) - turns * ZOOM * middles)
        for point, matrix in zip((points[0], others[0]), matrices):
            warped = cv2.warpAffine(small[outlines.owners[point]], matrix, (SIDE, SIDE))
            cv2.copyTo(warped, (warped[..., 3] > 250).view(np.uint8), laid)
        view[:] = _closed(laid)
    return views


def _closed(laid: np.ndarray) -> np.ndarray:
    filled = 255 * laid[..., :3].sum((0, 1)) / (laid[..., 3].sum() + 1)
    for blur in CLOSING:
        near = cv2.GaussianBlur(laid.astype(np.float32), (0, 0), blur)
        filled = (255 * near[..., :3] + 3 * filled) / (near[..., 3:] + 3)
    return np.where(laid[..., 3:] > 0, laid[..., :3], filled.clip(0, 255))


def seam_features(encoder: PieceEncoder, views: np.ndarray) -> torch.Tensor:
    """The tokens on the seam, how those on its two sides differ, their mean, and 1."""
    tokens = encoder.resized(PATCHES).grids(views, LAYERS)[:, 1:-1]
    middle = tokens.shape[2] // 2
    left, right = tokens[:, :, 1:middle].mean(2), tokens[:, :, middle + 1 : -1].mean(2)
    parts = torch.cat([tokens[:, :, middle], (left - right).abs(), (left + right) / 2], 2).mean(1)
    return torch.cat([parts, torch.ones(len(parts), 1)], 1)
