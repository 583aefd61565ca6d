"""Draws the scenes that the reader learns from, and fits its networks and its score to them."""
