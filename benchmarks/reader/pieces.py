"""Random puzzles of each shape, as RGBA pieces that truly belong together."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw

from vlhsa.pipeline.pictures.generated import flat_shapes, text_page
from vlhsa.pipeline.pictures.outlines import ragged
from vlhsa.pipeline.pictures.tearing.noise import field, wiggle
from vlhsa.pipeline.pictures.tearing.painting import paint, random_view
from vlhsa.pipeline.pictures.tearing.shards import Shard, shatter
from vlhsa.pipeline.pictures.tearing.style import TORN, Style, random_style

from ..cuts import load, pictures_in


class Pieces(NamedTuple):
    shape: str
    pieces: list[np.ndarray]
    paper: bool  # it shows text
    torn_bands: bool = False  # strips whose outlines say more than their print


def between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def turned(piece: np.ndarray, degrees: float, zoom: float = 1) -> np.ndarray:
    """Cropped to what shows of it."""
    if zoom < 0.7:
        size = np.maximum(1, np.array(piece.shape[1::-1]) * zoom).astype(int).tolist()
        piece, zoom = cv2.resize(piece, size, interpolation=cv2.INTER_AREA), 1
    matrix = cv2.getRotationMatrix2D((0, 0), degrees, zoom)
    reach = np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * piece.shape[1::-1] @ matrix[:, :2].T
    matrix[:, 2] = 1 - reach.min(0).round()
    size = (np.ptp(reach, axis=0) + 3).astype(int).tolist()
    laid = cv2.warpAffine(piece, matrix, size, borderMode=cv2.BORDER_REPLICATE)
    laid[..., 3] = cv2.warpAffine(np.ascontiguousarray(piece[..., 3]), matrix, size)
    left, top, width, height = cv2.boundingRect(np.ascontiguousarray(laid[..., 3]))
    return laid[top : top + max(height, 1), left : left + max(width, 1)]


class Workshop:
    """Breaking takes long, so each crack pattern is used with many pictures."""

    def __init__(self, folders: list[Path], rng: np.random.Generator, pictures: int = 500, patterns: int = 30) -> None:
        paths = pictures_in(*folders)
        self.pictures = [load(paths[index]) for index in rng.permutation(len(paths))[:pictures]]
        self.pictures += [np.asarray(flat_shapes(rng)) for _ in range(pictures // 12)]
        self.pages = [np.asarray(text_page(rng)) for _ in range(patterns)]
        styles = [_tidied(random_style(rng, excavated=0.1), rng) for _ in range(40 * patterns)]
        self.patterns = {
            shape: [(one, shatter(one, rng)) for one in [s for s in styles if (s.cracks == "die") == die][:patterns]]
            for shape, die in (("jigsaw", True), ("free", False))
        }

    def picture(self, rng: np.random.Generator, paper: bool = False) -> np.ndarray:
        pool = self.pages if paper else self.pictures
        return pool[rng.integers(len(pool))]

    def puzzle(self, rng: np.random.Generator, shape: str | None = None) -> Pieces:
        shape = shape or str(rng.choice(["jigsaw", "free", "grid", "strips"], p=[0.4, 0.27, 0.17, 0.16]))
        paper = rng.random() < {"jigsaw": 0.03, "free": 0.25, "grid": 0.1, "strips": 0.7}[shape]
        picture = self.picture(rng, paper)
        picture = picture if paper else _toned(picture, shape == "jigsaw", rng)
        if shape == "free" and rng.random() < 0.35:
            return Pieces(shape, _quartered(picture, rng), paper)
        if shape in self.patterns:
            style, shards = self.patterns[shape][rng.integers(len(self.patterns[shape]))]
            view = random_view(picture, style, rng)
            pieces = [paint(shard, picture, view, style, rng) for shard in shards]
            return Pieces(shape, _partly_built(pieces, shards, style, rng) if rng.random() < 0.3 else pieces, paper)
        if shape == "grid":
            return Pieces(shape, _tiles(picture, rng), paper)
        torn = rng.random() < 0.33
        return Pieces(shape, _strips(picture, torn, rng), paper, torn)


def _tidied(style: Style, rng: np.random.Generator) -> Style:
    """The scenes add their own shadows."""
    style = dataclasses.replace(style, shadow=0, halo=0, grain=0)
    if style.cracks == "die":
        return dataclasses.replace(style, oblong=between(rng, 0.6, 1.6), chips=0)
    if style.cracks == "cells" and rng.random() < 0.5:
        roughness = tuple((between(rng, 0.2, 1) * pixels, blur) for pixels, blur in TORN)
        count = round(between(rng, 4, 12))
        return Style(style.size, count, roughness=roughness, through=rng.choice([0, 1]), fringe=style.fringe)
    return style


def _toned(picture: np.ndarray, may_be_blank: bool, rng: np.random.Generator) -> np.ndarray:
    kind = rng.random()
    if kind < 0.2 and may_be_blank:
        gain, level = rng.uniform(0, 0.08), rng.uniform(90, 240) + rng.normal(0, 8, 3)
    elif kind > 0.85:
        gain, level = rng.uniform(0.15, 0.6), np.full(3, rng.uniform(0, 30))
    elif kind > 0.75:
        gain, level = 0.5, np.full(3, 128)
    else:
        gain, level = rng.uniform(1, 1.5), np.full(3, -rng.uniform(0, 30))
    return cv2.transform(picture, np.column_stack([gain * np.eye(3)[rng.permutation(3)], level]))


def _partly_built(
    pieces: list[np.ndarray], shards: list[Shard], style: Style, rng: np.random.Generator
) -> list[np.ndarray]:
    """Those nearest to one spot lie joined, but for a few."""
    middles = np.array([one.matrix @ (*np.divide(one.alpha.shape[::-1], 2), 1) for one in shards])
    order = np.argsort(
        np.linalg.norm(middles - rng.uniform(0, style.size), axis=1) + rng.normal(0, rng.choice([50, 500]), len(shards))
    )
    joined, whole = order[: rng.integers(2, max(3, len(order) - 1))], np.zeros((*style.size[::-1], 4), np.uint8)
    seams = np.zeros(whole.shape[:2], np.uint8)
    for index in joined:
        laid = cv2.warpAffine(pieces[index], shards[index].matrix, style.size)
        cell = cv2.warpAffine(shards[index].cell * np.uint8(255), shards[index].matrix, style.size)
        np.copyto(whole[..., :3], laid[..., :3], where=cell[..., None] > 100)
        whole[..., 3] = cv2.add(whole[..., 3], cell)
        np.maximum(seams, cv2.morphologyEx(cell, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8)), out=seams)
    whole[..., 3] = cv2.morphologyEx(whole[..., 3], cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8))
    _, labels, stats, _ = cv2.connectedComponentsWithStats(whole[..., 3] // 128, connectivity=4)
    whole[..., 3] *= cv2.dilate((labels == 1 + stats[1:, 4].argmax()).view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    # The seams show as lines that are dark or light, or through which some of the ground shines.
    seams = cv2.dilate(seams, np.ones((rng.integers(1, 4),) * 2, np.uint8))
    line = np.append(rng.choice([20, 90, 230]) + rng.normal(0, 12, 3), rng.choice([130, 255])).clip(0, 255)
    shares = seams / 255 * (whole[..., 3] > 250) * rng.uniform(0.5, 1)
    whole = (whole + shares[..., None] * (line - whole)).astype(np.uint8)
    return [turned(whole, rng.uniform(0, rng.choice([8, 360]))), *(pieces[index] for index in order[len(joined) :])]


def _tiles(picture: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    rows, columns = rng.integers(2, 5, 2).tolist()
    side, uneven, worn = 140, rng.choice([0, 0, 12]), rng.random() < 0.2
    width = side if worn or rng.random() < 0.6 else round(side * between(rng, 0.6, 1.6))
    whole = cv2.cvtColor(cv2.resize(picture, (columns * width, rows * side)), cv2.COLOR_RGB2RGBA)
    ys, xs = (
        size * np.arange(1, n) + rng.normal(0, uneven * (not worn), n - 1).astype(int)
        for size, n in ((side, rows), (width, columns))
    )
    tiles = [tile.copy() for row in np.vsplit(whole, ys) for tile in np.hsplit(row, xs)]
    for tile in tiles if worn else ():
        tile[..., 3] *= ragged(side, rng)
    spread = rng.choice([0, 4, 360], p=[0.15, 0.25, 0.6])
    return [turned(tiles[index], rng.uniform(-spread, spread)) for index in rng.permutation(len(tiles))]


def _quartered(picture: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """A sheet that is torn in rows and columns leaves scraps that are nearly rectangles."""
    counts, rough, side = rng.integers(2, [4, 5]), between(rng, 1.5, 10), 170
    whole = cv2.resize(picture, (counts[::-1] * side * (between(rng, 0.75, 1.3), 1)).astype(int).tolist())
    cells = np.zeros(whole.shape[:2], int)
    for axis, count in enumerate(counts):
        across, length = np.indices(cells.shape)[axis], cells.shape[1 - axis]
        for at in (
            (np.arange(1, count) + rng.normal(0, rng.choice([0.01, 0.06]), count - 1)) * cells.shape[axis] / count
        ):
            line = at + rough * (wiggle(rng, length, 40) + 0.3 * wiggle(rng, length, 10) + 0.1 * wiggle(rng, length, 2))
            cells += (across > np.expand_dims(line, axis)) * (1 + 9 * axis)
    spread = rng.choice([3, 20, 180])
    scraps = (np.dstack([whole, (cells == cell) * np.uint8(255)]) for cell in rng.permutation(np.unique(cells)))
    return [turned(turned(scrap, 0), rng.uniform(-spread, spread)) for scrap in scraps]


def _strips(picture: np.ndarray, torn: bool, rng: np.random.Generator) -> list[np.ndarray]:
    """Cut with scissors, bent by a shredder, or torn by hand, along the lines of a page or across them."""
    count = round(between(rng, 4, 16))
    breadth = round(between(rng, 25, 130) * min(1, 7 / count) ** 0.5)
    length = round(min(breadth * between(rng, 3, 25), 900))
    side = round(max(length, count * breadth) * between(rng, 1, 2.5))
    whole = np.rot90(cv2.resize(picture, (side, side)), int(rng.random() < 0.3))[(side - length) // 2 :][:length]
    for _ in range(rng.integers(8) * (rng.random() < 0.4)):
        # The rules of a form, which may run down a strip from end to end.
        whole = whole.copy()
        whole.swapaxes(0, int(rng.random() < 0.7))[rng.integers(min(whole.shape[:2])) :][: rng.integers(1, 6)] = (
            rng.integers(60)
        )
    rough, uneven = between(rng, 2, 5) if torn else rng.choice([0, 0.4]), rng.choice([0, 0.1, 0.2])
    bent = rng.choice([0, 0.02, 0.1]) * breadth * (not torn)
    cuts = [
        breadth * (k + np.clip(rng.normal(0, uneven), -0.3, 0.3))
        + rough * (wiggle(rng, length, 30) + 0.3 * wiggle(rng, length, 3))
        for k in range(count + 1)
    ]
    spread, strips = rng.choice([0.3, 2, 20, 180], p=[0.4, 0.3, 0.15, 0.15]), []
    for left, right in zip(cuts, cuts[1:]):
        xs = np.arange(left.min() - 3 * bent - 2, right.max() + 3 * bent + 2).round()
        xs = (xs + bent * wiggle(rng, length, 120)[:, None]).astype(np.float32)
        alpha = np.clip(np.minimum(xs - left[:, None], right[:, None] - xs) + 0.5, 0, 1)
        ys = np.repeat(np.arange(length, dtype=np.float32)[:, None], xs.shape[1], 1)
        colors = cv2.remap(whole, xs + (side - count * breadth) // 2, ys, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)
        strips.append(turned(np.dstack([colors, (255 * alpha).astype(np.uint8)]), rng.uniform(-spread, spread)))
    return [strips[index] for index in rng.permutation(count)]


def still_life(shop: Workshop, rng: np.random.Generator) -> Pieces:
    """Round things that lie apart, such as coins or fruit, and make no puzzle."""
    count, spread = round(between(rng, 2, 24)), rng.choice([1.2, 2])
    return Pieces(
        "free", [clutter(between(rng, 110, 110 * spread), shop.picture(rng), rng, True) for _ in range(count)], False
    )


def clutter(size: float, picture: np.ndarray, rng: np.random.Generator, round_only: bool = False) -> np.ndarray:
    """Something that is no piece: a lamp's foot, a pencil, a box, a hand or a crumb."""
    side, kind = max(4, round(size)), rng.random()
    mask = Image.new("L", (side, side))
    if kind < 0.3 or round_only:
        ImageDraw.Draw(mask).ellipse((0, 0, side - 1, side * rng.uniform(0.6, 1)), 255)
    elif kind < 0.55:
        ImageDraw.Draw(mask).rounded_rectangle((0, 0, side - 1, side * between(rng, 0.04, 0.6)), side / 30, 255)
    else:
        inside = 1 - np.hypot(*(np.indices((side, side)) / side - 0.5)) / 0.35
        mask = Image.fromarray((inside + 0.25 * field(rng, (side, side), side / 10 + 1) > 0) * np.uint8(255))
    colors = cv2.addWeighted(
        cv2.resize(picture, (side, side)),
        share := rng.random() ** 2,
        np.full((side, side, 3), rng.integers(256, size=3), np.uint8),
        1 - share,
        0,
    )
    return turned(np.dstack([colors, np.asarray(mask)]), rng.uniform(0, 360))
