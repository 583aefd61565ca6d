"""Fit the scores that read an outline network's output, on puzzles torn from validation pictures."""

import dataclasses
import itertools
from collections.abc import Callable

import numpy as np

from ....model.outlines.network import OutlineNetwork
from ...assembly.answer import Request
from ...assembly.free.placing import place_freely
from ...matching.outlines.die import compare, find_sides
from ...matching.outlines.matches import OutlineMatches, match_outlines
from ...matching.outlines.outlines import as_matrices
from ...matching.puzzle import Puzzle
from ...pictures.tearing.painting import Torn, resurfaced, tear
from ...pictures.tearing.style import CONDITIONS, Style, random_style
from ...runtime.progress import progress
from ...runtime.stopping import Stopper
from ...scoring.touching import mark_joins
from ...work.fits import Fits
from ..fitting import choice_fit, logistic_fit

# In pixels of the outlines. The middles of two sides that meet lie within this.
MEETING = 25
# A jigsaw has many sides, so there is one for so many other puzzles.
JIGSAW_EVERY = 4
# One try at mending leaves much the same seams as several do.
EFFORT = 0.25
# Two signs of a side are nearly the same on drawn jigsaws, and a loose fit swings between them.
SIDES_RIDGE = 50.0
SEED = 1 << 41
# Signs, and what is true of each.
Examples = tuple[np.ndarray, np.ndarray]


def fit_outlines(
    network: OutlineNetwork,
    picture: Callable[[np.random.Generator], np.ndarray],
    style: Callable[[np.random.Generator], Style],
    count: int,
) -> Fits:
    seams, sides = list[Examples](), list[Examples]()
    for number in progress(range(count), "Calibrating"):
        rng = np.random.default_rng([SEED, number])
        seams.append(_seams(*_matched(network, picture(rng), style(rng), rng)))
        if number % JIGSAW_EVERY == JIGSAW_EVERY - 1:
            jigsaw = random_jigsaw(rng) if rng.random() < 0.5 else CONDITIONS["jigsaw"]
            sides += filter(None, [_sides(*_matched(network, picture(rng), jigsaw, rng))])
    fits = network.fits | {"seams": logistic_fit(*_together(seams), network.fits["seams"])}
    return fits | {"sides": choice_fit(*_together(sides), fits["sides"], ridge=SIDES_RIDGE)} if sides else fits


def random_jigsaw(rng: np.random.Generator) -> Style:
    style = next(one for one in map(random_style, itertools.repeat(rng)) if one.cracks == "die")
    return dataclasses.replace(style, size=(960, 720), pieces=48)


def _together(examples: list[Examples]) -> Examples:
    signs, answers = map(np.concatenate, zip(*examples))
    return signs, answers


def _matched(
    network: OutlineNetwork, picture: np.ndarray, style: Style, rng: np.random.Generator
) -> tuple[Torn, OutlineMatches]:
    torn = tear(resurfaced(picture, style, rng), style, rng)
    return torn, match_outlines(network, Puzzle("a validation picture", torn.pieces), Stopper())


def _seams(torn: Torn, matches: OutlineMatches) -> Examples:
    """The signs of every seam that the assembler makes, and whether it is right."""
    placing, order = place_freely(matches, Request(effort=EFFORT), Stopper()), matches.order
    poses = as_matrices(placing.layout.turns, placing.layout.shifts / matches.scale)
    marks = mark_joins([torn.pieces[piece] for piece in order], torn.truth[order], poses, placing.layout.groups)
    pairs = list(map(tuple, placing.seams.pairs.tolist()))
    made, right = (np.array([pair in some for pair in pairs], bool) for some in (marks.made, marks.right))
    return placing.seams.signs[made], right[made]


def _sides(torn: Torn, matches: OutlineMatches) -> Examples | None:
    """The signs of each side's shortlist, and its partner's place there. None if no corners were found."""
    if not (sides := find_sides(matches.outlines, matches.described.edges.cpu().numpy())):
        return None
    (partners, signs), own = compare(sides), sides.points.mean(1) / matches.scale
    truths = [1, 1j] @ torn.truth[matches.order[sides.pieces]].repeat(4, 0)
    middles = truths[:, 0] * own.real + truths[:, 1] * own.imag + truths[:, 2]
    apart = np.abs(middles[partners] - middles[:, None]) * matches.scale
    return signs[apart.min(1) < MEETING], apart.argmin(1)[apart.min(1) < MEETING]
