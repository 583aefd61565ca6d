"""Fit the confidence of joins between shreds: `python -m benchmarks.shred_joins PAGES`.

PAGES is the val/ of `benchmarks.pages`. It prints the WEIGHTS of pipeline/assembly/shreds/laying.py.
"""

import sys
from pathlib import Path

import numpy as np

from vlhsa.pipeline.assembly.answer import Request
from vlhsa.pipeline.assembly.free.upright import as_matrices
from vlhsa.pipeline.assembly.shreds.laying import WEIGHTS, lay_shreds
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.matching.shreds.pairs import match_shreds
from vlhsa.pipeline.pictures.tearing.painting import Torn
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.scoring.neighbours import mark_neighbours
from vlhsa.pipeline.scoring.torn import straight
from vlhsa.pipeline.training.fitting import logistic_fit

from .shreds import piled, shredded


def main() -> None:
    folder, rng, network = Path(sys.argv[1]), np.random.default_rng(0), load_model("bundled", None).ink
    typed, printed = (sorted(folder.glob(f"{kind}-*")) for kind in ("typed", "printed"))
    puzzles = [shredded(file, "strips", rng) for file in typed[1::10] + printed[1::14]]
    # With most strips gone, and with one of each page, the best that is left is often a stranger.
    thinned = [Torn(pieces[:7], truth[:7]) for pieces, truth in puzzles]
    mixed = [piled([Torn(pieces[at : at + 1], truth[at : at + 1]) for pieces, truth in puzzles]) for at in range(2)]
    puzzles += [*thinned, *mixed, shredded(typed[0], "cross-cut", rng)]
    earlier = WEIGHTS.copy()
    WEIGHTS[0] = np.inf  # so that doubtful joins are made too
    features, right = [], []
    for pieces, truth in map(straight, puzzles):
        laying = lay_shreds(match_shreds(network, Puzzle("shreds", pieces), Stopper()), Request(), Stopper())
        marks = mark_neighbours(pieces, truth, as_matrices(laying.turns, laying.shifts), laying.groups, laying.joins)
        features += [made.features for made in laying.joins.values() if made]
        right += [pair in marks.right for pair in laying.joins]
    print(f"{sum(right)} of {len(right)} joins are right.", logistic_fit(np.array(features), np.array(right), earlier))


if __name__ == "__main__":
    main()
