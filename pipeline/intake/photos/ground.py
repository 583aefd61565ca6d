"""The ground in a photograph of loose pieces: its colour under uneven light, and what stands out from it."""

import dataclasses
from collections.abc import Iterator

import cv2
import numpy as np

FITTED_SIDE = 140
# Added before taking logs, so that noise in the dark does not swamp the rest.
PEDESTAL = 16.0
LEAST_NOISE = 0.008
# In deviations of the ground's own noise.
BELONGS, STANDS_OUT = 3.2, 5.0
DARKEST_SHADOW = -1.0
POWERS = [(i, j) for i in range(5) for j in range(5 - i)]


@dataclasses.dataclass(frozen=True)
class Ground:
    color: np.ndarray  # a small map of log colour over the whole photograph
    whitening: np.ndarray  # turns a difference of log colour into deviations
    share: float  # of the photograph

    @property
    def noise(self) -> float:
        return float(1 / np.linalg.svd(self.whitening, compute_uv=False).min())

    def light(self, points: np.ndarray) -> np.ndarray:
        """The light at (x, y) points, given as shares of the photograph, over the usual light."""
        level = np.maximum(np.exp(self.color).mean(2) - PEDESTAL, 1)
        xs, ys = (points.clip(0, 0.999) * level.shape[::-1]).astype(int).T
        # A nearly black ground shows glare and the camera's noise more than it shows the light.
        strength = np.interp(np.exp(np.median(self.color.max(2))) - PEDESTAL, [40, 90], [0, 1])
        # Larger changes are mostly the sheen of the ground, which the pieces do not share.
        return np.clip(level[ys, xs] / np.median(level), 0.87, 1.15) ** strength

    def foregrounds(self, photo: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Masks of what is neither ground nor a soft shadow on it, and of all that differs from the ground."""
        fitted = cv2.resize(self.color, photo.shape[1::-1], interpolation=cv2.INTER_CUBIC)
        difference = _logs(cv2.GaussianBlur(photo, (0, 0), 0.8)) - fitted
        distance = _length(cv2.transform(difference, self.whitening))
        clear = distance[::3, ::3][distance[::3, ::3] > STANDS_OUT]
        # Around pieces that stand out strongly, JPEG leaves ripples that stand out a little.
        stands_out = distance > np.clip(0.2 * np.median(clear) if len(clear) else 0, STANDS_OUT, 2.5 * STANDS_OUT)
        shade = cv2.transform(difference, np.full((1, 3), 1 / 3))
        tint = _length(difference - shade[..., None])
        slope = cv2.magnitude(*(cv2.Sobel(shade, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1))))
        calm = slope[::3, ::3][~stands_out[::3, ::3]]
        soft = slope < max(0.022, 1.5 * np.quantile(calm, 0.95) if len(calm) else 0)
        shadow = soft & (shade < 0) & (shade > DARKEST_SHADOW) & (tint < 0.02 - 0.2 * shade)
        return (stands_out & ~shadow).astype(np.uint8), (distance > STANDS_OUT).astype(np.uint8)


def _logs(colors: np.ndarray) -> np.ndarray:
    return np.log(colors.astype(np.float32) + PEDESTAL)


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...c,...c", vectors, vectors))


def likely_grounds(photo: np.ndarray, color: tuple[int, ...] | None) -> Iterator[Ground]:
    """One for each common colour along the border, then one for a sheet inside it; or one for the given colour."""
    step = max(1, max(photo.shape[:2]) // FITTED_SIDE)
    logs = _logs(cv2.GaussianBlur(photo, (0, 0), 0.8)[step // 2 :: step, step // 2 :: step])
    if not logs.size:
        return
    if color:
        nearness = _length(logs - _logs(np.array(color)))
        yield _fitted(logs, nearness <= nearness.min() + 0.3)
        return
    border = np.ones(logs.shape[:2], bool)
    border[3:-3, 3:-3] = False
    left = np.ones_like(border)
    # Light changes the shade of the ground far more than its tint.
    traits = logs - 0.7 * logs.mean(2, keepdims=True)
    for zone in (border, border, border, ~border):
        if (left & zone).sum() <= 0.15 * zone.sum():
            continue
        tried = traits[left & zone][:: max(1, (left & zone).sum() // 200)]
        commonest = tried[(_length(tried[:, None] - tried) < 0.1).sum(1).argmax()]
        seeds = left & zone & (_length(traits - commonest) < 0.15)
        if zone is border or seeds.sum() > 0.3 * (left & zone).sum():
            ground = _fitted(logs, seeds)
            yield ground
            left &= ~seeds & (_length((logs - ground.color) @ ground.whitening.T) > STANDS_OUT)


def _fitted(logs: np.ndarray, seeds: np.ndarray) -> Ground:
    """A smooth surface through the seeds, which takes in what agrees with it and bends more as it spreads."""
    ys, xs = np.meshgrid(*(np.linspace(-1, 1, n) for n in logs.shape[:2]), indexing="ij")
    terms, degrees = np.stack([(xs**i * ys**j).ravel() for i, j in POWERS], 1), np.sum(POWERS, axis=1)
    colors, belongs = logs.reshape(-1, 3), seeds.ravel()
    for degree in (1, 2, 2, 2, 2, 3, 4, 4, 4, 4):
        basis = terms[:, degrees <= degree]
        known = basis[belongs]
        stiffness = 1e-4 * len(known) * np.diag(degrees[degrees <= degree] ** 2 / 4 + 1e-6)
        surface = basis @ np.linalg.solve(known.T @ known + stiffness, known.T @ colors[belongs])
        differences = colors - surface
        near = differences[belongs]
        # The inner four fifths stand for the noise, since shadows and parts of pieces are still among the rest.
        near = near[_length(near) <= np.quantile(_length(near), 0.8)]
        noise = 1.8 * near.T @ near / len(near) + LEAST_NOISE**2 * np.eye(3)
        whitening = np.linalg.inv(np.linalg.cholesky(noise))
        agreeing = _length(differences @ whitening.T) < BELONGS
        belongs = agreeing if agreeing.any() else belongs
    return Ground(surface.reshape(logs.shape).astype(np.float32), whitening, float(belongs.mean()))
