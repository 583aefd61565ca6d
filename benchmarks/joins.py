"""Fit the weights that judge free-form joins, on validation pictures. New outline weights need both fits again."""

import argparse
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from vlhsa.pipeline.answers.canvas import square
from vlhsa.pipeline.assembly.answer import Request
from vlhsa.pipeline.assembly.free.placing import place_freely
from vlhsa.pipeline.assembly.free.upright import as_matrices
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.outlines.die import compare, find_sides
from vlhsa.pipeline.matching.outlines.matches import OutlineMatches, match_outlines
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.matching.reference.views import seen
from vlhsa.pipeline.pictures.tearing.painting import Torn, resurfaced, tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS, Style, random_style
from vlhsa.pipeline.runtime.progress import progress
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.scoring.touching import mark_joins

from .cuts import load, spread_over
from .fitting import logistic_lines

# In pixels of the outlines. The middles of two sides that meet lie within this.
MEETING = 25


def _matched(path: Path, style: Style, rng: np.random.Generator, model: str) -> tuple[Torn, OutlineMatches]:
    torn = tear(resurfaced(load(path), style, rng), style, rng)
    return torn, match_outlines(load_model(model, None).outlines, Puzzle("", torn.pieces), Stopper())


def seams(paths: list[Path], model: str) -> Iterator[str]:
    """The weights in `assembly/free/support.py`, from every seam that the assembler makes."""
    signs, right = [], []
    for seed, path in enumerate(progress(paths, "Solving")):
        rng = np.random.default_rng(seed)
        style = [CONDITIONS["fresco"], CONDITIONS["snipped"], *[random_style(rng)] * 3][seed % 5]
        torn, matches = _matched(path, style, rng, model)
        placing, order = place_freely(matches, Request(), Stopper()), matches.order
        poses = as_matrices(placing.layout.turns, placing.layout.shifts / matches.scale)
        marks = mark_joins([torn.pieces[piece] for piece in order], torn.truth[order], poses, placing.layout.groups)
        for pair, own in zip(map(tuple, placing.seams.pairs.tolist()), placing.seams.firmness):
            if pair in marks.made:
                signs.append([own, 1])
                right.append(pair in marks.right)
    return logistic_lines(np.array(signs), np.array(right), "seams")


def die(paths: list[Path], model: str) -> Iterator[str]:
    """The weights in `matching/outlines/die.py`, by which each side picks its partner from its shortlist."""
    signs, wanted = [], []
    for seed, path in enumerate(progress(paths, "Comparing sides")):
        rng = np.random.default_rng(seed)
        style = next(one for one in map(random_style, itertools.repeat(rng)) if one.cracks == "die")
        style = dataclasses.replace(style, size=(960, 720), pieces=48) if seed % 2 else CONDITIONS["jigsaw"]
        torn, matches = _matched(path, style, rng, model)
        if sides := find_sides(matches.outlines, matches.described.edges.numpy()):
            (partners, own), truths = compare(sides), square(torn.truth[matches.order]).repeat(4, 0)
            middles = np.array(list(map(seen, truths, sides.points.mean(1) / matches.scale)))
            apart = np.abs(middles[partners] - middles[:, None]) * matches.scale
            signs.append(own[apart.min(1) < MEETING])
            wanted.append(apart.argmin(1)[apart.min(1) < MEETING])
    x, y = np.concatenate(signs), np.concatenate(wanted)

    def cost(weights: np.ndarray) -> float:
        return -log_softmax(x @ weights, 1)[range(len(y)), y].sum() + weights @ weights

    found = minimize(cost, np.ones(x.shape[2]), bounds=[(0, None)] * x.shape[2]).x
    yield f"Weights: {found.round(2).tolist()}"
    yield f"Of {len(y):,} sides, {np.mean((x @ found).argmax(1) == y):.1%} pick rightly."


def main() -> None:
    runs = {run.__name__: run for run in (seams, die)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=runs)
    parser.add_argument("folders", type=Path, nargs="+", help="of validation pictures")
    parser.add_argument("--count", type=int, default=40, help="of pictures from each")
    parser.add_argument("--model", default="bundled")
    chosen = parser.parse_args()
    paths = [path for folder in chosen.folders for path in spread_over(folder, chosen.count)]
    print("\n".join(runs[chosen.what](paths, chosen.model)))


if __name__ == "__main__":
    main()
