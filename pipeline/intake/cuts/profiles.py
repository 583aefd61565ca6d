"""What a picture shows along one axis: where its colour jumps right across it, and where it is plain."""

import dataclasses

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SAMPLED_ROWS = 256
FAINTEST_PEAK = 0.2
LEAST_CONTRAST = 0.5
JPEG_BLOCK = 8


@dataclasses.dataclass(frozen=True)
class Profile:
    """Boundary x lies before column x."""

    # For each boundary: 1 where the colour jumps as it does between unrelated places, 0 where it steps as nearby.
    evidence: np.ndarray
    peaks: np.ndarray
    # For each column: how far three fifths of it, and nearly all of it, stray from its usual colour.
    core: np.ndarray
    spread: np.ndarray
    plain: np.ndarray

    @property
    def width(self) -> int:
        return len(self.plain)


def profiles(picture: np.ndarray) -> tuple[Profile, Profile]:
    """Down the picture, and across it."""
    return _profile(picture.swapaxes(0, 1)), _profile(picture)


def _profile(picture: np.ndarray) -> Profile:
    rows = np.arange(len(picture))[:: _stride(len(picture), SAMPLED_ROWS)]
    # Margins and a program's window say nothing about the cuts that run across them.
    lively = rows[~_plain(_strays(_planes(picture[:, :: _stride(picture.shape[1], 32)][rows]))[1])]
    sample = _planes(picture[lively if len(lively) > len(rows) // 8 else rows])
    evidence = _evidence(sample)
    core, spread = _strays(sample[:, :: _stride(sample.shape[1], 64)].swapaxes(1, 2))
    beside = np.pad(evidence, 1)
    peaks = np.flatnonzero((evidence >= beside[:-2]) & (evidence > beside[2:]) & (evidence > FAINTEST_PEAK))
    return Profile(evidence, peaks, core, spread, _plain(spread))


def _stride(count: int, most: int) -> int:
    return -(-count // most)


def _planes(picture: np.ndarray) -> np.ndarray:
    """(3, height, width) colours that can be subtracted. Transparency is a colour of its own."""
    planes = np.moveaxis(picture[..., :3], 2, 0).astype(np.int16, order="C")
    if picture.shape[2] == 4:
        planes[:, picture[..., 3] < 128] = -128
    return planes


def _strays(planes: np.ndarray) -> np.ndarray:
    """`core` and `spread` along the last axis."""
    planes, count = planes.astype(np.int32, order="C"), planes.shape[2]
    distances = np.abs(planes - np.sort(planes)[..., count // 2, None]).sum(0, dtype=np.int32)
    return np.sort(distances)[:, [count * 3 // 5, count * 7 // 8]].T / 3


def _plain(spread: np.ndarray) -> np.ndarray:
    return spread <= min(max(0.25 * np.sort(spread)[len(spread) * 7 // 10], 2), 14)


def _log_difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    red, green, blue = np.abs(first - second)
    return np.log(red + green + blue + np.float32(1.5)).mean(0)


def _evidence(sample: np.ndarray) -> np.ndarray:
    width = sample.shape[2]
    if width < 3:
        return np.zeros(width + 1)
    steps, few = _log_difference(sample[..., 1:], sample[..., :-1]), sample[:, ::4]
    unrelated = np.mean([_log_difference(few, np.roll(few, width // n, axis=2)) for n in (3, 5)], axis=0)
    lively = steps >= np.sort(steps)[width * 3 // 10]
    contrast = max(np.median((unrelated[1:] - steps)[lively]), LEAST_CONTRAST)
    # A large picture may have been scaled up, which spreads its cuts.
    reach = min(max(width // 45, 7), 24)
    beside = np.sort(sliding_window_view(np.pad(steps, reach, "reflect"), reach))[:, reach // 2]
    evidence = np.pad(steps - np.maximum(beside[: len(steps)], beside[reach + 1 :]), 1)
    if width > 10 * JPEG_BLOCK:
        for phase in range(JPEG_BLOCK):
            blocks = evidence[phase::JPEG_BLOCK]
            blocks -= max(np.sort(blocks)[len(blocks) * 2 // 5], 0)
    return evidence / contrast
