"""How a picture is broken: the named conditions that are measured, and the far wider family that is trained on."""

import dataclasses
import math

import numpy as np

from ....model.outlines.sizes import USUAL_WIDTH

Roughness = tuple[tuple[float, float], ...]  # pairs of pixels displaced, and the blur of that noise
TORN: Roughness = ((10, 60), (3, 14), (0.8, 3))
CRAGGY: Roughness = ((11, 45), (4.5, 11), (1.6, 3.5))


@dataclasses.dataclass(frozen=True)
class Style:
    """Lengths are in pixels of the whole."""

    size: tuple[int, int] = (960, 720)
    pieces: int = 16
    cracks: str = "tears"  # or cells or die
    roughness: Roughness = TORN
    zigzag: float = 0  # cuts run straight for about this far, and then turn
    through: float = 0  # the share of tears that cross the whole picture
    unequal: float = 0  # from 0 to about 1: how much the pieces' sizes differ, or a die's tabs
    tab: tuple[float, float] = (1, 1)  # the width and the length of a die's tabs, over the usual
    oblong: float = 1  # the width of its pieces over their height
    wear: float = 0  # lost from every outline
    uneven: Roughness = ((0.4, 9),)  # how that varies, as a share of it
    rounding: float = 0  # the blur that rounds corners
    gaps: float = 0  # further loss, which both sides of a crack share, and which comes and goes
    holes: float = 0  # the size of whole patches that fell out, wherever the cracks ran
    chips: float = 0  # the depth of bites
    crumbling: float = 0  # how readily corners break off
    jagged: float = 0  # fine noise on the outline, as from a coarse mask
    marks: int = 0  # a restorer's pen strokes across the cracks
    fringe: float = 0  # the width of the white core that a tear lays bare
    flaking: float = 0  # how far paint has come off beside the edge
    halo: float = 0  # the width of a rim of one colour, left by cutting out
    speckled: bool = False  # the halo comes and goes from pixel to pixel, as along a hard mask
    bevel: float = 0  # the width of a dark rim
    shadow: float = 0  # the length of a shadow that was taken for part of the piece
    skew: float = 0  # how far each piece is stretched by the camera, as a share
    gain: float = 0  # how far each piece's light differs
    grain: float = 0  # noise, in grey levels
    missing: int = 0
    strangers: int = 0
    ragged: bool = False  # only an inner part survives, so no edge is straight
    plaster: float = 0  # the chance that a lesson shows painted plaster in place of the picture


CONDITIONS = {
    "torn": Style(),
    "fringed": Style(fringe=4),
    "snipped": Style(roughness=()),
    "worn": Style(wear=3, rounding=4),
    "fresco": Style(pieces=20, cracks="cells", roughness=((8, 40), (2, 9)), wear=6, rounding=4, gain=0.07, missing=2),
    "jigsaw": Style(pieces=48, cracks="die", roughness=(), unequal=0.5, wear=0.8, uneven=(), bevel=2, gain=0.04),
}

# This share of the wide family was dug up.
EXCAVATED = 0.4


def random_style(rng: np.random.Generator, excavated: float = EXCAVATED) -> Style:
    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    def sometimes(chance: float, low: float, high: float) -> float:
        return between(low, high) if rng.random() < chance else 0

    # Clean tears are soon learnt, so most lessons are of worn cells.
    cracks = str(rng.choice(["tears", "cells", "die"], p=[0.28, 0.64, 0.08]))
    die, stone, ragged = cracks == "die", cracks == "cells", rng.random() < (0.3 if cracks == "cells" else 0.12)
    pieces = round(between(9, 20) * (1.6 if ragged else 1))
    area, aspect = pieces * (USUAL_WIDTH * between(0.84, 1.25)) ** 2, between(0.65, 1.55)
    rough = between(0.3, 1.7) * (rng.random() > (0.05 if stone else 0.28))
    roughness = tuple((rough * between(0.5, 1.5) * pixels, between(0.6, 1.5) * blur) for pixels, blur in TORN)
    # Craggy cracks are mostly tight, with stretches fallen out. Without them, roughness would be taken for wear.
    if craggy := rng.random() < (0.3 if stone else 0.18):
        roughness = tuple((between(0.4, 1.3) * pixels, between(0.7, 1.3) * blur) for pixels, blur in CRAGGY)
    style = Style(
        size=(round((area * aspect) ** 0.5), round((area / aspect) ** 0.5)),
        pieces=pieces,
        cracks=cracks,
        roughness=roughness,
        zigzag=sometimes(0.12, 12, 90),
        through=float(rng.choice([0, 0, 0.3, 1])),
        unequal=rng.random() ** 1.5,
        wear=sometimes(0.35, 0.5, 3) if craggy else sometimes(0.9, 2.5, 10) if stone else sometimes(0.6, 1, 10),
        uneven=((between(0.12, 0.55), between(4, 16)), (sometimes(0.3, 0.15, 0.6), between(25, 70))),
        rounding=sometimes(0.2 if craggy else 0.6, 1.5, 7),
        gaps=sometimes(0.7 if craggy else 0.35 if stone else 0.2, 2, 10),
        holes=sometimes(0.55 if craggy else 0.15 if stone else 0.04, 5, 22),
        chips=sometimes(0.35 if stone else 0.15, 4, 20),
        crumbling=sometimes(0.5 if stone else 0.1, 0.5, 3),
        jagged=sometimes(0.5 if craggy else 0.2, 0.3, 1),
        marks=round(pieces * sometimes(0.15 if stone else 0, 1, 4)),
        fringe=sometimes(0.03 if stone else 0.3, 1.5, 8),
        flaking=sometimes(0.2 if stone else 0.04, 1.5, 7),
        halo=sometimes(0.4, 0.5, 2.5),
        speckled=rng.random() < 0.4,
        bevel=sometimes(0.15, 1, 4),
        shadow=sometimes(0.1, 1, 4),
        skew=sometimes(0.25, 0.002, 0.012),
        gain=sometimes(0.6, 0.02, 0.14),
        grain=sometimes(0.6, 0.7, 5),
        missing=int(rng.integers(1, 4) * (rng.random() < 0.4)),
        strangers=int(rng.integers(1, 4) * (rng.random() < 0.2)),
        ragged=ragged,
        plaster=0.1 * stone,
    )
    if rng.random() < excavated:
        # A few large slabs. They broke along nearly straight lines, and each edge then crumbled in its own way.
        pieces, straight, ragged = round(between(10, 22)), between(0.25, 1.1), rng.random() < 0.75
        pieces = pieces if ragged else round(pieces * 0.45)
        area = pieces * (USUAL_WIDTH * between(0.95, 1.3)) ** 2
        return dataclasses.replace(
            style,
            size=(round((area * aspect) ** 0.5), round((area / aspect) ** 0.5)),
            pieces=pieces,
            cracks=str(rng.choice(["tears", "cells"], p=[0.55, 0.45])),
            roughness=tuple((straight * between(0.6, 1.4) * pixels, between(0.6, 1.4) * blur) for pixels, blur in TORN),
            zigzag=sometimes(0.3, 50, 160),
            unequal=rng.uniform(0.3, 1),
            wear=between(3, 8),
            # Bites, stretches and whole sides. So one seam may be tight, and the next one wide.
            uneven=(
                (between(0.08, 0.35), between(3, 7)),
                (between(0.25, 0.8), between(9, 25)),
                (between(0.25, 0.9), between(35, 90)),
            ),
            rounding=sometimes(0.7, 1.5, 6),
            gaps=sometimes(0.15, 2, 10),
            holes=sometimes(0.03, 8, 25),
            chips=sometimes(0.4, 3, 12),
            crumbling=sometimes(0.7, 0.5, 3),
            jagged=sometimes(0.7, 0.3, 0.9),
            marks=round(pieces * sometimes(0.4, 0.5, 3)),
            fringe=0,
            bevel=sometimes(0.3, 0.5, 2),
            shadow=0,
            skew=sometimes(0.7, 0.004, 0.025),
            gain=sometimes(0.8, 0.01, 0.06),
            grain=sometimes(0.5, 0.5, 2),
            missing=0,
            ragged=ragged,
            plaster=0.6,
        )
    if not die:
        return style
    return dataclasses.replace(
        style,
        roughness=((sometimes(0.6, 1, 10), between(45, 120)),),
        unequal=between(0.1, 1.8),
        tab=((bulk := between(0.85, 1.4)) * between(0.85, 1.2), bulk * between(0.9, 1.1)),
        oblong=between(0.7, 1.4),
        wear=sometimes(0.8, 0.5, 3),
        rounding=sometimes(0.6, 1, 3),
        gaps=0,
        holes=0,
        crumbling=0,
        chips=sometimes(0.15, 3, 10),
        fringe=0,
        bevel=sometimes(0.7, 1, 4),
        shadow=sometimes(0.4, 1, 6),
        skew=sometimes(0.6, 0.003, 0.018),
    )
