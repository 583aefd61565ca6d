"""Pieces against a picture of the whole. Points are x + iy."""
