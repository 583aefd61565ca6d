"""Scores for a puzzle small enough that every seam and every position can have one."""

import dataclasses
import functools
from collections.abc import Callable, Mapping

import numpy as np
import torch

from ....model.decoding.objective import Grid, Objective, Scores, build_objective
from ....model.decoding.odds import log_softmax
from ....model.decoding.seam_choices import IMPOSSIBLE, SeamChoices
from ....model.vlhsa import VLHSA
from ..example import Example, to_inputs
from ..network import Seen, run_in_own_slots, run_network, to_scores
from .exact_edges import ExactEdges
from .pairing import meeting_groups

# Position scores depend on the grid, and on each slot's known position or -1.
Learned = Callable[[Grid, tuple[int, ...]], Scores]
REMEMBERED = 16


@dataclasses.dataclass(frozen=True)
class AllPairs:
    count: int
    learned: Learned
    exact: ExactEdges | None = None
    with_seams: bool = True
    exact_worth: float = 1.0

    def objective(
        self, grid: Grid, kept: np.ndarray, pins: Mapping[int, int], pinned_turns: Mapping[int, int]
    ) -> Objective:
        """For the `kept` slots alone. Pins are by index among those."""
        anchors = np.full(self.count, -1)
        anchors[kept[list(pins)]] = list(pins.values())
        scores = self.learned(grid, tuple(anchors.tolist()))
        if self.exact and scores.seams is not None:
            share = self.exact.network_share
            seams = log_softmax(share * scores.seams + self.exact_worth * self._exact_odds)
            scores = Scores(grid, log_softmax(share * scores.positions), seams)
        return build_objective(_among(scores, kept), pins, self.with_seams, pinned_turns)

    def comparable(self, grid: Grid) -> SeamChoices:
        """Seams by which readings of one input compare. Exact edges would favour whichever reading has them."""
        return build_objective(self.learned(grid, (-1,) * self.count), {}).choices

    @functools.cached_property
    def _exact_odds(self) -> np.ndarray:
        """Shaped like `Scores.seams`."""
        exact, sides = self.exact, torch.arange(4 * self.count)
        assert exact is not None
        odds = torch.zeros(len(sides), len(sides))
        for askers, offered in meeting_groups(sides, sides, exact.turned, exact.oblong):
            first, second = torch.cartesian_prod(askers, offered).T
            first, second = first[first < second], second[first < second]
            odds[first, second] = odds[second, first] = exact.odds(first, second)
        odds = odds if exact.turned else odds.view(len(sides), -1, 4).sum(2)
        return np.pad(odds.view(self.count, 4, -1).double().numpy(), ((0, 0), (0, 0), (0, 1)))


def learned_scores(network: VLHSA, example: Example, oblong: bool = False) -> Learned:
    """The backbone runs once, however many grids and pins are tried."""
    seen: Seen = {}
    plain = to_inputs([example])

    @functools.lru_cache(REMEMBERED)
    def learned(grid: Grid, anchors: tuple[int, ...]) -> Scores:
        inputs = dataclasses.replace(plain, grid=grid, anchors=torch.tensor([anchors]))
        fixed = network.config.fixed_cells
        outputs = run_in_own_slots(network, inputs, example) if fixed else run_network(network, inputs, [example], seen)
        scores = to_scores(outputs, grid, network.config.seams)[0]
        if oblong and scores.seams is not None:
            axis = np.arange(4 * len(anchors)) % 4 // 2
            scores.seams[..., :-1][(axis[:, None] != axis).reshape(len(anchors), 4, -1)] = IMPOSSIBLE
            scores.seams[:] = log_softmax(scores.seams)
        return scores

    return learned


def _among(scores: Scores, kept: np.ndarray) -> Scores:
    if len(kept) == len(scores.positions):
        return scores
    columns = [*(kept[:, None] * scores.turns + np.arange(scores.turns)).flat, -1]
    seams = None if scores.seams is None else log_softmax(scores.seams[kept][..., columns])
    return Scores(scores.grid, scores.positions[kept], seams)
