"""The pieces of a crack pattern, each turned at random and damaged, before any picture is on them."""

from typing import NamedTuple

import cv2
import numpy as np

from .cracks import crack, surviving
from .noise import field
from .style import Style

LEAST_AREA = 400
PAPER, PLASTER, SHADE = (250, 248, 243), (205, 195, 178), (15, 14, 13)


class Shard(NamedTuple):
    matrix: np.ndarray  # 2x3, from its pixels to the whole's
    alpha: np.ndarray
    cell: np.ndarray  # where it reached before any damage
    showing: np.ndarray  # the share of each pixel that is still picture
    coat: np.ndarray  # the colour that is added to that

    def reduced(self, by: float, hard: bool) -> "Shard":
        """As a coarser picture shows it. A `hard` mask has no pixel that is partly transparent."""
        alpha, cell, showing, coat = (
            cv2.resize(plane.view(np.uint8), None, fx=1 / by, fy=1 / by, interpolation=cv2.INTER_AREA)
            for plane in self[1:]
        )
        matrix = self.matrix @ np.array([[by, 0, (by - 1) / 2], [0, by, (by - 1) / 2], [0, 0, 1]])
        return Shard(matrix, (alpha > 127) * np.uint8(255) if hard else alpha, cell > 0, showing, coat)


def shatter(style: Style, rng: np.random.Generator) -> list[Shard]:
    """In a random order."""
    labels = crack(style, rng)
    lapping = style.fringe * field(rng, labels.shape, 25) if style.fringe else None
    gaps, unshared = (_gaps(labels.shape, style, rng), rng.uniform(0.05, 0.4)) if style.gaps else (None, 0)
    holes = _holes(labels.shape, style, rng) if style.holes else None
    marks = _pen_marks(labels, style, rng) if style.marks else None
    halo = (tuple(rng.integers(0, 200, 3).tolist()), PAPER, SHADE, SHADE)[rng.integers(4)]
    numbers, shards = labels.astype(np.float32), []
    for piece, box in surviving(labels, style, rng).items():
        own = (labels[box] == piece).astype(np.float32)
        corner = np.array([box[1].start, box[0].start])
        matrix, size = _turned_frame(own, style, rng)
        cell = seen_through(own, matrix, size)
        matrix[:, 2] += corner
        depth = _depth(cell)
        kept = depth - _loss(depth, style, rng)
        if gaps is not None:
            kept -= seen_through(gaps, matrix, size) * np.maximum(1 + unshared * field(rng, cell.shape, 5), 0)
        if holes is not None:
            kept = np.minimum(kept, seen_through(holes, matrix, size, border=cv2.BORDER_REPLICATE))
        reach, coats = kept, [] if marks is None else [(seen_through(marks, matrix, size), SHADE)]
        if lapping is not None:
            others = seen_through(numbers + 1, matrix, size, cv2.INTER_NEAREST) - 1
            band = seen_through(lapping, matrix, size) * np.sign(others - piece) * (others >= 0)
            reach = kept + np.maximum(band, 0)
            coats.append((np.clip(0.5 - kept, 0, 1) * (band > 0), PAPER))
        if style.shadow:
            cast = np.roll(reach, np.round(style.shadow * rng.normal(0, 0.7, 2)).astype(int), (0, 1))
            cast += 0.1 * style.shadow**1.5 * field(rng, cell.shape, 3)
            coats.append((0.85 * np.clip(0.5 - reach, 0, 1), halo))
            reach = np.maximum(reach, cast)
        if style.flaking:
            coats.append((np.clip(style.flaking * (0.5 + field(rng, cell.shape, 6)) - kept, 0, 1), PLASTER))
        if style.bevel:
            coats.append((0.55 * np.clip(1 - kept / (1.5 * style.bevel), 0, 1), SHADE))
        if style.halo:
            specks = np.clip(1.5 * field(rng, cell.shape, 0.8) + 0.5, 0, 1) if style.speckled else 1
            coats.append((specks * np.clip(1 - reach / (1.5 * style.halo), 0, 1), halo))
        if (alpha := _largest_part(np.clip(reach + 0.5, 0, 1))) is not None:
            shards.append(Shard(matrix, alpha, cell > 0.5, *_layered(coats, cell.shape)))
    return shards


def seen_through(
    picture: np.ndarray, matrix: np.ndarray, size: tuple[int, ...], flags: int = cv2.INTER_LINEAR, border: int = 0
) -> np.ndarray:
    return cv2.warpAffine(picture, matrix, size, flags=flags | cv2.WARP_INVERSE_MAP, borderMode=border)


def _turned_frame(own: np.ndarray, style: Style, rng: np.random.Generator) -> tuple[np.ndarray, tuple[int, int]]:
    """The matrix from a canvas at a random angle to the piece's box, and that canvas's size."""
    angle, pad = rng.uniform(0, 2 * np.pi), 6 + 2.5 * (style.fringe + style.shadow)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    turn = turn @ (np.eye(2) + rng.normal(0, style.skew, (2, 2)))
    contours = cv2.findContours(own.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    points = np.concatenate(contours).reshape(-1, 2) @ np.linalg.inv(turn).T
    width, height = (np.ptp(points, axis=0) + 2 * pad + 1).astype(int).tolist()
    return np.column_stack([turn, turn @ (points.min(0) - pad)]), (width, height)


def _depth(cell: np.ndarray) -> np.ndarray:
    """How far each pixel lies inside the crack. Outside, it is negative."""
    inside = (cell > 0.5).astype(np.uint8)
    within, without = (cv2.distanceTransform(side, cv2.DIST_L2, 5) for side in (inside, 1 - inside))
    return np.maximum(within - 1, 0) - np.maximum(without - 1, 0) + cell - 0.5


def _loss(depth: np.ndarray, style: Style, rng: np.random.Generator) -> np.ndarray:
    loss = np.zeros_like(depth)
    if style.wear:
        varied = sum(share * field(rng, depth.shape, blur) for share, blur in style.uneven if share)
        loss += style.wear * np.maximum(1 + varied, 0)
    if style.rounding:
        loss += np.maximum(depth - cv2.GaussianBlur(depth, (0, 0), style.rounding), 0)
    if style.chips:
        loss += style.chips * np.clip(1.5 * (field(rng, depth.shape, 4 + 0.5 * style.chips) - 1.2), 0, 1.5)
    if style.crumbling:
        corners = np.maximum(depth - cv2.blur(cv2.blur(depth, (25, 25)), (25, 25)) - 1.5, 0)
        # Unblurred, that would split a sharp corner along its middle.
        loss += style.crumbling * cv2.blur(corners, (15, 15)) * np.maximum(field(rng, depth.shape, 30) + 0.5, 0)
    return loss + style.jagged * field(rng, depth.shape, 1.3) if style.jagged else loss


def _gaps(shape: tuple[int, ...], style: Style, rng: np.random.Generator) -> np.ndarray:
    shared = field(rng, shape, 9 * 10 ** rng.random()) + rng.uniform(-0.6, 0.5)
    return style.gaps * np.clip(rng.uniform(1, 4) * shared, 0, 1) * (1 + 0.3 * shared)


def _holes(shape: tuple[int, ...], style: Style, rng: np.random.Generator) -> np.ndarray:
    """About how far each pixel lies outside the nearest."""
    rough = field(rng, shape, style.holes) + rng.uniform(0.05, 0.3) * field(rng, shape, 0.25 * style.holes)
    return 1.2 * style.holes * (rng.uniform(1, 1.8) - rough)


def _pen_marks(labels: np.ndarray, style: Style, rng: np.random.Generator) -> np.ndarray:
    ink = np.zeros(labels.shape, np.uint8)
    for spot in rng.choice(np.argwhere(np.diff(labels[::2, ::2], axis=int(rng.integers(2))))[:, ::-1], style.marks):
        arm = rng.normal(0, 14, 2)
        start, end = ((2 * spot + way * arm).astype(int).tolist() for way in (-1, 1))
        cv2.line(ink, start, end, [int(rng.integers(40, 150))], int(rng.integers(1, 4)), cv2.LINE_AA)
    return ink / np.float32(255)


def _largest_part(alpha: np.ndarray) -> np.ndarray | None:
    contours = cv2.findContours((alpha >= 0.5).astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    largest = max(contours, key=cv2.contourArea, default=None)
    if largest is None or cv2.contourArea(largest) < LEAST_AREA:
        return None
    part = cv2.drawContours(np.zeros(alpha.shape, np.uint8), [largest], -1, [1], cv2.FILLED)
    near, within = (change(part, np.ones((3, 3), np.uint8)) for change in (cv2.dilate, cv2.erode))
    return (255 * np.maximum(alpha * near, within)).round().astype(np.uint8)


def _layered(coats: list, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    showing, added = np.ones(shape, np.float32), [np.zeros(shape, np.float32)] * 3
    for cover, color in coats:
        showing = showing * (1 - cover)
        added = [plane + cover * (float(level) - plane) for plane, level in zip(added, color)]
    return cv2.merge([(255 * showing).astype(np.uint8)] * 3), cv2.merge([plane.astype(np.uint8) for plane in added])
