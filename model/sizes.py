"""Sizes that code without torch needs too."""

# The side of a piece as the network sees it, in pixels.
PIECE = 96
# The fourth channel of a piece counts the distance to the nearest visible pixel in these parts of a pixel.
DISTANCE_STEPS = 8
# Patch tokens are 8-bit, with this many steps to a standard deviation.
TOKEN_STEPS = 24
CONV_WIDTH = 4
# Channels that a CPU kernel takes at a time.
LANES = 32
# A sum over channels is gathered in this many parts, which fill one AVX2 register.
PARTIAL_SUMS = 8
