"""The four corners of a die-cut piece, and the sides between them."""

import itertools

import numpy as np

from ....model.outlines.sizes import USUAL_WIDTH
from ...work.fits import shared_fit

# A corner's arms start so many points from it, since the nearest ones are rounded off.
NEAR = 2
# They end so many points from it.
FAR = 7
# By so many points, the arms of a tab have turned back.
FURTHER = 12
CANDIDATES = 16
QUADRUPLES = np.array(list(itertools.combinations(range(CANDIDATES), 4)))
SAMPLES = 48


def find_corners(ring: np.ndarray) -> tuple[np.ndarray, float]:
    """The likeliest four points, and their misfit."""
    tried, signs = quadruples(ring)
    misfits = signs @ shared_fit("corners")
    return tried[misfits.argmin()], float(misfits.min())


def quadruples(ring: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every four of the sharpest bends, and the signs that they are no corners. Each sign is 0 for a true rectangle."""
    bend = np.angle((np.roll(ring, -2 * NEAR) - ring) * (ring - np.roll(ring, 2 * NEAR)).conj())
    peaks = (bend > np.roll(bend, 1)) & (bend >= np.roll(bend, -1))
    best = np.sort(np.argsort(-np.where(peaks, bend, -np.inf))[:CANDIDATES])
    tried = best[QUADRUPLES[QUADRUPLES[:, 3] < len(best)]]
    chords = np.roll(ring[tried], -1, 1) - ring[tried]
    before = np.roll(chords, 1, 1)
    angles = [np.angle(chords * before.conj() / 1j), bend[tried] - np.pi / 2]
    for start, end in ((NEAR, FAR), (FAR, FURTHER)):
        leaving, arriving = np.roll(ring, -end) - np.roll(ring, -start), np.roll(ring, start) - np.roll(ring, end)
        angles.append(np.angle(np.hstack([leaving[tried] * chords.conj(), arriving[tried] * before.conj()])))
    area = np.abs((ring[tried].conj() * chords).imag.sum(1)) / 2 + 1
    sizes = [np.log(area / whole) for whole in (abs(np.vdot(ring, np.roll(ring, -1)).imag) / 2 + 1, USUAL_WIDTH**2)]
    return tried, np.column_stack([*((angle**2).mean(1) for angle in angles), *np.abs(sizes)])


def side_places(ring: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """(4, SAMPLES) fractional indices into the ring, evenly from each corner to the next."""
    ends = np.append(corners, corners[0] + len(ring)).astype(float)
    for index, corner in enumerate(corners):
        # Where the arms' lines cross is steadier than the point that bends most.
        a, b, c, d = ring[(corner + np.array([-FAR, -NEAR, NEAR, FAR])) % len(ring)]
        crossing = ((b - a).conj() * (d - c)).imag
        apex = a + (b - a) * ((c - a).conj() * (d - c)).imag / crossing if abs(crossing) > 1 else ring[corner]
        ends[index] += np.clip((abs(apex - b) - abs(apex - c)) / (abs(apex - b) + abs(apex - c) + 1e-9), -1, 1) * NEAR
    ends[4] = ends[0] + len(ring)
    return np.linspace(ends[:-1], ends[1:], SAMPLES + 4, axis=1)[:, 2:-2]
