"""Solve a puzzle from Python: python examples/solve.py [PUZZLE]

Without a puzzle, it scrambles a photograph that comes with scikit-image.
"""

import sys

import numpy as np
import skimage

import vlhsa

if sys.argv[1:]:
    solution = vlhsa.solve(sys.argv[1], out="solved.png")
else:
    photograph = skimage.data.astronaut()
    tiles = [tile for row in np.split(photograph, 4) for tile in np.split(row, 4, axis=1)]
    order = np.random.default_rng(0).permutation(len(tiles))
    solution = vlhsa.solve([tiles[index] for index in order], out="solved.png")

print(f"Read as: {solution.reading}")
print(f"The chance that every join is right is {solution.confidence:.0%}. The picture is in solved.png.")
for pose in sorted(solution.poses, key=lambda pose: pose["confidence"])[:3]:
    print(f"Piece {pose['piece']} is among the least sure, at {pose['confidence']:.0%}.")
