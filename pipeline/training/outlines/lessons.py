"""Endless broken pictures, with the truth about every point. Each is a function of the seed and its number."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from scipy.spatial import KDTree

from ....model.outlines.losses import Opposites
from ....model.outlines.points import Traced
from ....model.outlines.sizes import STEP
from ...matching.outlines.lines import read_lines
from ...matching.outlines.tracing import probes, read_colors, steps, trace
from ...pictures.tearing.painting import paint, random_view, resurfaced
from ...pictures.tearing.shards import Shard, shatter
from ...pictures.tearing.style import Style

# Breaking takes longer than a training step, so this many patterns of cracks take turns.
PATTERNS = 24
# Each pattern serves this many pictures before it is replaced.
USES = 6
# Pieces come at any size, so they are drawn up to this many times larger.
MOST_ENLARGED = 1.7
# The share of enlarged lessons with hard masks. Without them, the network reads the wear off the soft edges.
HARD_SHARE = 0.3
FAR_AWAY = 1e5
# Points are opposite if their places on the true crack are within this many pixels.
MEETING = 2 * STEP
# They count less the further apart they are, by a bell curve with this deviation.
MEETING_BLUR = 0.6 * STEP


class Blank(NamedTuple):
    """A shard, traced. Points are x + iy."""

    shard: Shard
    scale: float  # of the outline, over the shard's pixels
    probes: np.ndarray
    points: np.ndarray
    normals: np.ndarray
    offsets: np.ndarray
    cracks: np.ndarray  # where each point's crack ran, in the whole


class Lesson(NamedTuple):
    traced: Traced
    opposites: Opposites
    places: np.ndarray  # of each point, in the whole


class Lessons:
    def __init__(
        self,
        picture: Callable[[np.random.Generator], np.ndarray],
        style: Callable[[np.random.Generator], Style],
        seed: int,
    ) -> None:
        self.picture, self.style, self.seed = picture, style, seed
        self._pattern = functools.lru_cache(2 * PATTERNS)(self._break)

    def _break(self, number: int) -> tuple[Style, list[Blank]]:
        rng = np.random.default_rng([self.seed, 0, number])
        style = self.style(rng)
        scale = max(1.0, MOST_ENLARGED ** rng.uniform(-0.2, 1))
        hard = scale == 1 or rng.random() < HARD_SHARE
        return style, [traced_blank(shard, scale, hard) for shard in shatter(style, rng)]

    def __getitem__(self, number: int) -> Lesson:
        rng, first = np.random.default_rng([self.seed, 1, number]), number // (PATTERNS * USES) * PATTERNS
        style, own = self._pattern(first + number % PATTERNS)
        parts = [(style, own, 0.0)]
        if style.strangers:
            other_style, others = self._pattern(first + (number + 1) % PATTERNS)
            parts.append((other_style, others[: style.strangers], FAR_AWAY))
        blanks, colors, lines, cracks, places = [], [], [], [], []
        for style, some, shift in parts:
            picture = resurfaced(self.picture(rng), style, rng)
            view = random_view(picture, style, rng)
            blanks += some
            for one in some:
                piece = paint(one.shard, picture, view, style, rng)
                colors.append(read_colors(piece, one.probes, one.scale))
                lines.append(read_lines(piece, one.points, one.normals, one.scale))
            cracks += [one.cracks + shift for one in some]
            places += [_moved(one.points / one.scale, one.shard.matrix) + shift for one in some]
        lengths = np.array([len(one.points) for one in blanks])
        points, normals, offsets = (np.concatenate(values) for values in list(zip(*blanks))[3:6])
        arrays = (
            lengths,
            points.astype(np.complex64),
            normals.astype(np.complex64),
            *map(np.concatenate, (colors, lines)),
        )
        truth = *_opposites(np.concatenate(cracks), lengths), offsets.astype(np.float32)
        return Lesson(Traced(*map(torch.tensor, arrays)), Opposites(*map(torch.tensor, truth)), np.concatenate(places))


def _xy(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])


def _moved(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (_xy(points) @ matrix[:, :2].T + matrix[:, 2]) @ np.array([1, 1j])


def traced_blank(shard: Shard, scale: float, hard: bool) -> Blank:
    small = shard.reduced(scale, hard)
    ring = trace(small.alpha, scale)
    # Reducing keeps the corner of the first pixel in place, and not its middle.
    (points, normals), crack = steps(ring), trace(255 * shard.cell.view(np.uint8)) - (scale - 1) / 2 * (1 + 1j)
    nearest = crack[KDTree(_xy(crack)).query(_xy(points))[1]]
    offsets = ((nearest - points) * normals.conj()).real
    return Blank(small, scale, probes(ring), points, normals, offsets, _moved(nearest / scale, small.matrix))


def _opposites(cracks: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    owners = np.append(np.repeat(np.arange(len(lengths)), lengths), -1)
    distances, partners = KDTree(_xy(cracks)).query(_xy(cracks), 8, distance_upper_bound=MEETING)
    shares = np.exp(-((distances / MEETING_BLUR) ** 2) / 2) * (owners[partners] != owners[:-1, None])
    # The nearest is the point itself. Its column serves for having no partner.
    partners[:, 0], shares[:, 0] = len(cracks), shares[:, 1:].sum(1) == 0
    return partners, (shares / shares.sum(1, keepdims=True)).astype(np.float32)
