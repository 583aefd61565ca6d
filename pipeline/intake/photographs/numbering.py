"""The pieces get their names: those of their files, or numbers that run through the photographs."""

from collections.abc import Sequence

import numpy as np

from ...pictures.images import on_white
from ..files import Pictures
from ..fragments import Found, Fragments, LeftOut, Name
from ..hints import Hints
from .copies import find_copies
from .cutouts import SMALL, CutOut, shape_at
from .cutting import is_transparent
from .survey import Sighted

# A piece begins a new row if it lies lower than the last by this share of its height.
ROW_STEP = 0.4
# What is left of the trust in a reading if something that may be a piece was left out.
TRUST_IF_ODD = 0.7


def on_tables(pictures: Pictures, sighted: list[Sighted], hints: Hints) -> tuple[Fragments, list[CutOut]]:
    """Pieces are numbered through the photographs, and each is kept once."""
    photographs, names, several = (
        [np.asarray(on_white(one)) for one in pictures.arrays],
        pictures.names,
        len(sighted) > 1,
    )
    copies = find_copies(photographs, [one.cuts for one in sighted])
    left_out = [
        one._replace(name=one.name + f" in photograph {name}" * several)
        for name, own in zip(names, sighted)
        for one in own.left_out
    ]
    trust = TRUST_IF_ODD if any(one.reason != SMALL for one in left_out) else 1
    for (photograph, number), (other, _) in copies.items():
        found = sighted[photograph].cuts[number].found
        name = f"{shape_at(found)} in photograph {names[photograph]}"
        left_out.append(LeftOut(name, f"is a copy of a piece in photograph {names[other]}", found))
    kept = [[cut for n, cut in enumerate(own.cuts) if (index, n) not in copies] for index, own in enumerate(sighted)]
    cuts = [cut for own in kept for cut in _in_reading_order(own)]
    if hints.found:
        scales = np.ones((len(sighted), 2)) if pictures.scales is None else pictures.scales
        cuts = _as_before(cuts, [one.scaled(scales[one.photograph % len(scales)]) for one in hints.found])
    note = f"{len(cuts):,} piece{'s' * (len(cuts) > 1)} found on a table" + f" in {len(sighted)} photographs" * several
    return Fragments(
        pictures.label,
        range(len(cuts)),
        [],
        hints.grid,
        "A photograph",
        (note,),
        left_out=tuple(left_out),
        trust=trust,
        photographs=photographs,
        photograph_names=names,
        settled={"kind": "table"},
    ), cuts


def in_files(pictures: Pictures, sighted: list[Sighted], hints: Hints) -> tuple[Fragments, list[CutOut]]:
    """A file's largest piece has the file's name. Any others come last."""
    more = [
        (name, count, cut) for name, own in zip(pictures.names, sighted) for count, cut in enumerate(own.cuts[1:], 2)
    ]
    numbered = isinstance(pictures.names, range)
    names: list[Name] = [
        len(sighted) + n if numbered else f"{name} ({count})" for n, (name, count, _) in enumerate(more)
    ]
    left_out = [
        LeftOut(f"{one.name} in {name}", one.reason)
        for name, own in zip(pictures.names, sighted)
        for one in own.left_out
    ]
    cuts = [own.cuts[0] for own in sighted] + [cut for _, _, cut in more]
    return Fragments(
        pictures.label,
        [*pictures.names, *names],
        [],
        hints.grid,
        notes=("background masked",) * (not all(map(is_transparent, pictures.arrays))),
        remarks=tuple(f"{file} holds another piece, named {name}." for (file, _, _), name in zip(more, names)),
        left_out=tuple(left_out),
    ), cuts


def _in_reading_order(cuts: list[CutOut]) -> list[CutOut]:
    cuts, rows = sorted(cuts, key=lambda one: one.found.center[1]), [0]
    for above, one in zip(cuts, cuts[1:]):
        rows.append(rows[-1] + (one.found.center[1] - above.found.center[1] > ROW_STEP * np.ptp(one.outline[:, 1])))
    return [one for _, one in sorted(zip(rows, cuts), key=lambda pair: (pair[0], pair[1].found.center[0]))]


def _as_before(cuts: list[CutOut], earlier: Sequence[Found]) -> list[CutOut]:
    """Each piece keeps the number, and the side taken for its top, that an earlier answer gave it. New ones follow."""
    from scipy.optimize import linear_sum_assignment

    theirs, ours = (
        np.array([(*one.center, 1e6 * one.photograph) for one in each])
        for each in (earlier, [cut.found for cut in cuts])
    )
    numbers, taken = linear_sum_assignment(np.linalg.norm(theirs[:, None] - ours, axis=2) ** 0.5)
    known = [
        cuts[index]._replace(found=_stood_like(cuts[index].found, earlier[number]))
        for number, index in zip(numbers, taken)
    ]
    return known + [cut for index, cut in enumerate(cuts) if index not in taken]


def _stood_like(found: Found, earlier: Found) -> Found:
    quarters = round((earlier.angle - found.angle) / 90)
    return found._replace(size=found.size[::-1] if quarters % 2 else found.size, angle=found.angle + 90 * quarters)
