"""Lengths, in pixels of a puzzle that is scaled to the usual width."""

import numpy as np

# The square root of the pieces' median area.
USUAL_WIDTH = 192
STEP = 4.0
# How far inside the outline colours are read.
DEPTHS = np.array([1, 2.5, 4.5, 7, 10, 14, 19, 25, 33, 43])
