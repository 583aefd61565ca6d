"""Seams measured at the pieces' own resolution. They tell much about unworn cuts, and nothing about worn ones.

Each side forecasts the pixels just beyond it from the two rows inside, and judges from its own rows how far off such
a forecast tends to be. A seam's cost is the surprise of both sides at what they meet.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
import torch
from PIL import Image
from torch import Tensor
from torch.nn import functional as F

from .pairing import best_partners, in_blocks

ROWS = 5
# Longer sides are averaged down to this, which bounds the time for large photographs.
LONGEST = 2048
# The variance of rounding to whole grey levels, with some to spare.
NOISE = 1.0
LEAST_COST = 0.05
# A side whose colours vary by less than this many grey levels is blank.
BLANK = 0.3
RIVALS = 6
PROBES = 256
# The measure has full weight up to this log of a best seam's cost over the cost between a piece's own rows.
UNWORN = 0.35
# From this log on, it has none.
WORN = 0.6
# Log-odds for each unit of `advantage` on a side of 28 px.
EXACT_WEIGHT = 4.5
# The share of the network's log-odds that is kept beside them.
NETWORK_SHARE = 0.8
WORST_ADVANTAGE = -1.5
# Pieces this many times as long as they are broad are strips.
STRIP = 8
# The quarter turns that bring the right, left, lower and upper side to the top.
TO_TOP = (1, 3, 2, 0)


class ExactEdges:
    """`pieces` are unmasked and of one size. Sides are numbered 4 * piece + side."""

    def __init__(self, pieces: Sequence[np.ndarray], turned: bool) -> None:
        self.turned, shape = turned, pieces[0].shape[:2]
        self.lengths = torch.tensor([min(shape[side // 2], LONGEST) for side in range(4)])
        self.oblong = bool(self.lengths[0] != self.lengths[2])
        strips = [_strips(pieces, side, int(length)) for side, length in enumerate(self.lengths)]
        sample = torch.cat([strip[:PROBES].transpose(0, 1).flatten(1, 2) for strip in strips], 1)
        self.slope, basis = _smoothness(sample)
        self.rows = [(strip - sample[0].mean(0)) @ basis for strip in strips]
        self.forecast, self.trust = self._forecasts(0)
        self.edge = self._by_side([rows[:, 0].flip(1) for rows in self.rows])

    def _by_side(self, values: list[Tensor]) -> Tensor:
        longest = 3 * int(self.lengths.max())
        return torch.stack([F.pad(x.flatten(1), (0, longest - x[0].numel())) for x in values], 1).flatten(0, 1)

    def _forecasts(self, depth: int) -> tuple[Tensor, Tensor]:
        """For the row just outside row `depth`: its expected colours, and the inverse of their variance."""
        forecasts, trusts = [], []
        for rows in self.rows:
            inner = rows[:, depth : depth + ROWS - 1]
            ahead = inner[:, :-1] + self.slope * (inner[:, :-1] - inner[:, 1:])
            misses = (ahead[:, 1:] - inner[:, :-2]).square().mean(1)
            along = torch.diff(inner[:, 0], dim=1, prepend=inner[:, 0, :1]).square()
            local = F.avg_pool1d((misses + 0.3 * along).mT, 5, 1, 2, count_include_pad=False).mT
            forecasts.append(ahead[:, 0])
            trusts.append(1 / (0.7 * local + 0.3 * local.mean(1, keepdim=True) + NOISE))
        return self._by_side(forecasts), self._by_side(trusts)

    def _surprise(self, forecast: Tensor, trust: Tensor, met: Tensor, sides: Tensor) -> Tensor:
        return (met - forecast).square_().mul_(trust).log1p_().sum(-1) / (3 * self.lengths[sides % 4])

    def costs(self, first: Tensor, second: Tensor) -> Tensor:
        """The log of each pair's cost."""

        def block(a: Tensor, b: Tensor) -> Tensor:
            there, back = (
                self._surprise(self.forecast[x], self.trust[x], self.edge[y], x) for x, y in ((a, b), (b, a))
            )
            return ((there + back) / 2 + LEAST_COST).log()

        return in_blocks(block, first, second, self.edge.shape[1])

    def _partners(self, sides: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """Squared distances are one matrix product, and near enough to find the few pairs that deserve `costs`."""
        asking = torch.cat([2 * self.trust * self.forecast, -self.trust], 1)
        offering = torch.cat([self.edge, self.edge.square()], 1)
        return best_partners(asking, offering, sides, torch.arange(len(asking)), count, self.turned, self.oblong)

    @functools.cached_property
    def _inside(self) -> Tensor:
        forecast, trust = self._forecasts(1)
        return self._surprise(
            forecast, trust, self._by_side([rows[:, 0] for rows in self.rows]), torch.arange(len(trust))
        )

    @functools.cached_property
    def wear(self) -> float:
        """How much worse the best seams meet than rows within a piece do. Plain sides and borders cannot tell."""
        trust = self.trust
        busyness = (self.trust + (self.trust == 0)).log().sum(1).neg() / self.lengths.repeat(len(trust) // 4)
        probes = busyness.argsort(descending=True)[: max(len(trust) // 2, 4)]
        first, second = self._partners(probes[:: -(-len(probes) // PROBES)].sort().values, 2)
        if not len(first):
            return WORN
        excess = self.costs(first, second) - ((self._inside[first] + self._inside[second]) / 2 + LEAST_COST).log()
        least = torch.full((len(trust),), torch.inf).scatter_reduce(0, first, excess, "amin")
        return float(least[least.isfinite()].quantile(0.3))

    @property
    def weight(self) -> float:
        """1 for unworn cuts, falling to 0 for worn ones."""
        return float(np.clip((WORN - self.wear) / (WORN - UNWORN), 0, 1))

    @functools.cached_property
    def candidates(self) -> tuple[Tensor, Tensor, Tensor]:
        """The likeliest pairs of sides, and their `costs`."""
        first, second = self._partners(torch.arange(len(self.edge)), RIVALS)
        return first, second, self.costs(first, second)

    @functools.cached_property
    def _runner_up(self) -> Tensor:
        first, _, costs = self.candidates
        ranked = costs.view(len(self.edge), -1).sort(1).values
        found = torch.empty(len(ranked))
        found[first[:: ranked.shape[1]]] = ranked[:, 1] if ranked.shape[1] > 1 else ranked.max()
        if (long := self.lengths.repeat(len(found) // 4) >= STRIP * self.lengths.min()).any():
            # In a row of strips, only the two ends have no rival for each other. Their own rows are the fairer bar.
            own = (self._inside + LEAST_COST).log()
            found = torch.where(long, own + (found - own)[long].median(), found)
        # Two blank margins meet perfectly, and that is no sign that they belong together.
        blank = torch.stack([rows[:, :2].flatten(1, 2).std(1).amax(1) for rows in self.rows], 1).flatten() < BLANK
        return found.masked_fill(blank, math.log(LEAST_COST))

    def advantage(self, first: Tensor, second: Tensor, costs: Tensor | None = None) -> Tensor:
        """How much better each pair meets than its sides' second best do, as the log of a ratio of costs."""
        costs = self.costs(first, second) if costs is None else costs
        return (self._runner_up[first] + self._runner_up[second]) / 2 - costs

    @functools.cached_property
    def clarity(self) -> float:
        """How far the best seams lead. Of several views of the same pieces, the clearest ranks true seams best."""
        return float(self.advantage(*self.candidates).clamp(min=0).mean())

    def odds(self, first: Tensor, second: Tensor, costs: Tensor | None = None) -> Tensor:
        """What the measure adds to each pair's log-odds. A longer seam is better evidence."""
        worth = self.weight * EXACT_WEIGHT * (self.lengths[first % 4] / 28) ** 0.5
        return worth * self.advantage(first, second, costs).clamp(min=WORST_ADVANTAGE)

    @property
    def network_share(self) -> float:
        """The network sees much of the same, and less of it the more a piece is squeezed to make it square."""
        squareness = float(self.lengths.min() / self.lengths.max())
        return 1 - self.weight * (1 - NETWORK_SHARE * min(1, 2 * squareness) ** 0.5)


def exact_edges(
    pieces: Sequence[np.ndarray], turned: bool, with_rims: Sequence[np.ndarray] | None = None
) -> ExactEdges | None:
    """The measure, if these pieces look unworn.

    `with_rims` are the same pieces with edges that intake doubts. JPEG bleeds colour across a cut, but hardly any
    brightness, so in grey those edges often tell the most.
    """
    views = [pieces] if with_rims is None else [with_rims, in_grey(with_rims)]
    if with_rims is not None and with_rims[0].shape != pieces[0].shape:
        views.append(pieces)
    found = [edges for view in views if (edges := _if_unworn(view, turned))]
    return max(found, key=lambda edges: edges.clarity) if len(found) > 1 else next(iter(found), None)


def in_grey(pieces: Sequence[np.ndarray]) -> list[np.ndarray]:
    greys = (np.asarray(Image.fromarray(piece).convert("L")) for piece in pieces)
    return [np.broadcast_to(grey[..., None], (*grey.shape, 3)) for grey in greys]


def _if_unworn(pieces: Sequence[np.ndarray], turned: bool) -> ExactEdges | None:
    shape = pieces[0].shape[:2]
    whole = all(piece.shape[:2] == shape and (piece.shape[2] == 3 or piece[..., 3].min() >= 128) for piece in pieces)
    if not whole or min(shape) < ROWS or len(pieces) < 2:
        return None
    edges = ExactEdges(pieces, turned)
    return edges if edges.weight > 0 else None


def _strips(pieces: Sequence[np.ndarray], side: int, length: int) -> Tensor:
    """(N, ROWS, length, 3): one side of every piece, outermost row first, read clockwise."""
    part = (np.s_[:, -ROWS:], np.s_[:, :ROWS], np.s_[-ROWS:, :], np.s_[:ROWS, :])[side]
    strips = np.rot90(np.stack([piece[part][..., :3] for piece in pieces]), TO_TOP[side], (1, 2))
    rows = torch.from_numpy(strips.astype(np.float32, order="C"))
    if rows.shape[2] > length:
        rows = F.adaptive_avg_pool2d(rows.permute(0, 3, 1, 2), (ROWS, length)).permute(0, 2, 3, 1)
    return rows


def _smoothness(rows: Tensor) -> tuple[float, Tensor]:
    """The share of a slope that carries on to the next row, and the colour axes along which misses are unrelated."""
    step, before = rows[0] - rows[1], rows[1] - rows[2]
    slope = float(((step * before).sum() / (before.square().sum() + 1)).clamp(0, 0.9))
    misses = (step - slope * before).numpy()
    return slope, torch.from_numpy(np.linalg.eigh(misses.T @ misses)[1])
