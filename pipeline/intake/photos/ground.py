"""The ground in a photograph of loose pieces: its colour under uneven light, and what stands out from it."""

import dataclasses
from collections.abc import Iterator

import cv2
import numpy as np

FITTED_SIDE = 140
# Pixels of blur, which calms the camera's noise.
BLUR = 0.8
# Added before taking logs, so that noise in the dark does not swamp the rest.
PEDESTAL = 16.0
LEAST_NOISE = 0.008
# In deviations of the ground's own noise.
BELONGS, STANDS_OUT = 3.2, 5.0
# JPEG's ripples stand out by this share of what the pieces do, but by no more deviations than the second.
RIPPLE_SHARE, MOST_RIPPLE = 0.2, 12.5
# In log colour: a shadow is no darker than this, and is tinted by less than the second plus the third of its depth.
DARKEST_SHADOW, SHADOW_TINT, TINT_OF_DEPTH = -1.0, 0.02, 0.2
# Its slope is below this, or below a multiple of this quantile of the ground's own.
SOFT_SLOPE, OVER_CALM, CALM_QUANTILE = 0.022, 1.5, 0.95
# A nearly black ground shows glare and noise more than the light, so it counts only as it rises between these levels.
LIT_LEVELS = (40, 90)
# Larger changes of light are mostly the sheen of the ground, which the pieces do not share.
LIGHT_LIMITS = (0.87, 1.15)
# Light changes the shade of the ground far more than its tint, so this share of the shade is passed over.
SHADE_IGNORED = 0.7
# In log colour: samples agree within the first, seed a ground within the second, or a given colour's within the third.
AGREE, SEED, GIVEN_SEED = 0.1, 0.15, 0.3
# The samples that make the border, the grounds that are tried along it, and the samples that are compared for each.
BORDER, BORDER_GROUNDS, COMPARED = 3, 3, 200
# A ground is sought while this share of a zone is left. A sheet inside the border must cover the second of the rest.
LEAST_LEFT, LEAST_SHEET = 0.15, 0.3
# One exact colour is a ground if it covers this share of the picture and of its border.
LEAST_FLAT = 0.25
# The surface's degree in each round, and how it resists bending.
DEGREES, STIFFNESS = (1, 2, 2, 2, 2, 3, 4, 4, 4, 4), 2.5e-5
# This share of the samples stands for the noise, as shadows are among the rest. The second makes up for the tails.
INNER_SHARE, TAILS = 0.8, 1.8
POWERS = [(i, j) for i in range(max(DEGREES) + 1) for j in range(max(DEGREES) + 1 - i)]


@dataclasses.dataclass(frozen=True)
class Ground:
    color: np.ndarray  # a small map of log colour over the whole photograph
    whitening: np.ndarray  # turns a difference of log colour into deviations
    share: float  # of the photograph

    @property
    def noise(self) -> float:
        return float(1 / np.linalg.svd(self.whitening, compute_uv=False).min())

    def color_at(self, point: np.ndarray) -> list[float]:
        """RGB at an (x, y), given as shares of the photograph."""
        return (np.exp(self.color[self._samples(point)]) - PEDESTAL).tolist()

    def _samples(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = np.array(self.color.shape[1::-1])
        xs, ys = (points * size).astype(int).clip(0, size - 1).T
        return ys, xs

    def light(self, points: np.ndarray) -> np.ndarray:
        """The light at (x, y) points, given as shares of the photograph, over the usual light."""
        level = np.maximum(np.exp(self.color).mean(2) - PEDESTAL, 1)
        strength = np.interp(np.exp(np.median(self.color.max(2))) - PEDESTAL, LIT_LEVELS, [0, 1])
        return np.clip(level[self._samples(points)] / np.median(level), *LIGHT_LIMITS) ** strength

    def foregrounds(self, photo: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Masks of what is neither ground nor a soft shadow on it, and of all that differs from the ground."""
        fitted = cv2.resize(self.color, photo.shape[1::-1], interpolation=cv2.INTER_CUBIC)
        difference = _logs(cv2.GaussianBlur(photo, (0, 0), BLUR)) - fitted
        distance = _length(cv2.transform(difference, self.whitening))
        clear = distance[::3, ::3][distance[::3, ::3] > STANDS_OUT]
        stands_out = distance > np.clip(RIPPLE_SHARE * np.median(clear) if len(clear) else 0, STANDS_OUT, MOST_RIPPLE)
        shade = cv2.transform(difference, np.full((1, 3), 1 / 3))
        tint = _length(difference - shade[..., None])
        slope = cv2.magnitude(*(cv2.Sobel(shade, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1))))
        calm = slope[::3, ::3][~stands_out[::3, ::3]]
        soft = slope < max(SOFT_SLOPE, OVER_CALM * np.quantile(calm, CALM_QUANTILE) if len(calm) else 0)
        shadow = soft & (shade < 0) & (shade > DARKEST_SHADOW) & (tint < SHADOW_TINT - TINT_OF_DEPTH * shade)
        return (stands_out & ~shadow).astype(np.uint8), (distance > STANDS_OUT).astype(np.uint8)


def _logs(colors: np.ndarray) -> np.ndarray:
    return np.log(colors.astype(np.float32) + PEDESTAL)


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...c,...c", vectors, vectors))


def likely_grounds(photo: np.ndarray, color: tuple[int, ...] | None) -> Iterator[Ground]:
    """One for each common colour along the border, then one for a sheet inside it; or one for the given colour."""
    step = max(1, max(photo.shape[:2]) // FITTED_SIDE)
    logs = _logs(cv2.GaussianBlur(photo, (0, 0), BLUR)[step // 2 :: step, step // 2 :: step])
    if not logs.size:
        return
    if color:
        nearness = _length(logs - _logs(np.array(color)))
        yield _fitted(logs, nearness <= nearness.min() + GIVEN_SEED)
        return
    border = np.ones(logs.shape[:2], bool)
    border[BORDER:-BORDER, BORDER:-BORDER] = False
    left = np.ones_like(border)
    # A program's canvas has one exact colour, which tells it from pieces of nearly that colour.
    flat = (logs == _commonest(logs[border], 0)).all(2)
    if min(flat.mean(), flat[border].mean()) > LEAST_FLAT:
        yield _fitted(logs, flat)
    traits = logs - SHADE_IGNORED * logs.mean(2, keepdims=True)
    for zone in [border] * BORDER_GROUNDS + [~border]:
        if (left & zone).sum() <= LEAST_LEFT * zone.sum():
            continue
        seeds = left & zone & (_length(traits - _commonest(traits[left & zone], AGREE)) < SEED)
        if zone is border or seeds.sum() > LEAST_SHEET * (left & zone).sum():
            ground = _fitted(logs, seeds)
            yield ground
            left &= ~seeds & (_length((logs - ground.color) @ ground.whitening.T) > STANDS_OUT)


def _commonest(samples: np.ndarray, within: float) -> np.ndarray:
    tried = samples[:: max(1, len(samples) // COMPARED)]
    return tried[(_length(tried[:, None] - tried) <= within).sum(1).argmax()]


def _fitted(logs: np.ndarray, seeds: np.ndarray) -> Ground:
    """A smooth surface through the seeds, which takes in what agrees with it and bends more as it spreads."""
    ys, xs = np.meshgrid(*(np.linspace(-1, 1, n) for n in logs.shape[:2]), indexing="ij")
    terms, degrees = np.stack([(xs**i * ys**j).ravel() for i, j in POWERS], 1), np.sum(POWERS, axis=1)
    colors, belongs = logs.reshape(-1, 3), seeds.ravel()
    for degree in DEGREES:
        basis = terms[:, degrees <= degree]
        known = basis[belongs]
        stiffness = STIFFNESS * len(known) * np.diag(degrees[degrees <= degree] ** 2)
        surface = basis @ np.linalg.solve(known.T @ known + stiffness, known.T @ colors[belongs])
        differences = colors - surface
        near = differences[belongs]
        near = near[_length(near) <= np.quantile(_length(near), INNER_SHARE)]
        noise = TAILS * near.T @ near / len(near) + LEAST_NOISE**2 * np.eye(3)
        whitening = np.linalg.inv(np.linalg.cholesky(noise))
        agreeing = _length(differences @ whitening.T) < BELONGS
        belongs = agreeing if agreeing.any() else belongs
    return Ground(surface.reshape(logs.shape).astype(np.float32), whitening, float(belongs.mean()))
