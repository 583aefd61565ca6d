"""Joins between the four sides of pieces that lie on a grid."""
