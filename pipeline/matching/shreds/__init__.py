"""Matching long, narrow pieces by the print or picture along their sides."""
