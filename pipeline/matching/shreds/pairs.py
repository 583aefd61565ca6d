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
from torch.nn.utils.rnn import pad_sequence

from ....model.ink import STEP, InkNetwork, facing
from ....model.kernels.compiled import kernel
from ...pictures.paper import is_paper
from ...runtime.stopping import Stopped, Stopper
from ..puzzle import Puzzle
from .edges import LEAST_OVERLAP, Edge, breadth_and_length, find_edges, working_scale
from .rims import leads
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
# A long edge with no print near it may well be a margin, so its log-odds are lower by this.
MARGIN = 1.0
# Evidence of this much is sure enough to learn from how the pieces lie.
SURE = 8.0
# The log-odds of a piece's way up are worth this share.
UP_WORTH = 0.3
# They never count for more than this.
SUREST_UP = 5.0
# What chance may bring to two rims, in deviations of how well strangers' fit.
CHANCE_FIT = 1.5
# The evidence of each deviation beyond that.
FIT_WORTH = 3.0
# Chance brings more on paper, whose few strokes may line up anywhere.
CHANCE_ON_PAPER = 2.5
# Up to so many pieces may be read a second time.
MOST_READ_TWICE = 64
# They are if the usual edge's best partner has less than this evidence.
FAINT_EVIDENCE = 15.0
# The second time, they are reduced by this factor.
FURTHER = 0.55
# So many edges are compared with as many at once.
BLOCK = 32
# Shreds are staggered if halves bring this share of the evidence of wholes. Flush validation pages gave up to 0.35.
STAGGERED = 0.65
# As if so many sure pairs had shown a slide that no other has.
UNSEEN = 0.01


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
    def best(self) -> np.ndarray:
        """The evidence of each edge's best partner, if it has any."""
        best = np.zeros(len(self.edges))
        np.maximum.at(best, np.concatenate(self.pairs[:2]), np.tile(self.pairs.evidence, 2))
        return best

    @functools.cached_property
    def overhangs(self) -> np.ndarray:
        """For each pair, the share of the shorter edge by which their ends are not flush."""
        own, other = self.lengths[np.array(self.pairs[:2])]
        return np.abs(np.abs(self.pairs.slides) - np.abs(own - other) / 2) / np.minimum(own, other)

    @functools.cached_property
    def is_staggered(self) -> bool:
        """Most cross-cuts lie like bricks. Shreds two columns apart then share all their lines, and look like partners.

        So the best flush partner of each edge is weighed against the best two that would share it.
        """
        first, second, slides, evidence = self.pairs
        best, halved = np.zeros((3, len(self.edges))), np.abs(self.overhangs - 0.5) < 2 * LEVEL
        some = (first < self.long_edges) & (halved | (self.overhangs < LEVEL))
        for edges in (first, second):
            np.maximum.at(best, ((halved * (1 + (slides > 0)))[some], edges[some]), evidence[some])
        return len(self.edges) > self.long_edges and bool(best[1:].sum() > STAGGERED * best[0].sum())

    @functools.cached_property
    def priors(self) -> np.ndarray:
        """The log-odds of each pair before its edges are compared, by how the sure pairs lie."""
        first, second, _, evidence = self.pairs
        best, long = self.best, first < self.long_edges
        sure = (evidence >= np.maximum(best[first], best[second]).clip(SURE)) & long & (not self.is_staggered)
        shorter, longer = np.sort(self.lengths[np.array([first, second])], 0)
        unequal = longer > (1 + 2 * LEVEL) * shorter
        misfit = np.abs(self.overhangs - 0.5 * self.is_staggered * ~unequal)
        seen = np.r_[misfit[sure][:200], 0]
        alike = (np.abs(misfit[:, None] - seen) < LEVEL).sum(1)
        # A new slide is as likely as those are common that were seen only once (Good and Turing).
        once = UNSEEN + (alike[sure] == 1).sum()
        # Where a shredder rips its shreds to any length, their ends say little.
        once += 0 if self.is_staggered else (unequal & long).sum() / max(long.sum(), 1)
        usual = (alike / (1 + LEVEL * shorter) + once / shorter) / (len(seen) + once)
        bare = np.array([self.is_paper and not edge.printed.any() for edge in self.edges], float)
        lying = PARTNERED + np.log(usual) - MARGIN * (bare[first] + bare[second])
        return np.where(long, lying, END_PARTNERED) - np.log(len(self.sizes))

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
    matches = _at_scale(network, puzzle, sizes, scale := working_scale(puzzle.pieces, sizes), stopper)
    if matches.is_paper and len(sizes) <= MOST_READ_TWICE and matches.best.mean() < FAINT_EVIDENCE:
        # Dithered or blurred print looks finer than it is, and is read better from further away.
        further = _at_scale(network, puzzle, sizes, FURTHER * scale, stopper)
        return max(matches, further, key=lambda one: one.best.mean())
    return matches


def _at_scale(network: InkNetwork, puzzle: Puzzle, sizes: np.ndarray, scale: float, stopper: Stopper) -> ShredMatches:
    edges = find_edges(network, puzzle, sizes, scale, stopper)
    matches = ShredMatches(puzzle, edges, sizes, STEP / scale, network.fits["joins"])
    pairs = _with_rims(matches, matches.looked_at(*_shortlist(matches, stopper)))
    pairs = Pairs(*(values[np.argsort(-pairs.evidence, kind="stable")] for values in pairs))
    # Two slides of a pair may have come to the same, and then the better is kept.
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


def _with_rims(matches: ShredMatches, pairs: Pairs) -> Pairs:
    """The outermost pixels of paper that was cut out by a mask say nothing."""
    step, paper = matches.step, matches.is_paper
    if not len(pairs.first) or (paper and all(piece.shape[2] == 4 for piece in matches.puzzle.pieces)):
        return pairs
    # A picture shows its slide better than the network does. The strokes on paper would line up anywhere.
    reach = step + 1 if paper else 2 * step * matches.lengths.max()
    lead, exact = leads([edge.rim for edge in matches.edges], np.array(pairs[:2]), pairs.slides * step, reach)
    lead = (lead - CHANCE_ON_PAPER).clip(0) if paper else (lead - CHANCE_FIT).clip(-CHANCE_FIT)
    slides = np.where(lead > 0, exact / step, pairs.slides)
    evidence = pairs.evidence if paper else matches.looked_at(*pairs[:2], slides).evidence
    return pairs._replace(slides=slides, evidence=evidence + FIT_WORTH * lead)


def _shortlist(matches: ShredMatches, stopper: Stopper) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By Fourier transform."""
    codes = pad_sequence([torch.from_numpy(edge.codes) for edge in matches.edges[: matches.long_edges]], True)
    size, count, report = next_fast_len(2 * codes.shape[1], True), len(codes), stopper.stage("Comparing edges")
    own, other = (torch.fft.rfft(one, size, 1).transpose(0, 1).contiguous() for one in (codes, facing(codes).flip(1)))
    scores, slides = (np.full((3, count, count), value, np.float32) for value in (-np.inf, 0))
    for at in range(0, count, BLOCK):
        if report(1 - (1 - at / count) ** 2):
            raise Stopped
        for start in range(at, count, BLOCK):
            products = own[:, at : at + BLOCK] @ other[:, start : start + BLOCK].mT
            found = torch.fft.irfft(products.permute(1, 2, 0), size).numpy()
            _best_slides(found, matches.lengths, at, start, scores, slides)
    kept = _best_pairs(torch.from_numpy(scores), max(SHORTLIST, FEW_ROWS // codes.shape[1] // count)).numpy()
    kept[0] &= (~kept[1:] | (np.abs(slides[0] - slides[1:]) > 2 * PLAY)).all(0)
    return *np.nonzero(kept)[1:], slides[kept]  # type: ignore[return-value]


@kernel
def _best_slides(
    found: np.ndarray, lengths: np.ndarray, top: int, left: int, scores: np.ndarray, slides: np.ndarray
) -> None:
    """For a block of pairs: the best of all slides, of the flush ones, and of those at half a length."""
    for first in range(top, top + found.shape[0]):
        for second in range(left, left + found.shape[1]):
            a, b, line = lengths[first], lengths[second], found[first - top, second - left]
            best, share = np.full(3, -np.inf), 1 / min(a, b)
            for total in range(a + b - 1):
                slide = total + 1 - (a + b) / 2
                overhang = (abs(slide) - abs(a - b) / 2) * share
                # Where all slides are alike, as for blank paper, the ends are laid flush.
                score = line[total] - abs(overhang)
                for kind in range(3):
                    if score > best[kind] and (
                        abs(overhang - (kind - 1) / 2) <= LEVEL + share if kind else overhang <= 1 - LEAST_OVERLAP
                    ):
                        best[kind], slides[kind, first, second] = score, slide
            scores[:, first, second] = best
