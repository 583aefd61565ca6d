"""Lengths, in pixels of a puzzle that is scaled to the usual width."""

import numpy as np

# The square root of the pieces' median area.
USUAL_WIDTH = 192
STEP = 4.0
# How far inside the outline colours are read.
DEPTHS = np.array([1, 2.5, 4.5, 7, 10, 14, 19, 25, 33, 43])
# The direction of lines is averaged over these distances, and over the whole piece.
LINE_BLURS = (14, 40)
# Parallel lines repeat twice in a full turn, and lines at right angles four times.
FOLDS = (2, 4)
LINES = (len(LINE_BLURS) + 1) * len(FOLDS)
