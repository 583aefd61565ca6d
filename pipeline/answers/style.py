"""How an answer is drawn."""

from typing import NamedTuple

DOUBTFUL = 0.5


class Style(NamedTuple):
    mark_doubtful: bool = False
    keep_lines: bool = False
    even_light: bool = False
