"""What a reader returns: a way to read the input, and what speaks for it. A reader never chooses."""

from collections.abc import Sequence
from typing import NamedTuple

from .fragments import Fragments


class Proposal(NamedTuple):
    fragments: Fragments
    family: str  # readings of one family have the same signs, and the score weighs them alike
    signs: dict[str, float]
    flags: str  # what insists on this reading
    files: Sequence[int]  # the picture that each piece came from
    plainly_pieces: bool = False  # the picture is not intact, whether or not they fit
