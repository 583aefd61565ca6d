"""Rebuild bundled/continuity.safetensors: python -m benchmarks.continuity PICTURES [PICTURES ...]"""

import argparse
import dataclasses
import itertools
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple, cast

import numpy as np
import torch
from scipy.spatial import KDTree
from torch.nn import functional as F

from vlhsa.model.outlines.continuity import SHALLOW, ContinuityNetwork
from vlhsa.pipeline.matching.outlines.contacts import SHOWN
from vlhsa.pipeline.matching.outlines.continuity import WEIGHTS, opposite
from vlhsa.pipeline.matching.outlines.tracing import read_colors
from vlhsa.pipeline.matching.reference.views import seen
from vlhsa.pipeline.pictures.generated import text_page
from vlhsa.pipeline.pictures.tearing.painting import paint, random_view, resurfaced
from vlhsa.pipeline.pictures.tearing.shards import shatter
from vlhsa.pipeline.pictures.tearing.style import Style, random_style
from vlhsa.pipeline.runtime.networks import save_shared_network
from vlhsa.pipeline.runtime.progress import log, progress
from vlhsa.pipeline.training.optimizer import Optimizer
from vlhsa.pipeline.training.outlines.lessons import Blank, traced_blank
from vlhsa.pipeline.training.recipe import Recipe

from .cuts import load, pictures_in

# Patterns of tears that are made before training.
PATTERNS = 70
# Pairs of sheets that are torn by each pattern.
STACKS_EACH = 10
# Pairs of sheets in a step.
BATCH = 3
# The highest learning rate.
RATE = 5e-3
# The share of the sheets that are typed pages.
PAGES = 0.65
# The share of the patterns that are as little worn as paper.
PAPER = 0.7
# The share of those paper patterns that are not worn at all.
CLEAN = 0.6
# The lower sheet is mostly the upper one moved sideways, so that it has the same colours and the same lines.
MOVED = 0.75
# In pixels: the most by which poses are usually off.
MISFIT = 1.2
SHORTEST = 6


class Pattern(NamedTuple):
    style: Style
    blanks: list[Blank]
    starts: np.ndarray
    places: np.ndarray  # of each point, in the whole
    normals: np.ndarray
    seams: list[tuple[np.ndarray, np.ndarray]]  # one piece's points, and the nearest of the other's


def random_pattern(rng: np.random.Generator) -> Pattern:
    style = random_style(rng)
    if rng.random() < PAPER:
        style = dataclasses.replace(style, wear=style.wear / 5, gaps=0, holes=0, chips=0, marks=0, flaking=0)
        if rng.random() < CLEAN:
            style = Style(
                style.size, style.pieces, style.cracks, style.roughness, gain=style.gain / 2, grain=style.grain
            )
    blanks = [traced_blank(shard, 1.0, rng.random() < 0.5) for shard in shatter(style, rng)]
    views = [np.vstack([one.shard.matrix, (0, 0, 1)]) for one in blanks]
    places = [seen(view, one.points) for view, one in zip(views, blanks)]
    normals = np.concatenate([complex(*view[:2, 0]) * one.normals for view, one in zip(views, blanks)])
    starts, seams = np.cumsum([0, *map(len, places)]), []
    trees = [KDTree(np.column_stack([one.real, one.imag])) for one in places]
    for first, second in itertools.permutations(range(len(blanks)), 2):
        gaps, nearest = trees[second].query(trees[first].data, distance_upper_bound=SHOWN + 2 * style.wear)
        if len(near := np.flatnonzero(gaps < np.inf)) >= SHORTEST:
            seams.append((starts[first] + near, starts[second] + nearest[near]))
    return Pattern(style, blanks, starts, np.concatenate(places), normals, seams)


def random_stack(pattern: Pattern, paths: list[Path], rng: np.random.Generator) -> list[np.ndarray]:
    """The traced colours of two sheets."""
    is_page, style = rng.random() < PAGES, pattern.style

    def sheet() -> np.ndarray:
        return np.asarray(text_page(rng)) if is_page else resurfaced(load(paths[rng.integers(len(paths))]), style, rng)

    upper = sheet()
    lower = np.roll(upper, rng.integers(40, upper.shape[1] - 40), 1) if rng.random() < MOVED else sheet()
    # A large scrap is traced much reduced, and its letters with it.
    view = random_view(upper, style, rng) @ np.diag([zoom := 2.2 ** rng.random() ** 2 if is_page else 1, zoom, 1])
    painted = ([paint(one.shard, picture, view, style, rng) for one in pattern.blanks] for picture in (upper, lower))
    return [
        np.concatenate([read_colors(piece, one.probes)[:, :, :SHALLOW] for piece, one in zip(pieces, pattern.blanks)])
        for pieces in painted
    ]


def lesson(pattern: Pattern, sheets: list[np.ndarray], rng: np.random.Generator) -> list[np.ndarray]:
    """Some seams as the network takes them, each within one sheet and across two, and which of those it is."""
    seams = [pattern.seams[index] for index in rng.permutation(len(pattern.seams))[:12]]
    lengths, (points, others) = np.array([len(own) for own, _ in seams]), map(np.concatenate, zip(*seams))
    off = np.repeat(rng.normal(0, MISFIT * rng.random() ** 2, (len(seams), 2)) @ [1, 1j], lengths)
    misses = (pattern.places[points] + off - pattern.places[others]) / pattern.normals[others]
    owners, first = np.searchsorted(pattern.starts, others, "right") - 1, rng.integers(2)
    rings = np.column_stack([pattern.starts[owners], pattern.starts[owners + 1]])
    theirs = [opposite(sheets[one], others, rings, misses.imag) for one in (first, 1 - first)]
    twice = [np.concatenate([values] * 2) for values in (lengths, sheets[first][points], misses.real.astype("f4"))]
    return [*twice[:2], np.concatenate(theirs), twice[2], np.repeat(np.array([1, 0], np.float32), len(seams))]


def train(folders: list[Path], steps: int) -> ContinuityNetwork:
    torch.manual_seed(0)
    rng, paths, network, losses = np.random.default_rng(0), pictures_in(*folders), ContinuityNetwork(), []
    patterns = (random_pattern(rng) for _ in progress(range(PATTERNS), "Tearing"))
    stacks = [(one, random_stack(one, paths, rng)) for one in patterns if one.seams for _ in range(STACKS_EACH)]
    optimizer = Optimizer(network, cast(Recipe, SimpleNamespace(optimizer="muon", weight_decay=0.02)))
    for step in progress(range(steps), "Training"):
        lessons = [lesson(stacks[index][0], stacks[index][1], rng) for index in rng.integers(len(stacks), size=BATCH)]
        *given, wanted = (torch.from_numpy(np.concatenate(values)) for values in zip(*lessons))
        loss = F.binary_cross_entropy_with_logits(network(*given), wanted)
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
        optimizer.step(RATE * min((step + 1) / 50, 1 - step / steps))
        losses.append(loss.item())
        if len(losses) % 250 == 0:
            log.warning(f"step {len(losses):,}: loss {np.mean(losses[-250:]):.4f}")
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, nargs="+", help="folders of training pictures")
    parser.add_argument("--steps", type=int, default=3500)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    arguments = parser.parse_args()
    save_shared_network(train(arguments.pictures, arguments.steps), arguments.out)


if __name__ == "__main__":
    main()
