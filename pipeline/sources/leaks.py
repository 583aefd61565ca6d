"""Warn of a picture that stands in two splits, even resized or saved again."""

import itertools

import numpy as np
from PIL import Image
from scipy.spatial.distance import cdist

from ...cache.puzzles import SPLITS, Entry
from ..runtime.progress import log

THUMBNAIL = (12, 12)
# Root-mean-square grey levels between thumbnails, and as a share of a thumbnail's own contrast.
MOST_DIFFERENCE = 2.0
MOST_SHARE = 0.06
SHOWN = 10


class LeakFinder:
    def __init__(self) -> None:
        self._seen: dict[str, list[tuple[str, bytes]]] = {split: [] for split in SPLITS}

    def add(self, entry: Entry, picture: np.ndarray) -> None:
        thumbnail = Image.fromarray(picture).convert("L").resize(THUMBNAIL, Image.Resampling.BOX)
        self._seen[entry.split].append((entry.source, thumbnail.tobytes()))

    def warn(self) -> None:
        found = []
        for first, second in itertools.combinations([split for split in SPLITS if self._seen[split]], 2):
            others = np.array([np.frombuffer(pixels, np.uint8) for _, pixels in self._seen[first]], np.float64)
            for name, pixels in self._seen[second]:
                own = np.frombuffer(pixels, np.uint8)
                distances = cdist(own[None], others)[0] / np.sqrt(own.size)
                if distances.min() <= min(MOST_DIFFERENCE, MOST_SHARE * own.std()):
                    found.append(f"{self._seen[first][distances.argmin()][0]} ({first}) and {name} ({second})")
        for pair in found[:SHOWN]:
            log.warning(f"The same picture is in two splits, which flatters the scores: {pair}.")
        if len(found) > SHOWN:
            log.warning(f"{len(found) - SHOWN} more pictures are in two splits.")
