"""The picture of a group that is laid out by its poses. Each piece is resampled once."""

import functools
from collections.abc import Sequence

import cv2
import numpy as np

from ..assembly.answer import Group
from ..intake.fragments import Fragments
from ..pictures.depths import depths
from ..pictures.masks import visible
from .canvas import Canvas, Layer, corners
from .style import DOUBTFUL, Style

# Where pieces overlap, a pixel gives way wholly to one that is darker by so many grey levels.
DARKER = 24
# Two soft edges that meet would let a quarter of the light through, so each is made this much firmer.
FIRMER = 1.8
# A band of the picture crosses few pieces, and the next band the same ones.
KEPT_WARPED = 128
RED, PAPER = (255, 0, 0, 255), (255, 255, 255, 255)


def free_canvas(fragments: Fragments, group: Group, style: Style) -> Canvas:
    assert group.poses is not None
    pieces, poses = [fragments.pieces[index] for index in group.pieces], group.poses
    reach = [_outer_points(piece) @ pose.T for piece, pose in zip(pieces, poses)]
    lows = np.floor([points.min(0) for points in reach]).astype(int)
    highs = np.ceil([points.max(0) for points in reach]).astype(int) + 1
    gains = np.ones((len(pieces), 3), np.float32)
    if style.even_light:
        from .light import even_gains_at

        gains = even_gains_at(pieces, poses)

    @functools.lru_cache(KEPT_WARPED)
    def warped(index: int) -> np.ndarray:
        pose, size = _shifted(poses[index], -lows[index]), (highs[index] - lows[index]).tolist()
        drawn = cv2.warpAffine(_premultiplied(pieces[index], gains[index]), pose, size, flags=cv2.INTER_CUBIC)
        alpha = np.clip(FIRMER * drawn[..., 3] - (FIRMER - 1) / 8, 0, 1)
        colors = drawn[..., :3] / np.maximum(drawn[..., 3:], 1e-3) * (alpha[..., None] > 0)
        return np.dstack([colors, 255 * alpha]).round().clip(0, 255).astype(np.uint8)

    @functools.lru_cache(KEPT_WARPED)
    def pixels(index: int) -> np.ndarray:
        result = warped(index).copy()
        for under in np.flatnonzero(((lows < highs[index]) & (highs > lows[index])).all(1)[:index]).tolist():
            low, high = np.maximum(lows[index], lows[under]), np.minimum(highs[index], highs[under])
            own, theirs = (tuple(map(slice, low - lows[one], high - lows[one]))[::-1] for one in (index, under))
            _give_way(result[own], warped(under)[theirs])
        return _crossed_out(result) if style.mark_doubtful and group.piece_confidence[index] < DOUBTFUL else result

    origin = lows.min(0)
    layers = [
        Layer(left, top, height, functools.partial(pixels, index), True, str(fragments.names[group.pieces[index]]))
        for index, ((left, top), (_, height)) in enumerate(zip((lows - origin).tolist(), (highs - lows).tolist()))
    ]
    width, height = (highs.max(0) - origin).tolist()
    return Canvas(width, height, "RGBA", layers, _shifted(poses, -origin))


def outline_of(piece: np.ndarray) -> np.ndarray:
    """Its pixels (x, y, 1) along the edge of its largest part."""
    contours: Sequence = cv2.findContours(visible(piece).astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    return _homogeneous(max(contours, key=cv2.contourArea)) if contours else corners(piece)


def middle_of(piece: np.ndarray) -> np.ndarray:
    """An (x, y, 1) that lies well inside it, near its centre."""
    depth = depths(visible(piece))
    deep = np.argwhere(depth >= 0.6 * depth.max())[:, ::-1]
    return np.append(deep[np.linalg.norm(deep - deep.mean(0), axis=1).argmin()], 1)


def _homogeneous(points: np.ndarray) -> np.ndarray:
    return np.pad(points.reshape(-1, 2).astype(float), ((0, 0), (0, 1)), constant_values=1)


def _outer_points(piece: np.ndarray) -> np.ndarray:
    if piece.shape[2] == 3 or not piece[..., 3].any():
        return _homogeneous(np.array([(x, y) for x in (0, piece.shape[1] - 1) for y in (0, piece.shape[0] - 1)]))
    contours = cv2.findContours(np.ascontiguousarray(piece[..., 3]), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    return _homogeneous(np.concatenate(contours))


def _shifted(poses: np.ndarray, by: np.ndarray) -> np.ndarray:
    return poses + np.column_stack([np.zeros((2, 2)), by])


def _premultiplied(piece: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """So that what lies under its transparent pixels cannot tint its edge."""
    alpha = piece[..., 3:] / np.float32(255) if piece.shape[2] == 4 else np.ones_like(piece[..., :1], np.float32)
    return np.dstack([piece[..., :3] * gains * alpha, alpha])


def _give_way(upper: np.ndarray, lower: np.ndarray) -> None:
    """Paper, and the white core that a tear lays bare, must not hide a neighbour's ink. It changes `upper`."""
    both = (upper[..., 3] > 0) & (lower[..., 3] > 0)
    darker = np.clip((upper[both][:, :3].mean(1) - lower[both][:, :3].mean(1)) / DARKER, 0, 1)
    # What is left of the upper pixel still fills what the lower one does not.
    upper[..., 3][both] = upper[..., 3][both] * (1 - darker * (lower[..., 3][both] / 255) ** 4)


def _crossed_out(piece: np.ndarray) -> np.ndarray:
    mask = visible(piece)
    width, (x, y, _) = mask.sum() ** 0.5, middle_of(piece).tolist()
    stroke, arm = max(1, round(width / 48)), round(width / 9)
    piece[mask & (depths(mask) <= stroke + 0.5)] = RED
    for color, thickness in ((PAPER, 3 * stroke), (RED, stroke)):
        for lean in (-arm, arm):
            cv2.line(piece, (x - arm, y - lean), (x + arm, y + lean), color, thickness)
    return piece
