"""What a picture shows along one axis: where its colour jumps right across it, and where it is plain."""

import dataclasses

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...pictures.images import HALF_OPAQUE

# The most pixels of a column from which its steps are measured.
STEP_SAMPLES = 256
# The same for its plainness.
PLAIN_SAMPLES = 64
# Evidence below this is noise.
FAINTEST_PEAK = 0.2
# Evidence above this is a cut. A multiple of the true count adds lines that fall short of it.
BAR = 0.3
# The share of a column that `core` speaks for.
CORE_SHARE = 3 / 5
# The share that `spread` speaks for.
SPREAD_SHARE = 7 / 8
# The column at this quantile is a busy one.
BUSY_QUANTILE = 0.7
# A column is plain if it strays by this share of what a busy one does.
PLAIN_SHARE = 0.25
# That bar stays within these grey levels.
PLAIN_LIMITS = (2, 14)
# Plain rows are passed over, unless fewer than this share would be left.
FEWEST_LIVELY = 1 / 8
# Added before the log of a step, so that rounding in flat parts counts for little.
STEP_FLOOR = 1.5
# Columns a third and a fifth of the width apart stand for unrelated ones.
FAR_APART = (3, 5)
# The calmest boundaries, of this share, say nothing about contrast.
CALM_SHARE = 0.3
# Contrast is never taken as less than this.
LEAST_CONTRAST = 0.5
# A step is compared with those within this share of the width, since scaling up spreads cuts.
NEARBY = 1 / 45
# That reach stays within these pixels.
NEARBY_LIMITS = (7, 24)
# The side of JPEG's blocks.
JPEG_BLOCK = 8
# What this quantile of their boundaries shows is JPEG's doing.
JPEG_QUANTILE = 0.4
# It takes so many blocks to tell.
FEWEST_BLOCKS = 10


@dataclasses.dataclass(frozen=True)
class Profile:
    """Boundary x lies before column x."""

    # For each boundary: 1 where the colour jumps as it does between unrelated places, 0 where it steps as nearby.
    evidence: np.ndarray
    peaks: np.ndarray
    # For each column: how far most of it, and nearly all of it, stray from its usual colour.
    core: np.ndarray
    spread: np.ndarray
    plain: np.ndarray
    # The mean log step at each inner boundary, and between unrelated columns.
    steps: np.ndarray
    unrelated: float

    @property
    def width(self) -> int:
        return len(self.plain)


def profiles(picture: np.ndarray) -> tuple[Profile, Profile]:
    """Down the picture, and across it."""
    return profile(picture.swapaxes(0, 1)), profile(picture)


def profile(picture: np.ndarray) -> Profile:
    rows = np.arange(len(picture))[:: _stride(len(picture), STEP_SAMPLES)]
    # Margins and a program's window say nothing about the cuts that run across them.
    across = picture[:, :: _stride(picture.shape[1], PLAIN_SAMPLES // 2)][rows]
    lively = rows[~_plain(_strays(_planes(across))[1])]
    sample = _planes(picture[lively if len(lively) > FEWEST_LIVELY * len(rows) else rows])
    steps, few = _log_difference(sample[..., 1:], sample[..., :-1]), sample[:, ::4]
    unrelated = np.mean([_log_difference(few, np.roll(few, few.shape[2] // n, axis=2)) for n in FAR_APART], axis=0)
    evidence = _evidence(steps, unrelated)
    core, spread = _strays(sample[:, :: _stride(sample.shape[1], PLAIN_SAMPLES)].swapaxes(1, 2))
    beside = np.pad(evidence, 1)
    peaks = np.flatnonzero((evidence >= beside[:-2]) & (evidence > beside[2:]) & (evidence > FAINTEST_PEAK))
    return Profile(evidence, peaks, core, spread, _plain(spread), steps, float(unrelated.mean()))


def ranked(values: np.ndarray, share: float) -> np.ndarray:
    """The value along the last axis that this share lies below. It is quicker than a quantile."""
    return np.sort(values)[..., int(share * values.shape[-1])]


def _stride(count: int, most: int) -> int:
    return -(-count // most)


def _planes(picture: np.ndarray) -> np.ndarray:
    """(3, height, width) colours that can be subtracted. Transparency is a colour of its own."""
    planes = np.moveaxis(picture[..., :3], 2, 0).astype(np.int16, order="C")
    if picture.shape[2] == 4:
        planes[:, picture[..., 3] < HALF_OPAQUE] = -HALF_OPAQUE
    return planes


def _strays(planes: np.ndarray) -> np.ndarray:
    """`core` and `spread` along the last axis."""
    planes = planes.astype(np.int32, order="C")
    distances = np.abs(planes - ranked(planes, 0.5)[..., None]).sum(0, dtype=np.int32)
    return np.sort(distances)[:, [int(share * planes.shape[2]) for share in (CORE_SHARE, SPREAD_SHARE)]].T / 3


def _plain(spread: np.ndarray) -> np.ndarray:
    return spread <= np.clip(PLAIN_SHARE * ranked(spread, BUSY_QUANTILE), *PLAIN_LIMITS)


def _log_difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    red, green, blue = np.abs(first - second)
    return np.log(red + green + blue + np.float32(STEP_FLOOR)).mean(0)


def _evidence(steps: np.ndarray, unrelated: np.ndarray) -> np.ndarray:
    width = len(unrelated)
    if width < 3:
        return np.zeros(width + 1)
    contrast = max(np.median((unrelated[1:] - steps)[steps >= ranked(steps, CALM_SHARE)]), LEAST_CONTRAST)
    reach = int(np.clip(NEARBY * width, *NEARBY_LIMITS))
    beside = ranked(sliding_window_view(np.pad(steps, reach, "reflect"), reach), 0.5)
    evidence = np.pad(steps - np.maximum(beside[: len(steps)], beside[reach + 1 :]), 1)
    if width > FEWEST_BLOCKS * JPEG_BLOCK:
        for phase in range(JPEG_BLOCK):
            blocks = evidence[phase::JPEG_BLOCK]
            blocks -= max(ranked(blocks, JPEG_QUANTILE), 0)
    return evidence / contrast
