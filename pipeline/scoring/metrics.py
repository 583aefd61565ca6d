"""Perfect, Piece, Horizontal and Vertical accuracy."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import binomtest

from ..pictures.geometry import Grid

METRICS = ("perfect", "piece", "horizontal", "vertical")
JOIN_METRICS = ("perfect", "joins", "precision")
ERROR_LEVELS = ("perfect", "1-off", "2-off", "3-off", "4-off", "5-off", "6+-off")


@dataclasses.dataclass(frozen=True)
class Marks:
    """One puzzle's result. Shares are in per cent; a direction with no pairs is None."""

    wrong: int
    perfect: float
    piece: float
    horizontal: float | None
    vertical: float | None


def mark(predicted: np.ndarray, truth: np.ndarray, grid: Grid, fixed: int = 0) -> Marks:
    """Both arrays give each slot's position. The `fixed` pieces were given, so Piece leaves them out."""
    wrong = int((predicted != truth).sum())
    row, column = np.divmod(predicted[np.argsort(truth)].reshape(grid), grid[1])
    horizontal = (np.diff(column, axis=1) == 1) & (np.diff(row, axis=1) == 0)
    vertical = (np.diff(row, axis=0) == 1) & (np.diff(column, axis=0) == 0)
    pairs = (100 * float(kept.mean()) if kept.size else None for kept in (horizontal, vertical))
    return Marks(wrong, 100.0 * (wrong == 0), 100 * (1 - wrong / (len(truth) - fixed)), *pairs)


def averages(marks: Sequence[Any], metrics: Sequence[str] = METRICS) -> dict[str, float | None]:
    columns = {name: [getattr(one, name) for one in marks] for name in metrics}
    return {name: None if None in values else float(np.mean(values)) for name, values in columns.items()}


def intervals(marks: Sequence[Any], metrics: Sequence[str] = METRICS) -> dict[str, list[float] | None]:
    """95% intervals over puzzles: Wilson's for Perfect, and `_share_interval` for the others."""
    wilson = binomtest(sum(one.perfect == 100 for one in marks), len(marks)).proportion_ci(method="wilson")
    found: dict[str, list[float] | None] = {"perfect": [100 * float(wilson.low), 100 * float(wilson.high)]}
    for name in metrics[1:]:
        values = [getattr(one, name) for one in marks]
        found[name] = None if None in values else _share_interval(values, 100 * float(wilson.low))
    return found


def _share_interval(shares: list[float], floor: float) -> list[float]:
    """Agresti and Coull's: the normal interval after adding two puzzles at 0% and two at 100%.

    A few flawless puzzles have no spread, yet say little about how often one fails. Pieces are not counted as
    trials, because a puzzle's pieces fail together. No share is below Perfect, whose lower end is the `floor`.
    """
    padded = np.array([*shares, 0, 0, 100, 100])
    reach = 1.96 * padded.std() / np.sqrt(len(padded))
    return np.clip([padded.mean() - reach, padded.mean() + reach], floor, 100).tolist()


def error_distribution(marks: Sequence[Marks]) -> dict[str, float]:
    """The share of puzzles with each number of wrong pieces. One alone is wrong only if askew or left out."""
    shares = 100 * np.bincount([min(one.wrong, 6) for one in marks], minlength=7) / len(marks)
    return {level: share for level, share in zip(ERROR_LEVELS, shares.tolist()) if share or level != "1-off"}


def reliability(confidence: np.ndarray, right: np.ndarray, bins: int = 10) -> list[tuple[float, float, int]]:
    """Mean confidence, share right and count, for each equal-width bin that is not empty."""
    index = np.minimum((confidence * bins).astype(int), bins - 1)
    members = [index == occupied for occupied in np.unique(index)]
    return [(float(confidence[inside].mean()), float(right[inside].mean()), int(inside.sum())) for inside in members]


def calibration_error(confidence: np.ndarray, right: np.ndarray) -> float:
    """Expected calibration error, in per cent."""
    return 100 * sum(abs(sure - hit) * count for sure, hit, count in reliability(confidence, right)) / len(right)
