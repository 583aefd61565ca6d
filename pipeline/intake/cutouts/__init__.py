"""The reader of fragments of any outline, which stay at their own angle and resolution."""

import enum


class Verdict(enum.Enum):
    GRID = enum.auto()  # or whatever else the other readers make of it
    EITHER = enum.auto()
    OUTLINES = enum.auto()
