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
from .plain import Room, dabs_of
from .search import DISC, find
from .swatches import RADIUS, Swatch, as_plane, make_swatches, zoomed
from .thorough import Fits, Lid, Report, standing

# What the first look misses is sought at finer angles, in the room that the other pieces leave.
ALL_ROUND, FINER = (np.linspace(0, 2 * np.pi, count, endpoint=False) for count in (24, 56))
# The scale is sought with so many pieces.
PROBES = (10, 40)
# It is sought in steps of this factor.
SCALE_STEP = 1.2
# The search starts at the scale at which the pieces would cover this share of the reference.
USUAL_COVER = 0.55
# Scales are tried while a piece's radius is at least so many pixels.
LEAST_RADIUS = 3.0
# They are tried while there are at most so many places for each piece.
PLACES_EACH = 600
# So many places in all are always allowed.
PLACES = 20_000
# So many sure pieces end the search.
CONVINCING = 3
# So many show that this is the right picture.
ENOUGH = 2
# A grid needs only so many of its pieces to show where its cells lie.
MOST_OF_GRID = 150
LOOKED_AT_ONCE = 128
# The log-odds of a sure sighting.
SURE = 2.5
# None has more than this.
CERTAIN = 10.0
# So many of the pieces that are still missing then are sought thoroughly.
MOST_THOROUGH = 40
# So many sighted pieces show how the reference renders colours.
SHOW_TONES = 8
# A plain piece may miss its place's colours by this many times what a sighted one does, as a mean square.
WORST_MISS = 4.0
# What a true fit's correlation usually lacks.
TRUE_SHORTFALL = 0.08


class Sightings(NamedTuple):
    """A piece's pixel z lies at `turns * z + shifts` in the reference."""

    pieces: np.ndarray
    turns: np.ndarray
    shifts: np.ndarray
    odds: np.ndarray  # that each is right, as logs

    @property
    def scale(self) -> float:
        return float(np.median(np.abs(self.turns)))

    def pick(self, which: np.ndarray | list[int] | slice) -> "Sightings":
        return Sightings(*(values[which] for values in self))

    def sure(self) -> "Sightings":
        return self.pick(self.odds > SURE)


NONE = Sightings(np.zeros(0, int), np.zeros(0, complex), np.zeros(0, complex), np.zeros(0))


def sight(puzzle: Puzzle, reference: np.ndarray, stopper: Stopper) -> Sightings | None:
    """The sure sightings. None if the reference seems to be of another picture."""
    order = [piece for piece in neutral_order(puzzle.pieces, puzzle.seed) if piece not in puzzle.empty]
    area = sum(visible(puzzle.pieces[piece]).sum() for piece in order)
    order = order[: 4 * MOST_OF_GRID] if puzzle.on_grid else order
    swatches, grey = dict(zip(order, make_swatches([puzzle.pieces[piece] for piece in order]))), as_plane(reference)
    # Small pieces are the slowest to find, and the least sure.
    zoom, report = float(np.median([one.zoom for one in swatches.values()])), reporter(stopper)
    order.sort(key=lambda piece: (swatches[piece].zoom > zoom, -swatches[piece].detail))
    probes, tried = {piece: swatches[piece] for piece in order[: round(np.clip(len(order) / 8, *PROBES))]}, [NONE]
    for scale in scales_for(grey, area, RADIUS / zoom, len(puzzle.pieces)):
        report(0)
        tried.append(look_for(probes, grey, scale, ALL_ROUND))
        if len(tried[-1].pieces) >= CONVINCING:
            break
    best, enough = max(tried, key=lambda one: one.odds.sum()), min(ENOUGH, (len(order) + 1) // 2)
    lid = None if puzzle.on_grid else Lid(reference)
    if lid and len(best.pieces) < CONVINCING:
        best = max(best, _first_thoroughly(puzzle.pieces, list(probes), lid, report), key=lambda one: one.odds.sum())
    if len(best.pieces) < enough:
        return None
    looks = [ALL_ROUND, FINER]
    if puzzle.on_grid:
        order, turns = order[:MOST_OF_GRID], 4 if puzzle.rotate else 1
        looks = [(np.angle((best.turns**turns).sum()) + 2 * np.pi * np.arange(turns)) / turns]
    for number, angles in enumerate(looks):
        rest, taken = _lacking(order, best), taken_by(puzzle.pieces, best, grey) if number else None
        for start in range(0, len(rest), LOOKED_AT_ONCE):
            report((number + start / len(rest)) / 3)
            some = {piece: swatches[piece] for piece in rest[start : start + LOOKED_AT_ONCE]}
            best = joined([best, look_for(some, grey, best.scale, angles, taken)])
    if lid:
        best = _with_plain(puzzle.pieces, order, best, reference, report)
        best = _with_thorough(puzzle.pieces, _lacking(order, best)[:MOST_THOROUGH], best, lid, report)
        # What has been found since leaves less room for the others' rivals.
        best = _with_plain(puzzle.pieces, order, best, reference, report)
    return best


def reporter(stopper: Stopper) -> Report:
    stage = stopper.stage("Looking in the reference")

    def report(done: float) -> None:
        if stage(done):
            raise Stopped

    return report


def _lacking(order: list[int], found: Sightings) -> list[int]:
    return [piece for piece in order if piece not in found.pieces]


def as_sightings(piece: int, fits: Fits) -> Sightings:
    """Several of one piece, best first. However well it fits, a place is no surer than its lead over the others."""
    odds = np.minimum(odds_of(signs := standing(fits), "places"), signs[:, 0])
    return Sightings(np.full(len(odds), piece), fits.turns, fits.shifts, odds)


def _first_thoroughly(pieces: list[np.ndarray], probes: list[int], lid: Lid, report: Report) -> Sightings:
    """One piece is sought at every scale, and the others at the scale that it shows."""
    for piece in probes[:ENOUGH]:
        fits = lid.at_any_scale(pieces[piece], lambda _: report(0))
        if fits and len((found := as_sightings(piece, fits).sure()).pieces):
            return _with_thorough(pieces, _lacking(probes, found), found, lid, lambda _: report(0))
    return NONE


def _with_thorough(pieces: list[np.ndarray], rest: list[int], found: Sightings, lid: Lid, report: Report) -> Sightings:
    taken = taken_by(pieces, found, lid.levels[0]) if rest else None
    for done, piece in enumerate(rest):
        report((2 + done / len(rest)) / 3)
        found = joined([found, as_sightings(piece, lid.at_scale(pieces[piece], found.scale, taken)).sure()])
    return found


def _with_plain(
    pieces: list[np.ndarray], order: list[int], found: Sightings, reference: np.ndarray, report: Report
) -> Sightings:
    if not (rest := _lacking(order, found)) or len(found.pieces) < SHOW_TONES:
        return found
    scale, sample = found.scale, found.pick(np.s_[: 10 * SHOW_TONES])
    taken, known = taken_by(pieces, found, reference), [dabs_of(pieces[one], scale) for one in sample.pieces]
    room, parts = Room(reference, taken, known, sample.turns, sample.shifts), [found]
    for piece in rest:
        report(2 / 3)
        turn, place, miss, rival = room.best_fit(dabs := dabs_of(pieces[piece], scale))
        if miss < WORST_MISS:
            # As signs of a correlation that falls short of 1 in proportion to the miss.
            signs = signs_of(*(1.03 - TRUE_SHORTFALL * np.array([[miss], [rival]])))
            turns = np.array([scale * turn])
            parts.append(Sightings(np.array([piece]), turns, place - turns * dabs.middle, odds_of(signs)).sure())
    return joined(parts)


def joined(parts: list[Sightings]) -> Sightings:
    return Sightings(*map(np.concatenate, zip(*parts)))


def taken_by(pieces: list[np.ndarray], found: Sightings, picture: np.ndarray) -> np.ndarray:
    taken = np.zeros(picture.shape[:2], np.float32)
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


def signs_of(likeness: np.ndarray, rivalry: np.ndarray) -> np.ndarray:
    """From the correlations of fits, and of their best rivals. The fit "sightings" leads on to log-odds."""
    misfit, rivals = np.log(1.03 - likeness), np.log(1.03 - rivalry)
    return np.column_stack([rivals - misfit, -misfit, np.ones(len(misfit))])


def odds_of(signs: np.ndarray, fit: str = "sightings") -> np.ndarray:
    return np.minimum(signs @ shared_fit(fit), CERTAIN)


def look_for(
    swatches: dict[int, Swatch], grey: np.ndarray, scale: float, angles: np.ndarray, taken: np.ndarray | None = None
) -> Sightings:
    """The pieces that are surely found."""
    pieces, turns, shifts, signs = fits_of(swatches, grey, scale, angles, taken)
    return Sightings(pieces, turns, shifts, odds_of(signs)).sure()


def fits_of(
    swatches: dict[int, Swatch], grey: np.ndarray, scale: float, angles: np.ndarray, taken: np.ndarray | None = None
) -> list[np.ndarray]:
    """The pieces, and the turn, the shift and the signs of each one's best fit."""
    found = []
    for zoom in sorted({one.zoom for one in swatches.values()}):
        some = {piece: one for piece, one in swatches.items() if one.zoom == zoom}
        fits = find(list(some.values()), grey, scale / zoom, angles, 0 * grey if taken is None else taken)
        middles = zoomed(np.array([one.middle for one in some.values()]), 1 / zoom)
        signs = signs_of(fits.likeness, fits.rivalry)
        found.append((np.array(list(some)), zoom * fits.turns, fits.places - zoom * fits.turns * middles, signs))
    return list(map(np.concatenate, zip(*found)))
