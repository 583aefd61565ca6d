"""Pictures to fragments of any outline."""

import dataclasses

from ...pictures.masks import visible
from ..files import Pictures
from ..fragments import Fragments
from ..hints import Hints
from ..photos.contours import largest_outline
from ..table import look_at
from .loose import read_loose
from .tables import read_scattered
from .tabs import have_tabs


def read_cutouts(pictures: Pictures, hints: Hints) -> Fragments:
    if hints.together or hints.kind == "table" or len(pictures.arrays) == 1:
        fragments = read_scattered(pictures, [look_at(picture, hints) for picture in pictures.arrays], hints)
    else:
        fragments = read_loose(pictures, hints)
    outlines = [largest_outline(mask) for piece in fragments.pieces if (mask := visible(piece)).any()]
    shape = "jigsaw" if have_tabs(outlines) else "free"
    return dataclasses.replace(fragments, shape=shape, settled=fragments.settled | {"shape": shape})
