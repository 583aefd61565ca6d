"""Fit the weights that judge free-form joins, on validation pictures. New outline weights need `seams` and `die`."""

import argparse
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from vlhsa.model.outlines.sizes import USUAL_WIDTH
from vlhsa.pipeline.answers.canvas import square
from vlhsa.pipeline.assembly.answer import Request
from vlhsa.pipeline.assembly.free.placing import place_freely
from vlhsa.pipeline.assembly.free.upright import as_matrices
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.outlines.corners import QUADRUPLES, quadruples
from vlhsa.pipeline.matching.outlines.die import compare, find_sides
from vlhsa.pipeline.matching.outlines.matches import OutlineMatches, match_outlines
from vlhsa.pipeline.matching.outlines.tracing import steps, trace
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.matching.reference.views import seen
from vlhsa.pipeline.pictures.tearing.painting import Torn, resurfaced, tear
from vlhsa.pipeline.pictures.tearing.shards import shatter
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS, Style, random_style
from vlhsa.pipeline.runtime.progress import progress
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.scoring.touching import mark_joins

from .cuts import load, spread_over
from .fitting import choice_lines, logistic_lines

# In pixels of the outlines. The middles of two sides that meet lie within this.
MEETING = 25


def _matched(path: Path, style: Style, rng: np.random.Generator, model: str) -> tuple[Torn, OutlineMatches]:
    torn = tear(resurfaced(load(path), style, rng), style, rng)
    return torn, match_outlines(load_model(model, None).outlines, Puzzle("", torn.pieces), Stopper())


def _jigsaw(rng: np.random.Generator) -> Style:
    style = next(one for one in map(random_style, itertools.repeat(rng)) if one.cracks == "die")
    return dataclasses.replace(style, size=(960, 720), pieces=48)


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
        torn, matches = _matched(path, _jigsaw(rng) if seed % 2 else CONDITIONS["jigsaw"], rng, model)
        if sides := find_sides(matches.outlines, matches.described.edges.numpy()):
            (partners, own), truths = compare(sides), square(torn.truth[matches.order]).repeat(4, 0)
            middles = np.array(list(map(seen, truths, sides.points.mean(1) / matches.scale)))
            apart = np.abs(middles[partners] - middles[:, None]) * matches.scale
            signs.append(own[apart.min(1) < MEETING])
            wanted.append(apart.argmin(1)[apart.min(1) < MEETING])
    return choice_lines(np.concatenate(signs), np.concatenate(wanted), "sides")


def corners(paths: list[Path], model: str) -> Iterator[str]:
    """The weights in `matching/outlines/corners.py`. Outlines are blurred, as small photographs leave them."""
    signs, wanted = [], []
    for seed in progress(range(len(paths)), "Finding corners"):
        rng = np.random.default_rng(seed)
        shards, blur = shatter(_jigsaw(rng), rng), rng.uniform(0.3, 3)
        scale = USUAL_WIDTH / np.median([shard.alpha.sum() / 255 for shard in shards]) ** 0.5
        for shard in shards[::2]:
            ring = steps(trace(cv2.GaussianBlur(shard.alpha, (0, 0), blur), scale))[0]
            tried, own = quadruples(ring)
            upright = seen(square(shard.matrix), ring)
            # Of all points, a corner spans the largest rectangle with the middle, and the four lie in four quarters.
            spans = ((upright - upright.mean()) ** 2).imag[tried]
            if len(tried) == len(QUADRUPLES):
                signs.append(-own)
                wanted.append(np.abs(spans @ [1, -1, 1, -1]).argmax())
    return choice_lines(np.array(signs), np.array(wanted), "pieces")


def main() -> None:
    runs = {run.__name__: run for run in (seams, die, corners)}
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
