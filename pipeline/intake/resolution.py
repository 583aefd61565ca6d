"""Scans at several resolutions, brought to one scale with square pixels."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from PIL import Image

from ..pictures.metadata import Dpi
from .fragments import Name

# Scanners work in this range. Less is a program's default, such as 1, 72 or 96.
COARSEST, FINEST = 99, 9600
# What screenshots state, at the usual zooms of 72 and 96.
SCREENS = (120, 144, 168, 192, 216)
# No scanner's pixels are more oblong.
MOST_OBLONG = 4
# Resolutions within this share are one, as some files round theirs to whole dots per centimetre.
ROUNDING = 0.01
# Pictures whose sides agree within this share were cut to one size.
SAME_SIZE = 0.05
# A remark names this many pictures, and counts the rest.
MOST_NAMED = 3


def believed(stated: Sequence[Dpi | None], sizes: np.ndarray) -> list[Dpi | None]:
    """The resolutions that scanners stated, in whole dots per inch. `sizes` holds each picture's width and height."""
    scanned = [(round(dpi[0]), round(dpi[1])) if dpi and _is_scanners(dpi) else None for dpi in stated]
    kinds = [kind for kind in dict.fromkeys(scanned) if kind]
    if kinds and not np.allclose(kinds, kinds[0], rtol=ROUNDING):
        usual = [np.median(np.sort(sizes[[dpi == kind for dpi in scanned]]), axis=0) for kind in kinds]
        # Tiles of one size are at one scale, whatever the programs that saved them wrote.
        if np.allclose(usual, usual[0], rtol=SAME_SIZE):
            return [None] * len(stated)
    return list(scanned)


def _is_scanners(dpi: Dpi) -> bool:
    is_screen = any(np.allclose(dpi, screen, rtol=ROUNDING) for screen in SCREENS)
    return COARSEST < max(dpi) <= min(FINEST, MOST_OBLONG * min(dpi)) and not is_screen


def targets(resolutions: Sequence[Dpi | None]) -> list[float]:
    """The resolutions that all might be brought to: the commonest first, and of two as common the finer."""
    counts = Counter(along for dpi in resolutions if dpi for along in dpi)
    return sorted(counts, key=lambda along: (counts[along], along), reverse=True)


def sizes_at(target: float, resolutions: Sequence[Dpi | None], sizes: np.ndarray) -> np.ndarray:
    """A picture of unknown resolution keeps its size."""
    factors = target / np.array([dpi or (target, target) for dpi in resolutions])
    factors[np.abs(factors - 1) <= ROUNDING] = 1
    return np.maximum(1, (sizes * factors).round().astype(int))


def resized(picture: np.ndarray, width: int, height: int) -> np.ndarray:
    if picture.shape[:2] == (height, width):
        return picture
    return np.array(Image.fromarray(picture).resize((width, height), Image.Resampling.LANCZOS))


def remarks_on(
    target: float, resolutions: Sequence[Dpi | None], scales: np.ndarray, names: Sequence[Name]
) -> list[str]:
    """A sentence for each resolution that was changed, and one for the pictures that state none."""
    changed: dict[Dpi | None, list[str]] = {}
    for dpi, scale, name in zip(resolutions, scales, names):
        if not dpi or (scale != 1).any():
            changed.setdefault(dpi, []).append(name if isinstance(name, str) else f"picture {name}")
    return [
        f"Rescaled from {' x '.join(map(str, dict.fromkeys(dpi)))} to {target} dpi: {_listed(named)}."
        if dpi
        else f"Taken to be at {target} dpi, as no scanner's resolution is stated: {_listed(named)}."
        for dpi, named in changed.items()
    ]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + (f" and {len(names) - MOST_NAMED:,} more" if names[MOST_NAMED:] else "")
