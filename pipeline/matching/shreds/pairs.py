"""Which edges may have been one. All pairs are tried at every slide, and the likeliest get a second look.

A pair's *slide* is how many steps the middle of either edge lies along the other, from that one's middle.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.special import expit, log_expit
from torch import Tensor
from torch.nn import functional as F

from ....model.ink import STEP, WINDOW, InkNetwork, facing
from ...pictures.paper import is_paper
from ...runtime.stopping import Stopped, Stopper
from ..order import neutral_order
from ..puzzle import Puzzle
from .edges import LEAST_OVERLAP, Edge, breadth_and_length, find_edges, rim_fits, working_scale

# Each edge keeps so many partners that lie level with it, and as many at any slide.
SHORTLIST = 10
# A small puzzle can afford more: as many as make this many pairs of steps in all.
FEW_ROWS = 250_000
# Edges are level if an end of each is within this share of the shorter one's length.
LEVEL = 0.03
# In the second look, each window may slip by up to so many steps, at this cost for each step from the last one's.
PLAY, SLIP_COST = 5, 2.0
# A stain or a fold can spoil one window, which therefore costs no more than this.
WORST_WINDOW = -5.0
# Wear along a true seam costs something in every window, though it is one fact. So each is given this much.
BENEFIT = 0.2
# Windows are not independent, so their sum is worth this share. It and the next were chosen on drawn pages.
WORTH = 0.5
# The log-odds that an edge has its partner among the pieces.
PARTNERED = 8.0
# Evidence of this much is sure enough to learn from how the pieces lie.
SURE = 8.0
# The log-odds of a piece's way up are worth this share, up to the second figure.
UP_WORTH, SUREST_UP = 0.3, 5.0
# In deviations of how well strangers' rims fit: what chance may bring, and the evidence of each one beyond that.
CHANCE_FIT, FIT_WORTH = 1.5, 3.0
# Chance brings more on paper, whose few strokes may line up anywhere.
CHANCE_ON_PAPER = 2.5
# Their fits differ by at least this.
LEAST_SPREAD = 0.5
# Numbers held at once.
CHUNK = 1 << 22


class Pairs(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    slides: np.ndarray
    evidence: np.ndarray  # the log of how much likelier partners are than strangers to look so


@dataclasses.dataclass(frozen=True)
class ShredMatches:
    """Edges are in an order that tells nothing, and those of one piece follow each other."""

    puzzle: Puzzle
    edges: list[Edge]
    sizes: np.ndarray  # each piece's breadth and length
    step: float  # in the pieces' pixels
    pairs: Pairs = Pairs(*np.zeros((4, 0), int))

    @functools.cached_property
    def is_paper(self) -> bool:
        return is_paper(self.puzzle.pieces)

    @functools.cached_property
    def lengths(self) -> np.ndarray:
        return np.array([len(edge.points) for edge in self.edges])

    @functools.cached_property
    def owners(self) -> np.ndarray:
        return np.array([edge.piece for edge in self.edges])

    @functools.cached_property
    def priors(self) -> np.ndarray:
        """The log-odds of each pair before its edges are compared, by how the sure pairs lie."""
        first, second, slides, evidence = self.pairs
        best = np.zeros(len(self.edges))
        np.maximum.at(best, np.r_[first, second], np.r_[evidence, evidence])
        sure = evidence >= np.maximum(best[first], best[second]).clip(SURE)
        shorter = np.minimum(self.lengths[first], self.lengths[second])
        misfit = np.abs(np.abs(slides) - np.abs(self.lengths[first] - self.lengths[second]) / 2) / shorter
        alike = np.abs(misfit[:, None] - np.r_[misfit[sure][:200], 0]) < LEVEL
        usual = (alike.sum(1) / (1 + LEVEL * shorter) + 1 / shorter) / (alike.shape[1] + 1)
        # Partners run opposite ways on the page. Where print tells nothing, a piece lies as most others do.
        own = UP_WORTH * self.is_paper * np.array([edge.ups for edge in self.edges])
        ups = own + np.roll(own[np.arange(len(own)) ^ 1], 2, 1)
        axis = np.abs(ups[:, :2] - ups[:, 2:]).sum(0).argmax()
        leans, sides = (ups[:, axis] - ups[:, axis + 2]).clip(-SUREST_UP, SUREST_UP), np.resize([1, -1], len(ups))
        share = (expit(leans * sides)[::2].sum() + 0.5) / (len(ups) / 2 + 1)
        leans += sides * np.log(share / (1 - share))
        a, b = leans[first], leans[second]
        opposed = np.logaddexp(log_expit(a) + log_expit(-b), log_expit(-a) + log_expit(b))
        return PARTNERED + np.log(usual) + opposed - np.log(len(self.sizes))

    def looked_at(self, first: np.ndarray, second: np.ndarray, slides: np.ndarray) -> Pairs:
        """The second look. It finds the best slide near each that is given."""
        each = max(1, CHUNK // 8 // self._codes[0].numel())
        parts = [
            self._look(*(one[at : at + each] for one in (first, second, slides))) for at in range(0, len(first), each)
        ]
        return Pairs(first, second, *np.concatenate([np.zeros((2, 0)), *parts], 1))

    @functools.cached_property
    def _codes(self) -> Tensor:
        """(edges, steps, CODE + 1). The last number marks print. Beyond an edge's end, all are 0."""
        steps = (self.lengths.max() // WINDOW + 1) * WINDOW
        codes = (np.column_stack([edge.codes, edge.printed]) for edge in self.edges)
        return torch.from_numpy(np.stack([np.pad(one, ((0, steps - len(one)), (0, 0))) for one in codes]))

    def _look(self, first: np.ndarray, second: np.ndarray, slides: np.ndarray) -> np.ndarray:
        steps, level = self._codes.shape[1], (self.lengths[first] + self.lengths[second]) / 2 - 1
        totals = (level + slides).round().astype(int)  # Steps u and v face each other if they add up to this.
        faced = totals[:, None] + np.arange(-steps - PLAY + 1, PLAY + 1)
        own, other = (
            self._codes[first],
            self._codes[second[:, None], np.where((faced < 0) | (faced >= steps), -1, faced)],
        )
        marks = own[..., -1] + other[..., -1].flip(1)[:, PLAY:-PLAY]
        own, other = own[..., :-1].reshape(len(own), steps // WINDOW, -1), facing(other[..., :-1])
        scores = torch.stack(
            [(own * other[:, at : at + steps].view(own.shape)).sum(2) for at in range(2 * PLAY + 1)], 2
        )
        # A margin agrees with any other margin.
        bare = marks.view(len(own), -1, WINDOW).sum(2, keepdim=True) == 0
        windows = (scores + BENEFIT).masked_fill(bare, 0).clamp(min=WORST_WINDOW).numpy()
        slips = np.arange(PLAY, -PLAY - 1, -1)
        best, costs = np.zeros_like(windows[:, 0]), SLIP_COST * np.abs(slips[:, None] - slips).astype(np.float32)
        for window in windows.swapaxes(0, 1):
            best = (best[:, None] - costs).max(2) + window
        slip = slips[(windows.sum(1) - 0.1 * np.abs(slips)).argmax(1)]
        return np.array([totals + slip - level, WORTH * best.max(1)])


def match_shreds(network: InkNetwork, puzzle: Puzzle, stopper: Stopper) -> ShredMatches:
    sizes = np.array([breadth_and_length(piece) for piece in puzzle.pieces])
    scale = working_scale(puzzle.pieces, sizes)
    edges = find_edges(network, puzzle.pieces, neutral_order(puzzle.pieces, puzzle.seed), scale, stopper)
    matches = ShredMatches(puzzle, edges, sizes, STEP / scale)
    first, second, slides = _shortlist(matches, stopper)
    clean, exact = _clean_cuts(matches, first, second)
    slides = np.where(clean > 0, exact, slides)
    pairs = matches.looked_at(first, second, slides)
    pairs = pairs._replace(slides=np.where(clean > 0, slides, pairs.slides), evidence=pairs.evidence + clean)
    # Two slides of a pair may have come to the same.
    once = np.unique(
        np.column_stack([pairs.first, pairs.second, pairs.slides // (2 * PLAY)]), axis=0, return_index=True
    )[1]
    return dataclasses.replace(matches, pairs=Pairs(*(values[once] for values in pairs)))


def _clean_cuts(matches: ShredMatches, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where nothing was lost, rims agree in detail too fine for the network. That evidence, and its slide."""
    if not len(first) or (matches.is_paper and matches.puzzle.pieces[0].shape[2] == 4):
        return np.zeros(len(first)), np.zeros(len(first))
    found = (rim_fits(matches.edges[a], matches.edges[b]) for a, b in zip(first, second))
    fits, slides = np.array([(fits.max(), slides[fits.argmax()]) for slides, fits in found]).T
    fits -= np.median(fits)
    fits /= max(LEAST_SPREAD, 1.48 * np.median(np.abs(fits)))
    beyond = (fits - CHANCE_ON_PAPER).clip(0) if matches.is_paper else (fits - CHANCE_FIT).clip(-CHANCE_FIT)
    return FIT_WORTH * beyond, slides / matches.step


def _shortlist(matches: ShredMatches, stopper: Stopper) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By Fourier transform, on the sums of every two steps."""
    codes = F.avg_pool1d(matches._codes[..., :-1].mT, 2).mT
    size, count, report = next_fast_len(2 * codes.shape[1], True), len(codes), stopper.stage("Comparing edges")
    own, other = (torch.fft.rfft(one, size, 1).transpose(0, 1).contiguous() for one in (codes, facing(codes).flip(1)))
    lengths, totals = torch.from_numpy(matches.lengths).float(), 2.0 * torch.arange(size) + 1
    scores, slides = torch.full((2, count, count), -torch.inf), torch.zeros(2, count, count)
    each = max(1, CHUNK // (size * count))
    for at in range(0, count, each):
        if report(1 - (1 - at / count) ** 2):
            raise Stopped
        some, a, b = slice(at, at + each), lengths[at : at + each, None, None], lengths[at:, None]
        found = torch.fft.irfft((own[:, some] @ other[:, at:].mT).permute(1, 2, 0), size)
        slide, shorter = totals - ((a + b) / 2 - 1), torch.minimum(a, b)
        overhang = (slide.abs() - (a - b).abs() / 2) / shorter
        for kind, barred in enumerate((overhang > 1 - LEAST_OVERLAP, overhang.abs() > LEVEL + 1 / shorter)):
            # Where all slides are alike, as for blank paper, the ends are laid flush.
            scores[kind, some, at:], best = (found - overhang.abs()).masked_fill_(barred, -torch.inf).max(2)
            slides[kind, some, at:] = slide.gather(2, best[..., None])[..., 0]
    later = torch.arange(count)[:, None] // 2 < torch.arange(count) // 2
    scores = torch.where(later, scores, -torch.inf)
    scores = torch.maximum(scores, scores.mT)
    kept = torch.zeros_like(scores, dtype=torch.bool).scatter_(
        2, scores.topk(min(max(SHORTLIST, FEW_ROWS // codes.shape[1] // count), count)).indices, True
    )
    kept = (kept | kept.mT) & later
    kept[0] &= ~kept[1] | ((slides[0] - slides[1]).abs() > 2 * PLAY)
    return *kept.nonzero().T[1:].numpy(), slides[kept].numpy()  # type: ignore[return-value]
