"""A reference may show only a part of the picture rightly. Where firm seams say otherwise, they win."""

import numpy as np

from ....model.outlines.sizes import USUAL_WIDTH
from ...matching.outlines.matches import OutlineMatches
from ...matching.outlines.outlines import Layout
from .anchoring import agreeing

# In log-odds. A seam that is firmer than this without the reference's help is not overruled by it.
UNDENIABLE = 5.0


def believed(matches: OutlineMatches, firm: Layout) -> tuple[np.ndarray, bool]:
    """The pieces whose sightings still count, and whether the reference itself is at fault and not one sighting."""
    assert matches.sighted is not None
    sighted, kept = matches.sighted, matches.sighted.odds > 0
    own, there = firm.places(matches.outlines), sighted.turns * matches.outlines.middles + sighted.shifts
    for group in np.argsort(-np.bincount(firm.groups))[: (np.bincount(firm.groups) > 1).sum()]:
        if len(members := np.flatnonzero((firm.groups == group) & kept)):
            agree = agreeing(own[members], there[members], (sighted.turns / firm.turns)[members], USUAL_WIDTH)
            most = agree[(agree @ sighted.odds[members]).argmax()]
            # Sightings that are wrong by chance do not agree with each other.
            if (agree & agree.T)[~most][:, ~most].sum() > (~most).sum():
                return matches.order[members[most]], True
            kept[members[~most]] = False
    return matches.order[kept], False
