"""Where each piece shows in a reference picture, whose scale and angle are not known."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ...pictures.masks import visible
from ...runtime.stopping import Stopped, Stopper
from ...work.fits import shared_fit
from ..order import neutral_order
from ..puzzle import Puzzle
from .search import DISC, find
from .swatches import RADIUS, Swatch, as_grey, make_swatches, zoomed

STAGE = "Looking in the reference"
# What the first look misses is sought again at finer angles, in the room that the other pieces leave.
ALL_ROUND, FINER = (np.linspace(0, 2 * np.pi, count, endpoint=False) for count in (24, 56))
# The scale is sought with so many pieces, in steps of this factor, from that at which they would cover this share.
PROBES, SCALE_STEP, USUAL_COVER = (10, 40), 1.2, 0.55
# Scales are tried while a piece's radius is so many pixels, and while there are at most so many places for each piece,
# or in all.
LEAST_RADIUS, PLACES_EACH, PLACES = 3.0, 600, 300_000
# So many sure pieces end the search, and so many show that this is the right picture.
CONVINCING, ENOUGH = 3, 2
# A grid needs only some of its pieces, to show where its cells lie.
MOST_OF_GRID, LOOKED_AT_ONCE = 150, 128
# In log-odds.
FAIR_GUESS, SURE, CERTAIN = -3.0, 2.5, 10.0
# A lone piece whose place is in doubt is given so many.
GUESSES = 3


class Sightings(NamedTuple):
    """A piece's pixel z lies at `turns * z + shifts` in the reference."""

    pieces: np.ndarray
    turns: np.ndarray
    shifts: np.ndarray
    signs: np.ndarray

    @property
    def odds(self) -> np.ndarray:
        return np.minimum(self.signs @ shared_fit("sightings"), CERTAIN)

    @property
    def scale(self) -> float:
        return float(np.median(np.abs(self.turns)))

    def pick(self, which: np.ndarray | list[int] | slice) -> "Sightings":
        return Sightings(*(values[which] for values in self))

    def sure(self) -> "Sightings":
        return self.pick(self.odds > SURE)


def sight(puzzle: Puzzle, reference: np.ndarray, stopper: Stopper) -> Sightings | None:
    """The sure sightings. None if the reference seems to be of another picture."""
    order = [piece for piece in neutral_order(puzzle.pieces, puzzle.seed) if piece not in puzzle.empty]
    area = sum(visible(puzzle.pieces[piece]).sum() for piece in order)
    order = order[: 4 * MOST_OF_GRID] if puzzle.on_grid else order
    swatches, grey = dict(zip(order, make_swatches([puzzle.pieces[piece] for piece in order]))), as_grey(reference)
    # Small pieces are the slowest to find, and the least sure.
    zoom, report = float(np.median([one.zoom for one in swatches.values()])), stopper.stage(STAGE)
    order.sort(key=lambda piece: (swatches[piece].zoom > zoom, -swatches[piece].detail))
    probes, tried = {piece: swatches[piece] for piece in order[: round(np.clip(len(order) / 8, *PROBES))]}, []
    for scale in _scales(grey, area, RADIUS / zoom, len(puzzle.pieces)):
        if report(0):
            raise Stopped
        tried.append(look_for(probes, grey, scale, ALL_ROUND).sure())
        if len(tried[-1].pieces) >= CONVINCING:
            break
    best = max(tried, key=lambda one: one.signs[:, 0].sum(), default=None)
    if best is None or len(best.pieces) < min(ENOUGH, (len(order) + 1) // 2):
        return None
    looks = [ALL_ROUND, FINER]
    if puzzle.on_grid:
        order, turns = order[:MOST_OF_GRID], 4 if puzzle.rotate else 1
        looks = [(np.angle((best.turns**turns).sum()) + 2 * np.pi * np.arange(turns)) / turns]
    for number, angles in enumerate(looks):
        rest = [piece for piece in order if piece not in best.pieces]
        taken = _taken(puzzle, best, grey) if number else None
        for start in range(0, len(rest), LOOKED_AT_ONCE):
            if report((number + start / len(rest)) / len(looks)):
                raise Stopped
            some = {piece: swatches[piece] for piece in rest[start : start + LOOKED_AT_ONCE]}
            best = _joined([best, look_for(some, grey, best.scale, angles, taken).sure()])
    return best


def likeliest_places(puzzle: Puzzle, piece: int, reference: np.ndarray, stopper: Stopper) -> Sightings | None:
    """Of a lone piece, best first: one if that is sure, and else a few. None if none is even a fair guess."""
    swatches, grey = {piece: make_swatches([puzzle.pieces[piece]])[0]}, as_grey(reference)
    area, report, tried = visible(puzzle.pieces[piece]).sum(), stopper.stage(STAGE), []
    scales = list(_scales(grey, area, RADIUS / swatches[piece].zoom, 1))
    for scale in scales:
        if report(len(tried) / len(scales)):
            raise Stopped
        tried.append(look_for(swatches, grey, scale, FINER))
    if not tried or (found := _joined(tried)).odds.max() < FAIR_GUESS:
        return None
    places = found.pick([int((found.signs @ shared_fit("sightings")).argmax())])
    while places.odds[0] < SURE and len(places.pieces) < GUESSES:
        places = _joined([places, look_for(swatches, grey, places.scale, FINER, _taken(puzzle, places, grey))])
    return places


def _joined(parts: list[Sightings]) -> Sightings:
    return Sightings(*map(np.concatenate, zip(*parts)))


def _taken(puzzle: Puzzle, found: Sightings, grey: np.ndarray) -> np.ndarray:
    taken = np.zeros_like(grey)
    for piece, turn, shift, _ in zip(*found):
        mask = visible(puzzle.pieces[piece]).astype(np.uint8)
        for ring in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
            laid = turn * (ring @ np.array([1, 1j])) + shift
            cv2.fillPoly(taken, [np.hstack([laid.real, laid.imag]).round().astype(np.int32)], 1)
    return taken


def _scales(grey: np.ndarray, area: float, radius: float, count: int) -> Iterator[float]:
    """In the reference's pixels for one of a piece, likeliest first."""
    most_places = max(PLACES, PLACES_EACH * count)
    least, most = max(LEAST_RADIUS, DISC * (grey.size / most_places) ** 0.5) / radius, min(grey.shape) / 2 / radius
    guess = float(np.clip((USUAL_COVER * grey.size / area) ** 0.5, least, most))
    scales = (guess * SCALE_STEP**step for step in sorted(range(-30, 30), key=abs))
    return (scale for scale in scales if least <= scale <= most)


def look_for(
    swatches: dict[int, Swatch], grey: np.ndarray, scale: float, angles: np.ndarray, taken: np.ndarray | None = None
) -> Sightings:
    """Each piece's best fit, sure or not."""
    found = []
    for zoom in sorted({one.zoom for one in swatches.values()}):
        some = {piece: one for piece, one in swatches.items() if one.zoom == zoom}
        fits = find(list(some.values()), grey, scale / zoom, angles, 0 * grey if taken is None else taken)
        middles = zoomed(np.array([one.middle for one in some.values()]), 1 / zoom)
        misfit, rivals = (np.log(1.03 - values) for values in (fits.likeness, fits.rivalry))
        signs = np.column_stack([rivals - misfit, -misfit, np.ones(len(some))])
        found.append((np.array(list(some)), zoom * fits.turns, fits.places - zoom * fits.turns * middles, signs))
    return Sightings(*map(np.concatenate, zip(*found)))
