"""Lines of text follow each other evenly. That tells which tiles share a row, and in what order the rows lie."""

import cv2
import numpy as np
from scipy.signal import find_peaks
from scipy.special import i0

from ...pictures.paper import inked

# In spacings of strokes: the least and the greatest pitch of lines.
PITCHES = (2.2, 9)
# How closely the lines of true neighbours agree side by side, as in von Mises's law.
BESIDE = 8.0
# The same for one above the other.
ABOVE = 4.0
# The share of neighbours whose lines do not agree, as across a heading.
UNEVEN = 0.08
# Rows repeat if their correlation has this share of the best.
NEARLY = 0.8
# The best is taken to be at least this.
LEAST_ALIKE = 0.3


def lines_odds(tiles: list[np.ndarray], spacing: float, gap: float) -> np.ndarray:
    """(tiles, 4, tiles, 4) log-odds for pairs of sides, of tiles whose lines run across."""
    height = int(np.median([len(tile) for tile in tiles]))
    inks = np.hstack([cv2.resize(inked(tile).mean(1, keepdims=True), (1, height)) for tile in tiles]).T
    pitch = _pitch(inks, spacing)
    odds = np.zeros((len(tiles), 4, len(tiles), 4))
    if pitch is None:
        return odds
    phases = (inks - inks.mean(1, keepdims=True)) @ np.exp(2j * np.pi * np.arange(height) / pitch)
    phases /= np.maximum(np.abs(phases), np.median(np.abs(phases)) / 3) + 1e-9
    for side, closeness, down in ((0, BESIDE, 0), (2, ABOVE, height + gap)):
        agreement = closeness * phases[:, None].conj() * phases * np.exp(2j * np.pi * down / pitch)
        odds[:, side, :, side + 1] = np.log(UNEVEN + (1 - UNEVEN) * np.exp(agreement.real) / i0(np.abs(agreement)))
    return odds + odds.transpose(2, 3, 0, 1)


def _pitch(inks: np.ndarray, spacing: float) -> float | None:
    """The least shift at which the tiles' rows repeat nearly as well as at any. None if they do not, within a tile."""
    lags = np.arange(round(PITCHES[0] * spacing), round(min(PITCHES[1] * spacing, 0.8 * inks.shape[1])))
    rows = inks - inks.mean()
    alike = np.array([(rows[:, lag:] * rows[:, :-lag]).mean() for lag in lags]) / (rows.var() + 1e-12)
    peaks = find_peaks(alike, NEARLY * alike.max(initial=LEAST_ALIKE))[0]
    if not len(peaks):
        return None
    before, at, after = alike[peaks[0] - 1 : peaks[0] + 2]
    return lags[peaks[0]] + (before - after) / (2 * (before - 2 * at + after))
