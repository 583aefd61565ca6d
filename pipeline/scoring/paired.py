"""The difference between two methods on the same puzzles."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...cache.versioned import Record
from .metrics import METRICS


def paired_differences(first: Sequence[Any], second: Sequence[Any], metrics: Sequence[str] = METRICS) -> Record:
    """For each metric, the first's mean less the second's, in points, and its 95% interval over puzzles."""
    differences: Record = dict.fromkeys(metrics)
    intervals: Record = dict.fromkeys(metrics)
    for name in metrics:
        if getattr(first[0], name) is not None:
            gains = [getattr(one, name) - getattr(other, name) for one, other in zip(first, second, strict=True)]
            differences[name], intervals[name] = float(np.mean(gains)), paired_interval(gains)
    return {"differences": differences, "difference_intervals": intervals}


def paired_interval(gains: Iterable[float]) -> list[float]:
    """Bonett and Price's: the normal interval after adding a puzzle that each side wins outright.

    Without those, a few puzzles on which the two agree would seem to prove them equal.
    """
    padded = np.array([*gains, -100, 100])
    reach = 1.96 * padded.std() / np.sqrt(len(padded))
    return np.clip([padded.mean() - reach, padded.mean() + reach], -100, 100).tolist()
