"""Quarter turns. They are anticlockwise, as `numpy.rot90`'s are. Sides are right, left, below, above."""

import numpy as np

# FACING[turn, side]: which way that side of a piece faces once the piece has been turned.
FACING = np.array([[0, 1, 2, 3], [3, 2, 0, 1], [1, 0, 3, 2], [2, 3, 1, 0]])
# SHOWING[turn, way]: which side of the piece then faces that way.
SHOWING = np.argsort(FACING, axis=1)
