"""Even out light that differs from piece to piece, judging it by the solved seams."""

import collections

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from ..pictures.depths import depths
from ..pictures.images import fill_transparent
from ..pictures.masks import visible

Cell = tuple[int, int]
SAMPLES = 32
# The deviation of a piece's log gain, which keeps the picture's own gradients from adding up across the board.
SWAY = 0.1
LEAST_DOUBT = 0.005
# Colours are read this share of the usual width inside an outline.
INSET = 0.025
# Two points face each other within this share of that width.
FACING = 0.12
# The light of two pieces is compared only if so many of their points face each other.
FEWEST_FACING = 12


def even_gains(cells: dict[Cell, np.ndarray]) -> dict[Cell, np.ndarray]:
    """The gains, one for each piece and channel, that best close the seams."""
    index = {cell: number for number, cell in enumerate(cells)}
    edges = {cell: _edges(fill_transparent(piece)[..., :3]) for cell, piece in cells.items()}
    seams = [
        (index[row, column], index[other], edges[other][2 * side] - edges[row, column][2 * side + 1])
        for row, column in cells
        for side, other in enumerate([(row + 1, column), (row, column + 1)])
        if other in cells
    ]
    if not seams:
        return {}
    return dict(zip(cells, _closing_gains(len(cells), seams)))


def even_gains_at(pieces: list[np.ndarray], poses: np.ndarray) -> np.ndarray:
    """The same for pieces of any outline, by the colours just inside those that face each other."""
    width = float(np.median([visible(piece).sum() for piece in pieces])) ** 0.5
    rings = [_ring(piece, INSET * width) for piece in pieces]
    places = np.concatenate([points @ pose[:, :2].T + pose[:, 2] for (points, _), pose in zip(rings, poses)])
    colors = np.concatenate([logs for _, logs in rings])
    owners = np.repeat(np.arange(len(pieces)), [len(logs) for _, logs in rings])
    pairs = KDTree(places).query_pairs(FACING * width, output_type="ndarray")
    pairs = pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]]
    pairs = pairs[np.argsort(np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1))]
    facing = collections.defaultdict(list)
    for point, other in pairs[np.unique(pairs[:, 0], return_index=True)[1]].tolist():
        facing[owners[point], owners[other]].append(colors[other] - colors[point])
    seams = [(*pair, np.array(ratios)) for pair, ratios in facing.items() if len(ratios) >= FEWEST_FACING]
    return _closing_gains(len(pieces), seams) if seams else np.ones((len(pieces), 3), np.float32)


def _ring(piece: np.ndarray, inset: float) -> tuple[np.ndarray, np.ndarray]:
    """Points (x, y) at that depth, past any fringe or bevel, and their log colours."""
    inner = (depths(visible(piece)) > inset).astype(np.uint8)
    contours = cv2.findContours(inner, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    points = np.concatenate([*contours, np.zeros((0, 1, 2), int)])[:: max(1, round(inset / 2)), 0]
    return points, np.log(cv2.blur(piece, (3, 3))[points[:, 1], points[:, 0], :3] + 2.0)


def _closing_gains(count: int, seams: list[tuple[int, int, np.ndarray]]) -> np.ndarray:
    """Each seam has its two pieces, and along it the log colours of the second less those of the first."""
    first, second = np.array([seam[:2] for seam in seams]).T
    steps = np.array([np.median(ratios, axis=0) for *_, ratios in seams])
    spreads = np.array([np.median(np.abs(ratios - step), axis=0) for (*_, ratios), step in zip(seams, steps)])
    # Where the two edges differ by the same ratio all along, that ratio is light and not picture.
    weights = 1 / (spreads**2 / 2 + LEAST_DOUBT**2)
    identity = sparse.identity(count, format="csr")
    differences = identity[first] - identity[second]
    gains = np.ones((count, 3), np.float32)
    for channel in range(3):
        weighted = differences.T @ sparse.diags(weights[:, channel])
        gains[:, channel] = np.exp(spsolve(weighted @ differences + identity / SWAY**2, weighted @ steps[:, channel]))
    return gains


def _edges(piece: np.ndarray) -> list[np.ndarray]:
    """Log colours along the top, bottom, left and right."""
    depth = max(1, min(piece.shape[:2]) // 40)
    strips = [piece[:depth].mean(0), piece[-depth:].mean(0), piece[:, :depth].mean(1), piece[:, -depth:].mean(1)]
    repeated = (np.repeat(strip, SAMPLES, axis=0).reshape(SAMPLES, -1, 3).mean(1) for strip in strips)
    return [np.log(strip + 2) for strip in repeated]
