"""Pieces in the cells of a board."""
