"""The four corners of a die-cut piece, and the sides between them."""

import itertools

import numpy as np

# A corner's arms run between so many points from it. The nearest ones are rounded off.
NEAR, FAR = 2, 7
CANDIDATES = 14
QUADRUPLES = np.array(list(itertools.combinations(range(CANDIDATES), 4)))
SAMPLES = 48


def find_corners(ring: np.ndarray) -> tuple[np.ndarray, float]:
    """The points that best make a rectangle with their arms along its sides, and their misfit in squared radians."""
    leaving, arriving = np.roll(ring, -FAR) - np.roll(ring, -NEAR), np.roll(ring, NEAR) - np.roll(ring, FAR)
    bend = np.sum([np.angle((np.roll(ring, -by) - ring) * (ring - np.roll(ring, by)).conj()) for by in (3, 5)], 0)
    peaks = (bend > np.roll(bend, 1)) & (bend >= np.roll(bend, -1))
    best = np.sort(np.argsort(-np.where(peaks, bend, -np.inf))[:CANDIDATES])
    tried = best[QUADRUPLES[QUADRUPLES[:, 3] < len(best)]]
    chords = np.roll(ring[tried], -1, 1) - ring[tried]
    before = np.roll(chords, 1, 1)
    askew = np.angle(leaving[tried] * chords.conj()) ** 2 + np.angle(arriving[tried] * before.conj()) ** 2
    unsquare = np.angle(chords * before.conj() / 1j) ** 2
    area, own = (ring[tried].conj() * chords).imag.sum(1), (ring.conj() * np.roll(ring, -1)).imag.sum()
    misfits = (askew / 2 + 2 * unsquare + (bend[tried] / np.pi - 1) ** 2).sum(1) + np.log(
        np.abs(area / own) + 1e-9
    ) ** 2
    return tried[misfits.argmin()], float(misfits.min())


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
