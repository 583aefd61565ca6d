"""Puzzles of free-form fragments, made from whole pictures: cracks, then wear, then paint."""
