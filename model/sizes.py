"""Sizes that code without torch needs too."""

# The side of a piece as the network sees it, in pixels.
PIECE = 96
