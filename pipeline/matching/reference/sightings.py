"""Where each piece shows in a reference picture, whose scale and angle are not known."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ...pictures.masks import visible
from ...runtime.stopping import Stopped, Stopper
from ...work.fits import shared_fit
from ..order import neutral_order
from ..puzzle import Puzzle
from .plain import Room, dabs_of
from .search import DISC, find, likeness_at
from .swatches import GREY, RADIUS, Swatch, as_plane, make_swatches, planes_shown, zoomed

STAGE = "Looking in the reference"
# What the first look misses is sought at finer angles and in colour, in the room that the other pieces leave.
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
SURE, CERTAIN = 2.5, 10.0
# Hues are smooth and often agree by chance, so a fit in one must correlate by this much in grey too.
BORNE_OUT = 0.5
# So many sighted pieces show how the reference renders colours.
SHOW_TONES = 8
# Plain pieces that are found leave less room for the others' rivals, so they are sought so many times.
PLAIN_ROUNDS = 2
# A plain piece may miss its place's colours by this many times what a sighted one does, as a mean square.
WORST_MISS = 4.0
# What a true fit's correlation usually lacks.
TRUE_SHORTFALL = 0.08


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
    swatches, grey = dict(zip(order, make_swatches([puzzle.pieces[piece] for piece in order]))), as_plane(reference)
    # Small pieces are the slowest to find, and the least sure.
    zoom, report = float(np.median([one.zoom for one in swatches.values()])), stopper.stage(STAGE)
    order.sort(key=lambda piece: (swatches[piece].zoom > zoom, -swatches[piece].detail))
    probes, tried = {piece: swatches[piece] for piece in order[: round(np.clip(len(order) / 8, *PROBES))]}, []
    for scale in scales_for(grey, area, RADIUS / zoom, len(puzzle.pieces)):
        if report(0):
            raise Stopped
        tried.append(look_for(probes, grey, scale, ALL_ROUND).sure())
        if len(tried[-1].pieces) >= CONVINCING:
            break
    best = max(tried, key=lambda one: one.signs[:, 0].sum(), default=None)
    if best is None or len(best.pieces) < min(ENOUGH, (len(order) + 1) // 2):
        return None
    looks = [(GREY, ALL_ROUND), *((plane, FINER) for plane in planes_shown(reference))]
    if puzzle.on_grid:
        order, turns = order[:MOST_OF_GRID], 4 if puzzle.rotate else 1
        looks = [(GREY, (np.angle((best.turns**turns).sum()) + 2 * np.pi * np.arange(turns)) / turns)]
    for number, (plane, angles) in enumerate(looks):
        rest = [piece for piece in order if piece not in best.pieces]
        taken, picture = taken_by(puzzle.pieces, best, grey) if number else None, as_plane(reference, plane)
        in_plane = swatches
        if rest and plane != GREY:
            in_plane = dict(zip(rest, make_swatches([puzzle.pieces[piece] for piece in rest], plane)))
        for start in range(0, len(rest), LOOKED_AT_ONCE):
            if report((number + start / len(rest)) / len(looks)):
                raise Stopped
            some = {piece: in_plane[piece] for piece in rest[start : start + LOOKED_AT_ONCE]}
            found = look_for(some, picture, best.scale, angles, taken).sure()
            if plane != GREY:
                greys = [likeness_of(found.pick([k]), swatches[piece], grey)[0] for k, piece in enumerate(found.pieces)]
                found = found.pick(np.greater(greys, BORNE_OUT))
            best = joined([best, found])
    for _ in range(PLAIN_ROUNDS * (not puzzle.on_grid and len(best.pieces) >= SHOW_TONES)):
        rest = [piece for piece in order if piece not in best.pieces]
        before, best = best, _with_plain(puzzle.pieces, rest, best, reference, report)
        if len(best.pieces) == len(before.pieces):
            break  # The room is unchanged, so another round would find the same.
    return best


def _with_plain(
    pieces: list[np.ndarray], rest: list[int], found: Sightings, reference: np.ndarray, report: Callable[[float], bool]
) -> Sightings:
    if not rest:
        return found
    scale, sample = found.scale, found.pick(np.s_[: 10 * SHOW_TONES])
    taken, known = taken_by(pieces, found, as_plane(reference)), [dabs_of(pieces[one], scale) for one in sample.pieces]
    room, parts = Room(reference, taken, known, sample.turns, sample.shifts), [found]
    for piece in rest:
        if report(1):
            raise Stopped
        turn, place, miss, rival = room.best_fit(dabs := dabs_of(pieces[piece], scale))
        if miss < WORST_MISS:
            # As signs of a correlation that falls short of 1 in proportion to the miss.
            signs = signs_of(*(1.03 - TRUE_SHORTFALL * np.array([[miss], [rival]])))
            turns = np.array([scale * turn])
            parts.append(Sightings(np.array([piece]), turns, place - turns * dabs.middle, signs).sure())
    return joined(parts)


def joined(parts: list[Sightings]) -> Sightings:
    return Sightings(*map(np.concatenate, zip(*parts)))


def taken_by(pieces: list[np.ndarray], found: Sightings, grey: np.ndarray) -> np.ndarray:
    taken = np.zeros_like(grey)
    for piece, turn, shift, _ in zip(*found):
        mask = visible(pieces[piece]).astype(np.uint8)
        for ring in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
            laid = turn * (ring @ np.array([1, 1j])) + shift
            cv2.fillPoly(taken, [np.hstack([laid.real, laid.imag]).round().astype(np.int32)], 1)
    return taken


def scales_for(grey: np.ndarray, area: float, radius: float, count: int) -> Iterator[float]:
    """In the reference's pixels for one of a piece, likeliest first."""
    most_places = max(PLACES, PLACES_EACH * count)
    least, most = max(LEAST_RADIUS, DISC * (grey.size / most_places) ** 0.5) / radius, min(grey.shape) / 2 / radius
    guess = float(np.clip((USUAL_COVER * grey.size / area) ** 0.5, least, most))
    scales = (guess * SCALE_STEP**step for step in sorted(range(-30, 30), key=abs))
    return (scale for scale in scales if least <= scale <= most)


def likeness_of(found: Sightings, swatch: Swatch, picture: np.ndarray) -> np.ndarray:
    """The correlation of one piece at each of these sightings."""
    middles = found.turns * zoomed(np.array(swatch.middle), 1 / swatch.zoom) + found.shifts
    return likeness_at(swatch, picture, found.turns / swatch.zoom, middles)


def signs_of(likeness: np.ndarray, rivalry: np.ndarray) -> np.ndarray:
    """From the correlations of fits, and of their best rivals. The fit "sightings" leads on to log-odds."""
    misfit, rivals = np.log(1.03 - likeness), np.log(1.03 - rivalry)
    return np.column_stack([rivals - misfit, -misfit, np.ones(len(misfit))])


def look_for(
    swatches: dict[int, Swatch], grey: np.ndarray, scale: float, angles: np.ndarray, taken: np.ndarray | None = None
) -> Sightings:
    """Each piece's best fit, sure or not."""
    found = []
    for zoom in sorted({one.zoom for one in swatches.values()}):
        some = {piece: one for piece, one in swatches.items() if one.zoom == zoom}
        fits = find(list(some.values()), grey, scale / zoom, angles, 0 * grey if taken is None else taken)
        middles = zoomed(np.array([one.middle for one in some.values()]), 1 / zoom)
        signs = signs_of(fits.likeness, fits.rivalry)
        found.append((np.array(list(some)), zoom * fits.turns, fits.places - zoom * fits.turns * middles, signs))
    return Sightings(*map(np.concatenate, zip(*found)))
