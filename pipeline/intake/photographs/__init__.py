"""Pieces that lie on a ground: one in a file of its own, or many in a photograph or a scan."""
