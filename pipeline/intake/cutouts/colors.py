"""What the whole ground adds to the matte. Its network sees one spot at a time, and cannot know how even that is."""

import cv2
import numpy as np

from ..photos.ground import PEDESTAL

# The network is sure beyond these log-odds. The ground's unevenness is this quantile of what it is sure is ground.
SURE, USUAL = 4, 0.9
# In log colour, print differs by this many times that, plus the second. A shadow's tint is the third of its depth.
OVER_USUAL, LEAST, TINT_OF_DEPTH = 2.5, 0.015, 0.25
# Reflections brighten a dark ground most: by this, over the square of its grey level.
SHEEN = 600
# Darker than this, nothing is a shadow. A mat's channels differ by the second, so that print seldom has its hue.
# A ground that was drawn by a program is even to within the third.
DARKEST_SHADOW, COLORFUL, SPOTLESS = -1.2, 0.4, 0.003
# Log-odds are added for print, and taken off for the ground's own colour. They keep clear of edges by this disc.
PRINT, GROUND = 5, 3
CLEAR, SQUARE = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5)), np.ones((3, 3), np.uint8)
# This quantile of the ground just beside the pieces stands for JPEG's ripples and for shadows.
RIPPLED = 0.75
# Along a true edge, the picture is this many times as steep as the ground.
EDGE = 2.2


def second_look(photo: np.ndarray, bare: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """The network's log-odds, corrected. `bare` is the picture of the ground alone."""
    calm = odds[::4, ::4] < -SURE
    if not calm.any():
        return odds

    def usual(values: np.ndarray) -> float:
        return max(float(np.quantile(values[::4, ::4][calm], USUAL)), 0)

    ground = cv2.log(bare + np.float32(PEDESTAL))
    steps = cv2.log(cv2.blur(photo, (3, 3)) + np.float32(PEDESTAL)) - ground
    shade, tint = cv2.transform(steps, np.full((1, 3), 1 / 3)), _length(cv2.transform(steps, np.eye(3) - 1 / 3))
    printed = tint > OVER_USUAL * usual(tint) + LEAST - TINT_OF_DEPTH * shade.clip(max=0)
    brighter = OVER_USUAL * usual(shade) + LEAST + SHEEN / (bare[::16, ::16].mean() + PEDESTAL) ** 2
    printed |= (shade > brighter) | (shade < DARKEST_SHADOW)
    corrected = odds + np.float32(PRINT) * cv2.erode(printed.astype(np.uint8), CLEAR, iterations=2)
    if np.ptp(ground[::16, ::16].mean((0, 1))) > COLORFUL:
        corrected -= GROUND * cv2.erode((~printed).astype(np.uint8), CLEAR)
    if np.median(_length(steps[::4, ::4])[calm]) < SPOTLESS:
        corrected = _on_drawn_ground(corrected, _length(photo - bare))
    slope = cv2.dilate(_length(cv2.morphologyEx(steps, cv2.MORPH_GRADIENT, SQUARE)), CLEAR)
    corrected[_blotches(corrected > 0, odds < SURE, slope > EDGE * np.median(slope[::4, ::4][calm]))] = -1
    return corrected


def _on_drawn_ground(odds: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Whatever differs from it by more than the ripples or shadows beside the pieces do is piece."""
    near = cv2.dilate((odds > 0).astype(np.uint8), SQUARE)
    beside = distance[cv2.dilate(near, SQUARE) > near]
    ripples = OVER_USUAL * np.quantile(beside, RIPPLED) if len(beside) else 0
    differs = cv2.erode((distance > ripples + 255 * LEAST).astype(np.uint8), SQUARE, iterations=1 + int(ripples > 2))
    return np.where(differs, np.maximum(odds, SURE), odds - np.float32(GROUND) * (distance < 255 * LEAST))


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(cv2.transform(np.square(vectors), np.ones((1, 3))))


def _blotches(taken: np.ndarray, unsure: np.ndarray, steep: np.ndarray) -> np.ndarray:
    """Creases and reflections: doubtful stretches that fade into the ground with no edge."""
    thick = cv2.morphologyEx((taken & unsure).astype(np.uint8), cv2.MORPH_OPEN, CLEAR)
    count, labels = cv2.connectedComponents(cv2.dilate(thick, CLEAR) & (taken & unsure))
    shore = (labels > 0) & (cv2.erode(taken.astype(np.uint8), SQUARE) == 0)
    length, edged = np.bincount(labels[shore], minlength=count), np.bincount(labels[shore], steep[shore], count)
    return (2 * edged < length)[labels]
