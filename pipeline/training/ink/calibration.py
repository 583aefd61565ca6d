"""Fit the confidence of joins between shreds to an ink network, on piles that are cut from validation pages."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ....model.ink import InkNetwork
from ...assembly.answer import Request
from ...assembly.shreds.laying import lay_shreds
from ...matching.outlines.outlines import as_matrices
from ...matching.puzzle import Puzzle
from ...matching.shreds.pairs import match_shreds
from ...pictures.paper import is_paper
from ...pictures.tearing.painting import Torn
from ...pictures.tearing.shredder import piled, shred
from ...runtime.progress import progress
from ...runtime.stopping import Stopper
from ...scoring.neighbours import mark_neighbours
from ...scoring.torn import straight
from ..fitting import logistic_fit

# So many pages make a pile.
PILE = 4
# After every so many piles, a page is also cross-cut.
CROSS_CUT_EVERY = 2
# The share of the pieces that each pile keeps, in turn. Where many are gone, the best that is left is often a stranger.
KEPT = (1.0, 0.6, 0.3)
# Under this fit a join is as sure as its chance, so that doubtful ones are made too.
CREDULOUS = np.array([np.inf, 0, 0])


def fit_joins(network: InkNetwork, pages: Iterable[np.ndarray]) -> np.ndarray:
    """Of grey pages."""
    signs, right = [], list[bool]()
    for pieces, truth in map(straight, _puzzles([page[..., None] for page in pages])):
        matches = match_shreds(network, Puzzle("validation pages", pieces), Stopper())
        laying = lay_shreds(dataclasses.replace(matches, fit=CREDULOUS), Request(), Stopper())
        marks = mark_neighbours(pieces, truth, as_matrices(laying.turns, laying.shifts), laying.groups, laying.joins)
        signs += [made.signs for made in laying.joins.values() if made]
        right += [pair in marks.right for pair in laying.joins]
    return logistic_fit(np.reshape(signs, (-1, len(CREDULOUS))), np.array(right), network.fits["joins"])


def _puzzles(pages: list[np.ndarray]) -> Iterator[Torn]:
    rng, pages = np.random.default_rng(0), [page for page in pages if is_paper([page.repeat(3, 2)])]
    for number, kept in zip(progress(range(-(-len(pages) // PILE)), "Calibrating"), itertools.cycle(KEPT)):
        own = pages[number * PILE :][:PILE]
        pieces, truth = piled([shred(page, "strips", rng) for page in own])
        some = rng.permutation(len(pieces))[: max(2, round(kept * len(pieces)))]
        yield Torn([pieces[at] for at in some], truth[some])
        if number % CROSS_CUT_EVERY == CROSS_CUT_EVERY - 1:
            yield shred(own[0], "cross-cut", rng)
