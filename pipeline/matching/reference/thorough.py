"""A thorough search for one piece: all of it, in colour, at any angle and slant.

Contrast is evened out from place to place. So other light changes little, and any ground or shadow that was cut out
with the piece counts only by its area.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np
import torch

from ...pictures.depths import depths
from ...pictures.masks import visible
from ...work.fits import shared_fit
from .swatches import planes_shown, resized, zoomed

# While it is sought, a piece is seen in a square of so many pixels.
COARSE = 23
# Its best places are judged in a square of so many.
FINE = 60
# The square reaches as far as this share of the piece does.
SHOWN = 0.97
# This share of that reach is the rim, which is bevelled or in shadow.
RIM = 0.06
# From this share of it inwards, the piece counts fully.
INNER = 0.3
# In pixels of the square. Places are sought and fitted by the detail between these blurs.
BAND = (0.7, 2.0)
# They are judged by that between each two of these.
BLURS = (0.6, 1.5, 3.5, 8.0, 100.0)
# In grey levels. Fainter detail than this is not raised to full contrast.
FAINT = 4.0
# Hues vary less than grey does, and tell as much.
HUE_WEIGHT = 1.5
# In grey levels. A place whose mean colour differs by this much must agree e times as well to be proposed.
OTHER_COLOR = 500.0
TURNS = np.exp(2j * np.pi * np.arange(28) / 28)
# An unknown reach is tried in steps of this factor.
SCALE_STEP = 1.22
# It lies between these shares of the picture's width.
REACHES = (1 / 75, 1 / 2)
# In the picture's pixels. A smaller piece would fit anywhere.
LEAST_REACH = 5.0
# Each scale proposes at most so many places.
PROPOSED = 200
# After one round of fitting, this share of them go on.
KEPT = 0.2
# So many of all are fitted again, finely, and judged.
JUDGED = 24
# Of a whole fit.
ROUNDS = 3
# What holds a fit back from shifting, from turning or growing, and from slanting, against a well-marked piece's pull.
STIFFNESS = np.array([0.02, 0.02, 0.05, 0.05, 0.3, 0.3])
# In reaches. Two fits are of one place if they lay the piece this near each other.
SAME_PLACE = 0.5
# The place of this rank shows what chance gives.
BY_CHANCE = 6
# It is told the share that is done, and may raise to end the search.
Report = Callable[[float], None]


class Fits(NamedTuple):
    """A piece's pixel z lies at `turns * z + shifts` in the reference."""

    turns: np.ndarray
    shifts: np.ndarray
    signs: np.ndarray  # the fit "merits" leads from these to how well each suits


class Square:
    """A piece on a square of pixels that runs from -1-1j to 1+1j. A pose lays z at `pose @ (1, z, conj z)`."""

    def __init__(self, planes: np.ndarray, depth: np.ndarray, middle: complex, reach: float, side: int) -> None:
        self.side, steps = side, np.linspace(-1, 1, side)
        zoom = min(1, (side - 1) / 2 / reach)
        pose = np.array([zoomed(np.array(middle), zoom), reach * zoom, 0])
        self.planes = self.cut(resized(planes, zoom), pose)
        self.weights = np.clip((self.cut(resized(depth, zoom), pose)[0] / reach - RIM) / (INNER - RIM), 0, 1)
        self.weights = self.weights * (np.abs(points := np.add.outer(1j * steps, steps)) < 1.1) + 1e-5
        self.shares = (self.weights / self.weights.sum()).astype(np.float32)
        self.detail = self.evened(self.planes, *BAND)[0]
        down, across = np.gradient(self.detail, steps[1] - steps[0], axis=(1, 2))
        pulls = [(across - 1j * down) * way * unit for way in (1, points, points.conj()) for unit in (1, 1j)]
        slopes = np.real(pulls).reshape(6, -1)
        weighed = slopes * np.tile(self.shares.ravel(), len(self.planes))
        system = weighed @ slopes.T
        self.steer = np.linalg.solve(system + np.diag(STIFFNESS) * (system[0, 0] + system[1, 1] + 1e-3) / 4, weighed)

    def cut(self, picture: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """(planes, side, side)"""
        across, down = (pose[1] + pose[2]) * 2 / (self.side - 1), 1j * (pose[1] - pose[2]) * 2 / (self.side - 1)
        columns = np.array([across, down, pose[0] - (across + down) * (self.side - 1) / 2])
        flags = {"flags": cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, "borderMode": cv2.BORDER_REPLICATE}
        cut = cv2.warpAffine(picture, np.array([columns.real, columns.imag]), (self.side, self.side), **flags)  # type: ignore[call-overload]
        return cut.reshape(self.side, self.side, -1).transpose(2, 0, 1)

    def blurred(self, values: np.ndarray, blur: float) -> np.ndarray:
        """What lies outside the piece does not bleed in."""
        spread = _spread(self.side, blur)
        return spread @ (values * self.shares) @ spread / (spread @ self.shares @ spread)

    def evened(self, values: np.ndarray, fine: float, coarse: float) -> tuple[np.ndarray, np.ndarray]:
        """The detail between two blurs at an even contrast, and the contrast that it had."""
        band = self.blurred(values, fine) - self.blurred(values, coarse)
        contrast = np.sqrt(self.blurred(np.square(band).sum(-3, keepdims=True), coarse) + FAINT**2)
        return band / contrast, contrast

    def product(self, ones: np.ndarray, others: np.ndarray) -> np.ndarray:
        return (ones * others * self.shares).sum((-1, -2, -3))

    def likeness(self, ones: np.ndarray, others: np.ndarray) -> np.ndarray:
        return self.product(ones, others) / np.sqrt(
            (self.product(ones, ones) + 0.01) * (self.product(others, others) + 0.01)
        )


@functools.cache
def _spread(side: int, blur: float) -> np.ndarray:
    """A blur as a matrix. Its floor keeps the far corners' sums from vanishing."""
    apart = np.subtract.outer(np.arange(side), np.arange(side)) / blur
    return np.exp(-np.minimum(apart**2 / 2, 20)).astype(np.float32)


class Sought(NamedTuple):
    middle: complex  # in the piece's pixels
    reach: float
    coarse: Square
    fine: Square
    kernels: torch.Tensor  # its coarse detail at each of TURNS


class Lid:
    """A reference picture, which keeps what every piece's search needs."""

    def __init__(self, reference: np.ndarray) -> None:
        self.mix = np.array(planes_shown(reference), np.float32)
        self.mix[1:] *= HUE_WEIGHT
        self.levels = [self._planes(reference)]
        while min(self.levels[-1].shape[:2]) > 2 * COARSE:
            self.levels.append(cv2.pyrDown(self.levels[-1]))

    def _planes(self, picture: np.ndarray) -> np.ndarray:
        return cv2.transform(picture[..., :3].astype(np.float32), self.mix)

    def at_any_scale(self, piece: np.ndarray, report: Report) -> Fits | None:
        """None if the picture is too small to show a piece."""
        sought, poses = self._prepared(piece), []
        least, most = np.multiply(REACHES, np.prod(self.levels[0].shape[:2]) ** 0.5)
        for reach in np.exp(np.arange(np.log(most), np.log(max(least, LEAST_REACH)), -np.log(SCALE_STEP))):
            report((least / reach / SCALE_STEP) ** 2)
            poses.append(self._proposed(sought, reach))
        return self._judged(sought, np.concatenate(poses)) if poses else None

    def at_scale(self, piece: np.ndarray, scale: float, taken: np.ndarray | None) -> Fits:
        """`scale` is in the picture's pixels for one of the piece. `taken` is 1 where other pieces lie."""
        sought = self._prepared(piece)
        least = REACHES[0] * np.prod(self.levels[0].shape[:2]) ** 0.5
        if (reach := scale * sought.reach) < max(least, LEAST_REACH):
            return Fits(np.zeros(0, complex), np.zeros(0, complex), np.zeros((0, len(shared_fit("merits")))))
        return self._judged(sought, self._proposed(sought, reach, taken))

    def _prepared(self, piece: np.ndarray) -> Sought:
        zoom = min(1, 4 * FINE / max(piece.shape[:2]))
        mask = resized(visible(piece).astype(np.float32), zoom) > 0.5
        planes, depth = self._planes(resized(piece, zoom)), depths(np.pad(mask[1:-1, 1:-1], 1))
        points = np.argwhere(mask | ~mask.any()) @ [1j, 1]
        middle = complex(np.average(points, weights=depth[mask | ~mask.any()] + 1e-3))
        reach = max(float(np.quantile(np.abs(points - middle), SHOWN)), 1.0)
        coarse, fine = (Square(planes, depth, middle, reach, side) for side in (COARSE, FINE))
        weighed = np.ascontiguousarray((coarse.detail * coarse.shares).transpose(1, 2, 0))
        turned = [coarse.cut(weighed, np.array([1 + 1j, 1 / turn, 0]) * (COARSE - 1) / 2) for turn in TURNS]
        kernels = torch.from_numpy(np.array(turned))
        return Sought(complex(zoomed(np.array(middle), 1 / zoom)), reach / zoom, coarse, fine, kernels)

    def _proposed(self, sought: Sought, reach: float, taken: np.ndarray | None = None) -> np.ndarray:
        """Poses at which the coarse detail agrees best, if the piece has this `reach` in the picture."""
        zoom = (COARSE - 1) / 2 / reach
        level = int(np.clip(-np.log2(zoom), 0, len(self.levels) - 1))
        picture = resized(self.levels[level], zoom * 2**level)
        band = np.atleast_3d(np.subtract(*(cv2.GaussianBlur(picture, (0, 0), blur) for blur in BAND)))
        power = cv2.GaussianBlur(np.einsum("yxp,yxp->yx", band, band), (0, 0), BAND[1])
        detail = torch.from_numpy(band / np.sqrt(power + FAINT**2)[..., None]).permute(2, 0, 1)
        with torch.autocast("cpu", enabled=False):
            products = torch.nn.functional.conv2d(detail[None], sought.kernels, padding=COARSE // 2)[0]
        scores = products.amax(0).numpy() / np.sqrt(cv2.blur(power / (power + FAINT**2), (COARSE * 2 // 3,) * 2) + 0.03)
        color = (sought.coarse.planes * sought.coarse.shares).sum((1, 2))
        apart = np.abs(np.atleast_3d(cv2.blur(picture, (COARSE * 2 // 3,) * 2)) - color) @ np.ones(
            len(color), np.float32
        )
        scores *= np.exp(-apart / OTHER_COLOR)
        if taken is not None:
            scores[cv2.resize(taken, scores.shape[::-1], interpolation=cv2.INTER_AREA) > 0.9] = -1
        peaks = np.flatnonzero(scores >= cv2.dilate(scores, np.ones((5, 5), np.uint8)))
        rows, columns = np.unravel_index(peaks[np.argsort(-scores.flat[peaks])[:PROPOSED]], scores.shape)
        turns = TURNS[products.numpy()[:, rows, columns].argmax(0)] * reach
        return np.column_stack([zoomed(columns + 1j * rows, 1 / (zoom * 2**level)) * 2**level, turns, 0 * turns])

    def _judged(self, sought: Sought, poses: np.ndarray) -> Fits:
        """The best of the poses, fitted, each place once and best first."""
        fitted, likeness = self._fitted(sought.coarse, poses, 1)
        fitted, likeness = self._fitted(sought.coarse, fitted[np.argsort(-likeness)[: JUDGED + int(KEPT * len(poses))]])
        fitted = self._fitted(sought.fine, fitted[_distinct(fitted, likeness, JUDGED)])[0]
        signs = self._signs(sought.fine, fitted)
        best = _distinct(fitted, signs @ shared_fit("merits"), JUDGED)
        turns = fitted[best, 1] / sought.reach
        return Fits(turns, fitted[best, 0] - turns * sought.middle, signs[best])

    def _shown(self, square: Square, poses: np.ndarray) -> np.ndarray:
        levels = np.log2(np.abs(poses[:, 1]) * 2.8 / square.side).clip(0, len(self.levels) - 1).astype(int)
        return np.array([square.cut(self.levels[level], pose / 2**level) for level, pose in zip(levels, poses)])

    def _fitted(self, square: Square, poses: np.ndarray, rounds: int = ROUNDS) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Newton, with the slopes of the piece, which serve for every pose."""
        for done in range(rounds + 1):
            detail = square.evened(self._shown(square, poses), *BAND)[0]
            if done == rounds:
                break
            power = square.product(square.detail, square.detail) + 1e-3
            gains = (square.product(detail, square.detail) / power)[:, None]
            misses = detail.reshape(len(poses), -1) - gains * square.detail.ravel()
            change = (misses @ square.steer.T / np.maximum(gains, 0.3)).clip(-2 / square.side, 2 / square.side)
            step = np.array([0, 1, 0]) - (change[:, ::2] + 1j * change[:, 1::2])
            poses = poses[:, :1] * [1, 0, 0] + poses[:, 1:2] * step + poses[:, 2:] * step[:, [0, 2, 1]].conj()
        return poses, square.likeness(detail, square.detail)

    def _signs(self, square: Square, poses: np.ndarray) -> np.ndarray:
        """Each is better if higher."""
        both, signs = np.concatenate([square.planes[None], self._shown(square, poses)]), []
        for band in zip(BLURS, BLURS[1:]):
            detail, contrast = square.evened(both, *band)
            signs += [np.arctanh(square.likeness(detail[1:, part], detail[0, part])) for part in (np.s_[:1], np.s_[1:])]
            ratios = np.log(contrast[1:] / contrast[0])
            signs.append(-np.sqrt(square.product(ratios, ratios)))
        apart = np.abs(both[1:] - both[0])
        signs += [-np.log(square.product(apart[:, part], np.ones(1)) + 10) for part in (np.s_[:1], np.s_[1:])]
        sizes = np.abs(poses[:, 1])
        return np.column_stack([*signs, np.log(sizes), -np.abs(poses[:, 2]) / sizes, np.minimum(np.log(sizes / 30), 0)])


def _distinct(poses: np.ndarray, scores: np.ndarray, most: int) -> list[int]:
    kept = list[int]()
    for fit in np.argsort(-scores).tolist():
        if (np.abs(poses[kept, :2] - poses[fit, :2]).sum(1) > SAME_PLACE * np.abs(poses[kept, 1])).all():
            kept.append(fit)
            if len(kept) == most:
                break
    return kept


def standing(fits: Fits) -> np.ndarray:
    """The fit "places" leads from these signs to each one's log-odds: its lead over its rivals, and over chance."""
    merits = fits.signs @ shared_fit("merits")
    rivals = np.logaddexp.reduce(np.where(np.eye(len(merits)), merits.min(initial=np.inf), merits), 1)
    return np.column_stack([merits - rivals, merits - merits[:BY_CHANCE][-1:], np.ones(len(merits))])
