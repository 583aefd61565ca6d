"""Cells of a few pixels, down to strips of one. No single cut stands out, but together they are plain to see."""

import numpy as np

from .divisions import SMALLEST_CELL, Division
from .profiles import BAR, Profile

# Fewer cuts could be a picture's own stripes.
FEWEST_CELLS = 16
# As a log: unrelated columns must step by more than JPEG's blocks on a plain wall do.
LEAST_UNRELATED = 2.2
# As a log: they must step by this much more than the pixels within a cell.
LEAST_RISE = 0.3
# The share of that rise which the cuts must show. Every other boundary being a cut gives one half.
SHARE_OF_RISE = 0.7


def narrow_division(profile: Profile, other: Profile) -> Division | None:
    """The narrowest cells whose neighbours are as unlike as any two columns. `other` is the profile along them."""
    if profile.unrelated < LEAST_UNRELATED:
        return None
    for pitch in range(1, min(SMALLEST_CELL, profile.width // FEWEST_CELLS + 1)):
        is_cut = np.arange(1, profile.width) % pitch == 0
        within = profile.steps[~is_cut] if pitch > 1 else other.steps
        if not len(within) or (rise := profile.unrelated - within.mean()) < LEAST_RISE:
            continue
        # Each half of the cuts must show, or cells of twice the width would do.
        cuts = profile.steps[is_cut]
        share = (min(cuts[::2].mean(), cuts[1::2].mean()) - within.mean()) / rise
        if share > SHARE_OF_RISE:
            count = profile.width // pitch
            return Division(count, 0, count * pitch, 0, float((count - 1) * (min(share, 1) - BAR)))
    return None
