"""Where one piece goes. With no others to show the scale, every scale is tried, and colour where grey leaves doubt."""

import numpy as np

from ...pictures.masks import visible
from ...runtime.stopping import Stopped, Stopper
from .search import LEAST_RIVAL
from .sightings import (
    ALL_ROUND,
    FINER,
    STAGE,
    SURE,
    Sightings,
    joined,
    likeness_of,
    look_for,
    scales_for,
    signs_of,
    taken_by,
)
from .swatches import RADIUS, Swatch, as_plane, make_swatches, planes_shown, zoomed

# A piece whose place is in doubt is given so many.
GUESSES = 3
# A best fit whose second sign is below this correlates by less than 0.42, and is not even a guess.
FAIR_GUESS = 0.5
# In widths of the piece. Two fits are of one place if their middles are this near.
SAME_PLACE = 0.5


def likeliest_places(piece: np.ndarray, reference: np.ndarray, stopper: Stopper) -> Sightings | None:
    """Best first: one if that is sure, and else a few."""
    planes, report, area = planes_shown(reference), stopper.stage(STAGE), visible(piece).sum()
    swatches = [make_swatches([piece], plane)[0] for plane in planes]
    pictures, tried = [as_plane(reference, plane) for plane in planes], list[Sightings]()
    scales = list(scales_for(pictures[0], area, RADIUS / swatches[0].zoom, 1))
    for number, (swatch, picture) in enumerate(zip(swatches, pictures) if scales else ()):
        for done, scale in enumerate(scales):
            if report((number + done / len(scales)) / len(planes)):
                raise Stopped
            tried.append(look_for({0: swatch}, picture, scale, ALL_ROUND))
        # Each scale gives only its best fit, so the best one's rivals are sought in the room that it leaves.
        for count in range(1, GUESSES):
            best = _compared(joined(tried), swatches, pictures, area**0.5).pick(np.s_[:count])
            tried.append(look_for({0: swatch}, picture, abs(best.turns[0]), FINER, taken_by([piece], best, picture)))
        places = _compared(joined(tried), swatches, pictures, area**0.5)
        if places.odds[0] > SURE:
            return places.pick([0])
    return places.pick(np.s_[:GUESSES]) if scales and places.signs[0, 1] > FAIR_GUESS else None


def _compared(found: Sightings, swatches: list[Swatch], pictures: list[np.ndarray], width: float) -> Sightings:
    """Each place once, best first. A fit by chance suits only the plane that it was found in, so all planes judge."""
    likeness = np.mean([likeness_of(found, one, picture) for one, picture in zip(swatches, pictures)], axis=0)
    middles, best = found.turns * zoomed(np.array(swatches[0].middle), 1 / swatches[0].zoom) + found.shifts, list[int]()
    for fit in np.argsort(-likeness).tolist():
        if (np.abs(middles[best] - middles[fit]) > SAME_PLACE * width * np.abs(found.turns[best])).all():
            best.append(fit)
    rivals = np.full(len(best), likeness[best[0]])
    rivals[0] = likeness[best[1:]].max(initial=LEAST_RIVAL)
    return found.pick(best)._replace(signs=signs_of(likeness[best], rivals))
