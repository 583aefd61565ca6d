"""What the pieces may lie on. A wide, smooth region is taken for ground, and its colour is spread under the rest."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ..fragments import Box

# Added to grey levels before taking logs, so that noise in the dark does not swamp the rest.
PEDESTAL = 16.0
# The slopes of log colour up to which a region counts as smooth: paper, cloth and grained wood.
SMOOTHNESS = (0.035, 0.09, 0.2)
# At each of them, so many of the widest regions are looked at.
REGIONS_TRIED = 25
# At most this many of those become grounds.
GROUNDS_EACH = 2
# A region's width plus height is at least this share of the picture's.
LEAST_REACH = 0.12
# A region is nothing new if an earlier ground holds this share of it.
KNOWN = 0.7
# The colour of a ground is kept in about so many cells, if it is stiff and if it bends.
CELLS = {False: 150, True: 900}
# A pixel belongs to a ground if it strays by less than this multiple of the ground's unevenness.
BELONGS = 2.5
# Unevenness is this quantile of how far the ground strays, since shadows are among the rest.
USUAL = 0.75
# In log colour. Even a ground that a program drew is taken to stray by this.
LEAST_UNEVEN = 0.003
# A colour that the user gives is this near the ground's, in log colour.
GIVEN_WITHIN = 0.3
# Under glare or at the edge of a lamp's light, it may also be off by as much as it changes over so many cells.
LAG = 1.5
# A ground that is let bend so is tried too, if it then shows in this much more of the picture.
BENT_GAIN = 0.025
ROUNDS = 3
SAMPLES = 3000
SQUARE = np.ones((3, 3), np.uint8)


class Ground(NamedTuple):
    """Both maps cover the whole picture, each at a size of its own."""

    color: np.ndarray  # log colour
    shows: np.ndarray  # 1 where the picture shows this ground
    bends: bool = False  # it follows glare, but may also stray onto pale pieces

    def bare(self, shape: tuple[int, ...], box: Box = np.s_[:, :]) -> np.ndarray:
        """Its log colour in a part of a picture of this shape."""
        (top, bottom, _), (left, right, _) = (part.indices(side) for part, side in zip(box, shape))
        scales = np.divide(self.color.shape[1::-1], shape[1::-1])
        to_map = np.column_stack([np.diag(scales), (np.array([left, top]) + 0.5) * scales - 0.5])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(self.color, to_map, (right - left, bottom - top), None, flags, cv2.BORDER_REPLICATE)

    def unevenness(self, photo: np.ndarray) -> np.ndarray:
        """How far the ground itself strays in a picture, in shade and in hue."""
        spots = np.flatnonzero(self.shows)
        shares = (
            np.array(np.divmod(spots[:: len(spots) // SAMPLES + 1], self.shows.shape[1])).T + 0.5
        ) / self.shows.shape
        if not len(shares):
            return np.ones(2)
        xs, ys = (shares * self.color.shape[:2] - 0.5).astype(np.float32).T[::-1, None]
        bare = cv2.remap(self.color, xs, ys, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        shade, hue = strays(log_color(photo[tuple((shares * photo.shape[:2]).astype(int).T)][None]) - bare)
        return np.sort(np.abs([shade[0], hue[0]]))[:, int(USUAL * len(shares))] + LEAST_UNEVEN


def log_color(picture: np.ndarray) -> np.ndarray:
    return cv2.LUT(picture, np.log(np.arange(256, dtype=np.float32) + PEDESTAL))


def reduced(picture: np.ndarray, scale: float) -> np.ndarray:
    size = np.ceil(np.array(picture.shape[1::-1]) * min(scale, 1)).astype(int).tolist()
    # OpenCV averages by whole factors several times as fast.
    while picture.shape[1] >= 4 * size[0] and picture.shape[0] >= 4 * size[1]:
        picture = cv2.resize(picture, (picture.shape[1] // 2, picture.shape[0] // 2), interpolation=cv2.INTER_AREA)
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def likely_grounds(photo: np.ndarray, color: tuple[int, ...] | None = None) -> Iterator[list[Ground]]:
    """The smoothest first, or that of a given colour alone. Each may come in a second form, which follows glare."""
    logs = log_color(photo)
    if color:
        distance = np.abs(logs - np.log(np.add(color, PEDESTAL))).max(2)
        yield [fit_ground(photo, distance <= distance.min() + GIVEN_WITHIN)]
        return
    calmed = cv2.GaussianBlur(logs, (3, 3), 0)
    slope = cv2.transform(cv2.morphologyEx(calmed, cv2.MORPH_GRADIENT, SQUARE), np.full((1, 3), 1 / 3))
    known: list[np.ndarray] = []
    for smoothness in SMOOTHNESS:
        count, labels, stats, _ = cv2.connectedComponentsWithStats((slope < smoothness).view(np.uint8), connectivity=4)
        reach, areas = stats[:, 2:4].sum(1) / sum(slope.shape), stats[:, 4]
        reach[0], before = 0, len(known)
        held = np.max([0 * areas, *(np.bincount(labels[one], minlength=count) for one in known)], axis=0)
        for region in np.argsort(-reach * areas**0.5)[:REGIONS_TRIED]:
            if (
                reach[region] > LEAST_REACH
                and held[region] < KNOWN * areas[region]
                and len(known) < before + GROUNDS_EACH
            ):
                ground = fit_ground(photo, labels == region)
                shows = ground.shows > 0
                if all(one[shows].mean() < KNOWN for one in known):
                    lit = ground.unevenness(photo)[0] > 2 * LEAST_UNEVEN  # A ground that a program drew has no glare.
                    bent = fit_ground(photo, shows | (labels == region), True, ROUNDS + 2) if lit else ground
                    yield [ground, bent][: 1 + int(bent.shows.mean() > shows.mean() + BENT_GAIN)]
                known.append(shows | (labels == region))
                held = np.maximum(held, np.bincount(labels[known[-1]], minlength=count))


def fit_ground(photo: np.ndarray, seeds: np.ndarray, bends: bool = False, rounds: int = ROUNDS) -> Ground:
    """In each round the colour of the seeds is spread, and whatever agrees with it becomes a seed.

    A single round only weeds the seeds.
    """
    logs = log_color(photo)
    shows: np.ndarray = seeds.view(np.uint8)
    for _ in range(rounds):
        ground = Ground(_spread(logs, shows, CELLS[bends]), shows, bends)
        shade, tint = strays(logs - ground.bare(logs.shape))
        most_shade, most_tint = BELONGS * ground.unevenness(photo)
        change = cv2.morphologyEx(ground.color, cv2.MORPH_GRADIENT, SQUARE).max(2)
        slack = cv2.resize(bends * LAG / 2 * cv2.dilate(change, SQUARE), shade.shape[::-1])
        # Ink or noise may agree by chance, but not for several pixels each way.
        agrees = cv2.erode(
            ((np.abs(shade) < most_shade + slack) & (tint < most_tint + slack / 2)).view(np.uint8), SQUARE[:2, :2]
        )
        agrees[~seeds & (rounds == 1)] = 0
        shows = agrees if agrees.any() else shows
    return Ground(_spread(logs, shows, CELLS[bends]), shows, bends)


def strays(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Steps of log colour as shade, which light and shadow change, and as distance in hue."""
    hue = cv2.transform(steps, np.eye(3) - 1 / 3)
    return cv2.transform(steps, np.full((1, 3), 1 / 3)), cv2.sqrt(cv2.transform(hue * hue, np.ones((1, 3))))


def _spread(logs: np.ndarray, shows: np.ndarray, cells: int) -> np.ndarray:
    """Each cell takes the mean of the ground in and around it, from as far around as it takes to find some."""
    weighted = cv2.merge([cv2.bitwise_and(logs, logs, mask=shows), shows.astype(np.float32)])
    levels = [cv2.GaussianBlur(reduced(weighted, (cells / shows.size) ** 0.5), (3, 3), 0)]
    while max(levels[-1].shape[:2]) > 1:
        levels.append(reduced(levels[-1], 0.5))
    color = levels[-1][..., :3] / np.maximum(levels[-1][..., 3:], 1e-9)
    # A cell with less ground than this leans on those around it.
    lean = np.float32(0.1 * levels[-1][0, 0, 3] + 1e-9)
    for level in levels[-2::-1]:
        color = (level[..., :3] + lean * cv2.resize(color, level.shape[1::-1])) / (level[..., 3:] + lean)
    return color
