"""Where a picture breaks. Each function gives every pixel the number of its piece."""

import cv2
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import find_objects
from scipy.spatial import KDTree

from .noise import field, wiggle
from .style import Style

# Half of a side with a tab, from its corner to the tab's middle: along and across, as shares of the side.
HALF_TAB = np.array([(0, 0), (0.17, -0.01), (0.37, -0.01), (0.425, 0.04), (0.385, 0.135), (0.41, 0.215), (0.5, 0.25)])


def crack(style: Style, rng: np.random.Generator) -> np.ndarray:
    return {"tears": _tears, "cells": _cells, "die": _die}[style.cracks](style, rng)


def _tears(style: Style, rng: np.random.Generator) -> np.ndarray:
    """A large piece is torn across its long axis, again and again."""
    labels = np.zeros(style.size[::-1], np.int32)
    while (count := int(labels[::4, ::4].max()) + 1) < style.pieces:
        coarse = labels[::4, ::4]
        areas = np.bincount(coarse.ravel()) * np.exp(rng.normal(0, 0.7 * style.unequal, count))
        spots = 4.0 * np.argwhere(coarse == (chosen := int(areas.argmax())))[:, ::-1]
        spreads, axes = np.linalg.eigh(np.cov(spots.T))
        angle = np.arctan2(axes[1, 1], axes[0, 1]) + rng.normal(0, 0.25 + 0.3 * style.unequal)
        across = np.array([np.cos(angle), np.sin(angle)])
        middle = spots.mean(0) + across * spreads[1] ** 0.5 * rng.uniform(-1, 1) * (0.3 + 0.8 * style.unequal)
        through = rng.random() < style.through and count < 0.75 * style.pieces
        low, high = ((0, 0), style.size) if through else (np.maximum(spots.min(0) - 8, 0), spots.max(0) + 8)
        part = labels[int(low[1]) : int(high[1]), int(low[0]) : int(high[0])]
        beyond = _beyond_tear(part.shape, middle - low, across, style, rng)
        for piece in range(count) if through else [chosen]:
            sides = beyond[::4, ::4][part[::4, ::4] == piece]
            if len(sides) and 0.08 < sides.mean() < 0.92:
                part[beyond & (part == piece)] = count
                count += 1
    return labels


def _beyond_tear(
    shape: tuple[int, ...], middle: np.ndarray, across: np.ndarray, style: Style, rng: np.random.Generator
) -> np.ndarray:
    reach = sum(shape)
    line = sum((pixels * wiggle(rng, 2 * reach, blur) for pixels, blur in style.roughness), np.zeros(2 * reach))
    if style.zigzag:
        bends = np.cumsum(rng.uniform(0.4, 1.6, int(5 * reach / style.zigzag)) * style.zigzag)
        heights = rng.normal(0, rng.uniform(1, 3) * style.zigzag**0.4, len(bends))
        line = np.interp(np.arange(2 * reach), bends, np.interp(bends, np.arange(2 * reach), line) + heights)
    xs, ys = ((np.arange(side) - at).astype(np.float32) for side, at in zip(shape[::-1], middle))
    cos, sin = across.astype(np.float32)
    return (
        xs * cos + ys[:, None] * sin > line.astype(np.float32)[(ys[:, None] * cos - xs * sin + reach).astype(np.int32)]
    )


def _cells(style: Style, rng: np.random.Generator) -> np.ndarray:
    """Voronoi cells, seen through a wavy glass."""
    seeds = rng.random((1, 2)) * style.size
    while len(seeds) < style.pieces:
        tried = rng.random((1 + round(3 * (1 - style.unequal)), 2)) * style.size
        seeds = np.vstack([seeds, tried[KDTree(seeds).query(tried)[0].argmax()]])
    xs, ys = _wavy(style, rng)
    labels, nearest = np.zeros(xs.shape, np.int32), np.full(xs.shape, np.inf, np.float32)
    for piece, (x, y) in enumerate(seeds.tolist()):
        distance = cv2.magnitude(xs - x, ys - y)
        labels[distance < nearest] = piece
        np.minimum(nearest, distance, out=nearest)
    return labels


def _wavy(style: Style, rng: np.random.Generator) -> list[np.ndarray]:
    places = np.meshgrid(*(np.arange(side, dtype=np.float32) for side in style.size))
    for axis in places:
        for pixels, blur in style.roughness:
            axis += pixels * field(rng, axis.shape, blur)
    return list(places)


def _die(style: Style, rng: np.random.Generator) -> np.ndarray:
    """A jigsaw. Its tabs are variations of one, and its frame is straight."""
    width, height = style.size
    rows = max(2, round((style.pieces * style.oblong * height / width) ** 0.5))
    columns = max(2, round(style.pieces / rows))
    corners = np.linspace(0, width, columns + 1) + 1j * np.linspace(0, height, rows + 1)[:, None]
    sway = 0.04 * style.unequal * width / columns
    corners[:, 1:-1] += rng.normal(0, sway, (rows + 1, columns - 1))
    corners[1:-1] += 1j * rng.normal(0, sway, (rows - 1, columns + 1))
    tab = HALF_TAB + rng.normal(0, 0.012, HALF_TAB.shape) * np.array([0, 2, 1, 1, 1, 1, 0])[:, None]
    tab[2:] = (0.5, 0) + (tab[2:] - (0.5, 0)) * style.tab
    sides: dict[tuple[complex, complex], np.ndarray] = {}
    labels = np.full((height, width), -1, np.int32)
    for piece, (row, column) in enumerate(np.ndindex(rows, columns)):
        around = corners[[row, row, row + 1, row + 1, row], [column, column + 1, column + 1, column, column]].tolist()
        for start, end, flat in zip(
            around, around[1:], (row == 0, column == columns - 1, row == rows - 1, column == 0)
        ):
            if (start, end) not in sides:
                shape = np.array([0, 1]) if flat else _tabbed(tab, 0.004 + 0.022 * style.unequal, rng)
                shape = shape.real + 1j * shape.imag * min(width / columns, height / rows) / abs(end - start)
                sides[start, end] = start + (end - start) * shape
                sides[end, start] = sides[start, end][::-1]
        polygon = np.concatenate([sides[ends] for ends in zip(around, around[1:])])
        sixteenths = (16 * np.column_stack([polygon.real, polygon.imag])).round().astype(np.int32)
        cv2.fillPoly(labels, [sixteenths], [piece], shift=4)
    xs, ys = _wavy(style, rng)
    return labels[ys.round().astype(np.int32).clip(0, height - 1), xs.round().astype(np.int32).clip(0, width - 1)]


def _tabbed(half: np.ndarray, variety: float, rng: np.random.Generator) -> np.ndarray:
    """A side from 0 to 1 in the complex plane."""
    knots = np.concatenate([half @ [1, 1j], 1 - (half[-2::-1] @ [1, -1j])])
    knots[1:-1] += rng.normal(0, 0.35 * variety, (len(knots) - 2, 2)) @ [1, 1j]
    knots[2:-2] = 0.5 + (knots[2:-2] - 0.5) * (1 + rng.normal(0, 3 * variety, 2) @ [1, 1j])
    knots[2:-2] += rng.normal(0, variety, 2) @ [1.6, 0.8j]
    along = np.append(0, np.cumsum(np.abs(np.diff(knots))))
    side = CubicSpline(along, knots)(np.linspace(0, along[-1], 80))
    return side if rng.random() < 0.5 else side.conj()


def surviving(labels: np.ndarray, style: Style, rng: np.random.Generator) -> dict[int, tuple[slice, ...]]:
    """The box of each piece that is not lost."""
    boxes = {piece: box for piece, box in enumerate(find_objects(labels + 1)) if box}
    order = rng.permutation(list(boxes)).tolist()
    if style.ragged:
        centers = {
            piece: [(s.start + s.stop) / 2 / n for s, n in zip(box, labels.shape)] for piece, box in boxes.items()
        }
        order.sort(key=lambda piece: np.hypot(*np.subtract(centers[piece], 0.5)) + rng.normal(0, 0.06))
        order = rng.permutation(order[: max(3, round(len(order) * rng.uniform(0.25, 0.65)))]).tolist()
    return {piece: boxes[piece] for piece in order[: max(2, len(order) - style.missing)]}
