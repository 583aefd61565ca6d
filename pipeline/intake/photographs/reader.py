"""The reader of pieces on a ground. They are cut out once, and each shape that they may have is one reading."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ...pictures.images import on_white
from ...runtime.progress import progress
from ..cleaning.backgrounds import FLAT, border_color
from ..cleaning.sides import sampled
from ..files import Pictures
from ..fragments import Fragments, LeftOut, Name, Tiling
from ..hints import Hints
from ..loose import file_signs
from ..proposals import Proposal
from ..unbending import straightened
from .camera import seen_from_above, true_views
from .copies import find_copies
from .cutouts import SMALL, CutOut, cut_outs, own_cut_outs, passed_over, shape_at
from .cutting import Cutting, fine_cutting, is_transparent, rough_cutting
from .light import evenly_lit, light_of
from .numbering import as_before, in_reading_order
from .shapes import NOTHING
from .tiles import LEVEL, STRAIGHT, are_cells, as_tile, four_sides

# So many pictures are looked at to tell whether any pieces lie in them.
SAMPLED = 5
# None do if this many of them hold none.
EMPTY = 2
# Nor do they below these log-odds.
HOPELESS = -7.0
# Below these, files of one piece each show no ground, and are taken whole.
GROUNDLESS = -1.0
# At these, a table's reading is trusted by half.
DOUBTED = -2.0
# A shape is proposed if the log of its chance is above this.
UNLIKELY = -6.0
# OpenCV resamples no longer picture.
LONGEST_SIDE = 32_000
# What is left of the trust in a reading if something that may be a piece was left out, or a tile may be several.
TRUST_IF_ODD = 0.7
# Among tiles of one size, one with this many times their area is several.
HEAP = 1.4
# Tiles in files of their own are better taken as they are, unless they are tilted by these degrees.
TILTED = 3
MOST_IN_A_ROW = 12
NOTES = {"free": "free-form", "jigsaw": "a jigsaw", "strips": "strips"}


class Sighted(NamedTuple):
    """What one picture holds."""

    cuts: list[CutOut]  # largest first
    left_out: list[LeftOut]
    light: np.ndarray | None = None


def read_photographs(pictures: Pictures, hints: Hints) -> list[Proposal]:
    files, as_tables = pictures.arrays, hints.together or hints.kind == "table"
    told = as_tables or hints.shape not in (None, "grid")
    if hints.kind == "mosaic" or (hints.background == () and not told):
        return []
    sample: dict[int, Cutting | None] = {}
    for file in sampled(files, SAMPLED):
        sample[id(file)] = _rough(file, hints, len(files) > SAMPLED)
        verdicts = [one.verdict if one else NOTHING for one in sample.values()]
        counts = [int(one.pieces.sum().round()) for one in verdicts]
        if counts.count(0) >= min(len(files), EMPTY) and not told:
            return []
    sound = float(np.mean([np.clip(one.sound, -8, 8) for one in verdicts]))
    if sound < HOPELESS and not told:
        return []
    whole_file = hints.lone and (counts[0] == 0 or sound < GROUNDLESS or is_transparent(files[0]))
    as_tables = as_tables or (len(files) == 1 and not whole_file) or bool(np.median(counts) > 1.5)
    groundless = sound < GROUNDLESS and not (as_tables or hints.background)
    if groundless and hints.shape not in ("free", "jigsaw") and not is_transparent(files[0]):
        return []
    sighted, fine = [], []
    for number, file in enumerate(progress(files, "Finding pieces") if files[1:] else files):
        if groundless or (not as_tables and is_transparent(file)):
            sighted.append(Sighted(own_cut_outs(file, number), []))
            continue
        rough = sample[id(file)] if id(file) in sample else _rough(file, hints, len(files) > SAMPLED)
        cutting = rough and fine_cutting(file, rough)
        sighted.append(_sighted(file, cutting, number, as_tables))
        fine += [cutting.verdict] if cutting and cutting.pieces else []
    if not any(one.cuts for one in sighted):
        return []
    base, cuts = (_on_tables if as_tables else _in_files)(pictures, sighted, hints)
    sound = max(sound, float(np.mean([one.sound for one in fine or verdicts])))
    sides = [four_sides(one) for one in cuts[:: len(cuts) // 20 + 1]]
    ragged = float(np.interp(np.median([share for _, share in sides]), (STRAIGHT - 0.15, STRAIGHT + 0.1), (1, 0)))
    if len(files) == 1 and not (told or ragged) and are_cells(cuts):
        return []
    base = dataclasses.replace(base, trust=base.trust * float(1 / (1 + np.exp(DOUBTED - sound))) if as_tables else 1)
    proposals, sure = (
        [],
        float(np.mean([np.square(np.sort(one.pieces)[-len(cuts) // len(files) :]).sum() for one in fine or verdicts])),
    )
    sure = float(np.log(sure * len(files) + 0.5)) / 2
    for shape in NOTHING.shapes:
        likely = float(np.mean([one.shapes[shape] for one in fine or verdicts]))
        if shape == "grid" and as_tables and len(cuts) <= MOST_IN_A_ROW and not ragged:
            # A few straight strips are also one row of a grid.
            likely = max(likely, float(np.mean([one.shapes["strips"] for one in fine or verdicts])))
        allowed = hints.allows(shape) and (hints.shape or likely > UNLIKELY or (hints.grid and shape == "grid"))
        as_they_are = shape == "grid" and not as_tables and np.median([abs(one.found.angle) for one in cuts]) < TILTED
        if allowed and not as_they_are and (cuts[1:] or shape != "grid"):
            fragments = _as_shape(base, cuts, sighted, files, shape, hints)
            fragments = straightened(fragments) if shape == "strips" else fragments
            signs = {
                "sound": sound / 4,
                "sure pieces": sure,
                f"{shape}, ragged": ragged,
                "passed over": float(np.log1p(np.median([len(one.left_out) for one in sighted]))),
                "shape": -((-likely) ** 0.5),
                **_cut_signs(cuts, files, shape, hints),
            }
            signs[f"{shape}, unequal"] *= ragged  # Rectangles of any sizes may make a grid.
            flags = "--kind table " * as_tables + f"--shape {shape}"
            proposals.append(
                Proposal(
                    fragments,
                    "table" if as_tables else "cut-out files",
                    signs,
                    flags,
                    [one.found.photograph for one in cuts],
                )
            )
    return proposals


def _rough(picture: np.ndarray, hints: Hints, one_of_many: bool) -> Cutting | None:
    """Among many files, one with a flat border lies on that colour, which spares the search for its ground."""
    color, noise = border_color(picture)
    background = hints.background or (tuple(color.tolist()) if one_of_many and noise <= FLAT else None)
    return rough_cutting(picture, background) if max(picture.shape) <= LONGEST_SIDE else None


def _sighted(picture: np.ndarray, cutting: Cutting | None, number: int, is_table: bool) -> Sighted:
    """A file of its own is a piece whatever it looks like: its likeliest patch, or else all of it."""
    pieces = cutting.pieces if cutting else []
    if cutting and cutting.patches and not (pieces or is_table) and cutting.verdict.sound > HOPELESS:
        pieces = [cutting.patches[int(np.argmax(cutting.verdict.pieces))]]
    if not (cutting and pieces):
        return (
            Sighted([], [LeftOut("everything", "does not look like a piece")])
            if is_table
            else Sighted(own_cut_outs(picture, number), [])
        )
    light = light_of(cutting.matte.ground) if is_table and not is_transparent(picture) else None
    return Sighted(cut_outs(picture, cutting, pieces, number), passed_over(cutting, pieces, number), light)


def _on_tables(pictures: Pictures, sighted: list[Sighted], hints: Hints) -> tuple[Fragments, list[CutOut]]:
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
    cuts = [cut for own in kept for cut in in_reading_order(own)]
    if hints.found:
        scales = np.ones((len(sighted), 2)) if pictures.scales is None else pictures.scales
        cuts = as_before(cuts, [one.scaled(scales[one.photograph % len(scales)]) for one in hints.found])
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


def _in_files(pictures: Pictures, sighted: list[Sighted], hints: Hints) -> tuple[Fragments, list[CutOut]]:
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


def _as_shape(
    base: Fragments, cuts: list[CutOut], sighted: list[Sighted], files: list[np.ndarray], shape: str, hints: Hints
) -> Fragments:
    notes, trust, views = [], base.trust, [np.eye(3)] * len(files)
    by_photograph = (
        [[one.outline for one in cuts if one.found.photograph == index] for index in range(len(files))]
        if base.photographs
        else []
    )
    if shape == "grid":
        corners, straightness = zip(*map(four_sides, cuts))
        straight = np.median(straightness) > STRAIGHT
        cuts = [
            as_tile(files[one.found.photograph][..., :3], one, own if straight else None)
            for one, own in zip(cuts, corners)
        ]
        views = _at_one_scale(by_photograph) or views
        notes += [f"#{piece} may be several that touch or overlap" for piece in _heaps(cuts, views)]
        trust *= TRUST_IF_ODD ** len(notes)
    elif shape == "jigsaw" and by_photograph:
        views = true_views(by_photograph, [np.array(file.shape[1::-1]) for file in files])
    notes += ["perspective corrected"] * any(view[2, :2].any() for view in views)
    notes += ["brought to one scale"] * any(view[0, 0] != 1 and not view[2, :2].any() for view in views)
    pieces, to_file = zip(*_lifted(cuts, sighted, files, views))
    return dataclasses.replace(
        base,
        pieces=[piece if shape == "grid" else piece * (piece[..., 3:] > 0) for piece in pieces],
        notes=(*base.notes, *notes, *([NOTES[shape]] if shape in NOTES else [])),
        rotate=shape != "grid" or hints.rotate is not False,
        trust=trust,
        to_file=np.array(to_file),
        tiling=Tiling(own_sizes=shape == "grid"),
        found=[one.found for one in cuts] if base.photographs else (),
        shape=shape,
        settled=base.settled | {"shape": shape},
    )


def _lifted(
    cuts: list[CutOut], sighted: list[Sighted], files: list[np.ndarray], views: list[np.ndarray]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each piece under the usual light and seen from above, and its matrix to its file."""
    for piece, to_file, _, (center, _, _, number) in cuts:
        if (light := sighted[number].light) is not None:
            piece = evenly_lit(piece, to_file, light, files[number].shape)
        piece, to_file = seen_from_above(piece, to_file, views[number], np.array(center))
        yield piece, to_file


def _at_one_scale(photographs: list[list[np.ndarray]]) -> list[np.ndarray]:
    """Tiles are of a size, though photographs may have been taken from different distances."""
    sides = np.array([np.median(list(map(cv2.contourArea, own)) or 0) ** 0.5 for own in photographs])
    factors = [round(50 * sides.max() / side) / 50 if side else 1 for side in sides]
    return [np.diag([factor, factor, 1.0]) for factor in factors]


def _heaps(cuts: list[CutOut], views: list[np.ndarray]) -> list[int]:
    areas = np.array([one.area * views[one.found.photograph][0, 0] ** 2 for one in cuts])
    areas /= np.median(areas)
    return np.flatnonzero(areas > HEAP).tolist() if np.median(np.abs(areas - 1)) < 0.05 else []


def _cut_signs(cuts: list[CutOut], files: list[np.ndarray], shape: str, hints: Hints) -> dict[str, float]:
    areas = np.array([one.area for one in cuts])
    covered = float(np.sqrt(areas.sum() / sum(file[..., 0].size for file in files)))
    signs = {
        shape: 1.0,
        f"{shape}, unequal": min(1, 3 * float(np.median(np.abs(np.log(areas / np.median(areas)))))),
        "few": float(len(cuts) < 4),
        f"one {shape}": float(len(cuts) == 1),
        "covered": covered,
        "a board": covered**2 * float(np.median([abs(one.found.angle) for one in cuts]) < LEVEL and shape != "strips"),
    }
    if len(cuts) > 1.5 * len(files) > 2:
        signs["small scans"] = float(np.clip(np.log(500 / np.median([min(file.shape[:2]) for file in files])), 0, 2))
    if hints.grid:
        signs["against the given grid"] = min(1, 3 * abs(np.log(len(cuts) / np.prod(hints.grid))))
    return signs | ({"equal files": file_signs(files)["equal"]} if len(files) == len(cuts) > 1 else {})
