"""Pictures to fragments of any outline."""

import dataclasses
from collections.abc import Sequence

from ...pictures.masks import visible
from ..cleaning.backgrounds import has_plain_border
from ..files import Pictures
from ..fragments import Fragments
from ..hints import Hints
from ..photos.contours import largest_outline
from ..table import Table, look_at
from .features import have_tabs, some_of
from .loose import read_loose
from .shapes import is_plausible
from .tables import read_scattered

NOTES = {"free": "free-form", "jigsaw": "a jigsaw"}


def read_cutouts(pictures: Pictures, hints: Hints, looks: Sequence[Table | None] = ()) -> Fragments:
    """`looks` are those of photographs of a table, if they have been taken already."""
    if looks or hints.together or hints.kind == "table" or len(pictures.arrays) == 1:
        fragments = read_scattered(pictures, looks or [look_at(one, hints) for one in pictures.arrays], hints)
        seen = fragments.shape
    else:
        fragments = read_loose(pictures, hints)
        outlines = [largest_outline(mask) for piece in some_of(fragments.pieces) if (mask := visible(piece)).any()]
        seen = "jigsaw" if have_tabs(outlines) else "free"
    shape = hints.shape or seen
    notes, settled = (*fragments.notes, NOTES[shape]), fragments.settled | {"shape": shape}
    return dataclasses.replace(fragments, shape=shape, notes=notes, rotate=True, settled=settled)


def read_lone(pictures: Pictures, hints: Hints) -> Fragments:
    """One piece: on a table, on a flat ground, cut out, or filling its picture."""
    picture = pictures.arrays[0]
    table = look_at(picture, hints) if picture.shape[2] == 3 and not has_plain_border(picture) else None
    if table and len(table.outlines) == 1 and is_plausible(table):
        fragments = read_scattered(pictures, [table], hints, least=1)
    else:
        fragments = read_loose(pictures, hints)
    settled = fragments.settled | {"shape": "free"}
    return dataclasses.replace(fragments, description="One piece", shape="free", rotate=True, settled=settled)
