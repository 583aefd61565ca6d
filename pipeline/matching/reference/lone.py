"""Where one piece goes. With no others to show the scale, every scale is tried."""

import numpy as np
from scipy.special import expit

from ...pictures.masks import visible
from ...runtime.progress import log
from ...runtime.stopping import Stopper
from ..puzzle import Puzzle
from .sightings import NONE, SURE, Sightings, as_sightings, reporter
from .thorough import Lid

# A piece whose place is in doubt is given so many.
GUESSES = 3
# Below this chance that any place is right, the user is warned.
LIKELY = 0.5
# Below this one, the places are not even guesses.
FAIR_GUESS = 0.1
# What fills this share of its rectangle is a whole picture, and no cut-out.
UNCUT = 0.95
NOT_CUT_OUT = (
    "no piece could be cut out of this picture, and taken whole it has no place in the reference. "
    "Photograph the piece on a plain ground of a colour that it lacks."
)
NOT_FOUND = (
    "the piece has no likely place in the reference. It may be too plain, badly cut out (see the saved picture), "
    "or of another puzzle."
)


def likeliest_places(puzzle: Puzzle, reference: np.ndarray, stopper: Stopper) -> Sightings | None:
    """Best first: one if that is sure, and else a few."""
    fits = Lid(reference).at_any_scale(piece := puzzle.pieces[0], reporter(stopper))
    places = as_sightings(0, fits).pick(np.s_[:GUESSES]) if fits else NONE
    if (chance := expit(places.odds).sum()) < LIKELY:
        is_uncut = (mask := visible(piece)).sum() > UNCUT * mask.any(0).sum() * mask.any(1).sum()
        log.warning(f"{puzzle.label}: {NOT_CUT_OUT if is_uncut else NOT_FOUND}")
        if is_uncut or chance < FAIR_GUESS:
            return None
    return places.pick([0]) if places.odds[0] > SURE else places
