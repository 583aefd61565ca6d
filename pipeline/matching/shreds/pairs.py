"""Which edges may have been one. All pairs are tried at every slide, and the likeliest get a second look.

A pair's *slide* is how many steps the middle of either edge lies along the other, from that one's middle.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.special import expit
from torch import Tensor
from torch.nn import functional as F
from torch.nn.utils.rnn import pad_sequence

from ....model.ink import STEP, InkNetwork, facing
from ...pictures.paper import is_paper
from ...runtime.stopping import Stopped, Stopper
from ..puzzle import Puzzle
from .edges import LEAST_OVERLAP, Edge, breadth_and_length, find_edges, rim_fits, working_scale
from .seams import HELD_PLAY, PLAY, Coded, coded, follow_each

# Each edge keeps so many partners that lie level with it, and as many at half its length, and as many at any slide.
SHORTLIST = 10
# A small puzzle can afford more: as many as make this many pairs of steps in all.
FEW_ROWS = 250_000
# Edges are level if an end of each is within this share of the shorter one's length.
LEVEL = 0.03
# The log-odds that an edge has its partner among the pieces.
PARTNERED = 8.0
# The same for an end, which may well be that of a page, and which says little by itself.
END_PARTNERED = 0.0
# Evidence of this much is sure enough to learn from how the pieces lie.
SURE = 8.0
# The log-odds of a piece's way up are worth this share.
UP_WORTH = 0.3
# They never count for more than this.
SUREST_UP = 5.0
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
    """Edges are as `find_edges` gives them, so those of one piece that run opposite ways follow each other."""

    puzzle: Puzzle
    edges: list[Edge]
    sizes: np.ndarray  # each piece's breadth and length
    step: float  # in the pieces' pixels
    fit: np.ndarray  # the network's, from the signs of a join to its log-odds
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

    @property
    def long_edges(self) -> int:
        return 2 * len(self.sizes)

    @functools.cached_property
    def coded(self) -> Coded:
        return coded([edge.codes for edge in self.edges], [edge.printed for edge in self.edges])

    @functools.cached_property
    def priors(self) -> np.ndarray:
        """The log-odds of each pair before its edges are compared, by how the sure pairs lie."""
        first, second, slides, evidence = self.pairs
        best = np.zeros(len(self.edges))
        np.maximum.at(best, np.r_[first, second], np.r_[evidence, evidence])
        sure = evidence >= np.maximum(best[first], best[second]).clip(SURE)
        sure &= (long := first < self.long_edges)
        shorter = np.minimum(self.lengths[first], self.lengths[second])
        misfit = np.abs(np.abs(slides) - np.abs(self.lengths[first] - self.lengths[second]) / 2) / shorter
        alike = np.abs(misfit[:, None] - np.r_[misfit[sure][:200], 0]) < LEVEL
        usual = (alike.sum(1) / (1 + LEVEL * shorter) + 1 / shorter) / (alike.shape[1] + 1)
        return np.where(long, PARTNERED + np.log(usual), END_PARTNERED) - np.log(len(self.sizes))

    @functools.cached_property
    def leans(self) -> np.ndarray:
        """For each long edge, the log-odds that it is its piece's left one. Else a piece lies as most others do."""
        own = UP_WORTH * self.is_paper * np.array([edge.ups for edge in self.edges[: self.long_edges]])
        ups = own + np.roll(own[np.arange(len(own)) ^ 1], 2, 1)
        axis = np.abs(ups[:, :2] - ups[:, 2:]).sum(0).argmax()
        leans, sides = (ups[:, axis] - ups[:, axis + 2]).clip(-SUREST_UP, SUREST_UP), np.resize([1, -1], len(ups))
        share = (expit(leans * sides)[::2].sum() + 0.5) / (len(ups) / 2 + 1)
        return leans + sides * np.log(share / (1 - share))

    def looked_at(self, first: np.ndarray, second: np.ndarray, slides: np.ndarray, play: int = PLAY) -> Pairs:
        """The second look. It finds the best slide near each that is given."""
        return Pairs(first, second, *follow_each(self.coded, first.copy(), second.copy(), slides + 0.0, play))


def match_shreds(network: InkNetwork, puzzle: Puzzle, stopper: Stopper) -> ShredMatches:
    sizes = np.array([breadth_and_length(piece) for piece in puzzle.pieces])
    scale = working_scale(puzzle.pieces, sizes)
    edges = find_edges(network, puzzle, sizes, scale, stopper)
    matches = ShredMatches(puzzle, edges, sizes, STEP / scale, network.fits["joins"])
    first, second, slides = _shortlist(matches, stopper)
    clean, exact = _clean_cuts(matches, first, second)
    slides = np.where(clean > 0, exact, slides)
    pairs = matches.looked_at(first, second, slides)
    pairs = pairs._replace(slides=np.where(clean > 0, slides, pairs.slides), evidence=pairs.evidence + clean)
    # Two slides of a pair may have come to the same.
    once = np.unique(
        np.column_stack([pairs.first, pairs.second, pairs.slides // (2 * PLAY)]), axis=0, return_index=True
    )[1]
    pairs = Pairs(*(np.append(values[once], ends) for values, ends in zip(pairs, _likely_ends(matches))))
    return dataclasses.replace(matches, pairs=pairs)


def _likely_ends(matches: ShredMatches) -> Pairs:
    ends = matches.edges[matches.long_edges :]
    if len(ends) <= 2:
        return Pairs(*np.zeros((4, 0), int))
    steps = int(np.median([len(end.codes) for end in ends]))
    codes = [end.codes[np.linspace(0, len(end.codes) - 1, steps).round().astype(int)] for end in ends]
    own, printed = torch.from_numpy(np.stack(codes)), torch.tensor([bool(end.printed.any()) for end in ends])
    scores = torch.where(printed & printed[:, None], own.flatten(1) @ facing(own).flatten(1).T, -torch.inf)
    first, second = (matches.long_edges + _best_pairs(scores[None], SHORTLIST)[0].nonzero().T).numpy()
    pairs = matches.looked_at(first, second, np.zeros(len(first)), HELD_PLAY)
    return Pairs(*(values[pairs.evidence > 0] for values in pairs))


def _best_pairs(scores: Tensor, each: int) -> Tensor:
    """Of (kinds, edges, edges) scores, only those above the diagonal count. True for those that either edge keeps."""
    later = (pieces := torch.arange(scores.shape[1]) // 2)[:, None] < pieces
    scores = torch.where(later, scores, -torch.inf)
    best = torch.maximum(scores, scores.mT).topk(min(each, len(later))).indices
    kept = torch.zeros_like(scores, dtype=torch.bool).scatter_(2, best, True)
    return (kept | kept.mT) & scores.isfinite()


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
    codes = pad_sequence([torch.from_numpy(edge.codes) for edge in matches.edges[: matches.long_edges]], True)
    codes = F.avg_pool1d(F.pad(codes.mT, (0, 1)), 2).mT
    size, count, report = next_fast_len(2 * codes.shape[1], True), len(codes), stopper.stage("Comparing edges")
    own, other = (torch.fft.rfft(one, size, 1).transpose(0, 1).contiguous() for one in (codes, facing(codes).flip(1)))
    lengths, totals = torch.from_numpy(matches.lengths[:count]).float(), 2.0 * torch.arange(size) + 1
    scores, slides = torch.full((3, count, count), -torch.inf), torch.zeros(3, count, count)
    each = max(1, CHUNK // (size * count))
    for at in range(0, count, each):
        if report(1 - (1 - at / count) ** 2):
            raise Stopped
        some, a, b = slice(at, at + each), lengths[at : at + each, None, None], lengths[at:, None]
        found = torch.fft.irfft((own[:, some] @ other[:, at:].mT).permute(1, 2, 0), size)
        slide, shorter = totals - ((a + b) / 2 - 1), torch.minimum(a, b)
        overhang = (slide.abs() - (a - b).abs() / 2) / shorter
        # Where all slides are alike, as for blank paper, the ends are laid flush.
        found -= overhang.abs()
        flush, staggered = ((overhang - share).abs() > LEVEL + 1 / shorter for share in (0, 0.5))
        for kind, barred in enumerate((overhang > 1 - LEAST_OVERLAP, flush, staggered)):
            scores[kind, some, at:], best = found.masked_fill(barred, -torch.inf).max(2)
            slides[kind, some, at:] = slide.gather(2, best[..., None])[..., 0]
    kept = _best_pairs(scores, max(SHORTLIST, FEW_ROWS // codes.shape[1] // count))
    kept[0] &= (~kept[1:] | ((slides[0] - slides[1:]).abs() > 2 * PLAY)).all(0)
    return *kept.nonzero().T[1:].numpy(), slides[kept].numpy()  # type: ignore[return-value]
