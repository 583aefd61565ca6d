"""Scores for a puzzle small enough that every seam and every position can have one. The backbone runs once."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
import torch

from ...model.config import Inputs, Outputs
from ...model.decoding.objective import Grid, Objective, Scores, build_objective
from ...model.decoding.odds import log_softmax
from ...model.decoding.table import IMPOSSIBLE, SeamTable
from ..runtime.precision import autocast
from ..scoring.predict import mirror_image, run_network, to_scores, with_mirror
from .laid_out import LaidOut
from .pairing import meeting_groups

REMEMBERED = 16


class SmallScores:
    """`slots` are the pieces that take part: all, unless a few are being looked at again."""

    def __init__(self, laid: LaidOut, turned: bool, slots: np.ndarray | None = None) -> None:
        self.laid, self.turned, self.network = laid, turned, laid.solver.network
        self.whole, self.count = slots is None, len(laid if slots is None else slots)
        tokens = self.network.patch_head is not None and self.whole and not turned
        self.inputs = laid.inputs(range(len(laid)) if slots is None else slots, turned, tokens)
        self._backbones: dict[bool, dict[str, torch.Tensor]] = {}
        self._scores: dict[tuple[Grid, bytes], Scores] = {}

    def objective(
        self, grid: Grid, kept: np.ndarray, pins: Mapping[int, int], pinned_turns: Mapping[int, int]
    ) -> Objective:
        """For the `kept` slots alone. Pins are by index among those."""
        anchors = np.full(self.count, -1)
        anchors[kept[list(pins)]] = list(pins.values())
        scores = self._with_exact_edges(self.learned(grid, anchors))
        return build_objective(_among(scores, kept), pins, pinned_turns=pinned_turns)

    @functools.cached_property
    def table(self) -> SeamTable:
        return self.objective(self.any_grid, np.arange(self.count), {}, {}).table

    @property
    def any_grid(self) -> Grid:
        """Seams do not depend on the grid, so one that has been scored already will do."""
        return next((grid for grid, _ in self._scores), self.laid.solver.model.only_grid or (1, self.count))

    def learned(self, grid: Grid, anchors: np.ndarray | None = None) -> Scores:
        """The network's scores alone."""
        anchors = np.full(self.count, -1) if anchors is None else anchors
        if (key := (grid, anchors.tobytes())) not in self._scores:
            if len(self._scores) >= REMEMBERED:
                del self._scores[next(iter(self._scores))]
            given = torch.tensor(anchors[None], device=self.network.device)
            outputs = self._outputs(dataclasses.replace(self.inputs, grid=grid, anchors=given))
            scores = to_scores(outputs, grid, self.network.config.seams)[0]
            if self.laid.oblong and scores.seams is not None:
                axis = np.arange(4 * self.count) % 4 // 2
                scores.seams[..., :-1][(axis[:, None] != axis).reshape(self.count, 4, -1)] = IMPOSSIBLE
                scores.seams[:] = log_softmax(scores.seams)
            self._scores[key] = scores
        return self._scores[key]

    @torch.inference_mode()
    def _outputs(self, inputs: Inputs) -> Outputs:
        config = self.network.config
        assert inputs.pieces is not None
        with autocast(self.network.device):
            if config.fixed_cells:
                return self._in_own_slots(inputs)
            outputs = self.network(self._seen(inputs, False))
            if config.seams and not self.turned and (inputs.features is None or config.features_optional):
                outputs = with_mirror(
                    outputs, self.network(self._seen(mirror_image(inputs, inputs.pieces), True)), inputs.grid
                )
            return self.network.corrected(outputs, inputs)

    def _seen(self, inputs: Inputs, mirrored: bool) -> Inputs:
        if mirrored not in self._backbones:
            self._backbones[mirrored] = self.network.backbone(inputs.pieces, self.turned)
        return dataclasses.replace(inputs, backbone=self._backbones[mirrored])

    def _in_own_slots(self, inputs: Inputs) -> Outputs:
        """A model trained with a fixed centre expects that piece in its own slot, so pins change what it reads."""
        order = list(range(self.count))
        for slot, position in enumerate(inputs.anchors[0].tolist()):
            if position >= 0:
                here = order.index(slot)
                order[here], order[position] = order[position], order[here]
        moved = {name: getattr(inputs, name) for name in ("anchors", "pieces", "features")}
        moved = {name: value[:, order] for name, value in moved.items() if value is not None}
        outputs, back = run_network(self.network, dataclasses.replace(inputs, **moved)), np.argsort(order).tolist()
        return outputs._replace(
            positions=outputs.positions[:, back], neighbours=outputs.neighbours[:, back][..., [*back, -1]]
        )

    @functools.cached_property
    def _exact_odds(self) -> np.ndarray:
        """Shaped like `Scores.seams`."""
        exact, sides = self.laid.exact, torch.arange(4 * self.count)
        assert exact is not None
        odds = torch.zeros(len(sides), len(sides))
        for askers, offered in meeting_groups(sides, sides, self.turned, self.laid.oblong):
            first, second = torch.cartesian_prod(askers, offered).T
            first, second = first[first < second], second[first < second]
            odds[first, second] = odds[second, first] = exact.odds(first, second)
        odds = odds if self.turned else odds.view(len(sides), -1, 4).sum(2)
        return np.pad(odds.view(self.count, 4, -1).double().numpy(), ((0, 0), (0, 0), (0, 1)))

    def _with_exact_edges(self, scores: Scores) -> Scores:
        if scores.seams is None or not self.whole or self.laid.exact is None:
            return scores
        share = self.laid.exact.network_share
        return Scores(
            scores.grid, log_softmax(share * scores.positions), log_softmax(share * scores.seams + self._exact_odds)
        )


def _among(scores: Scores, kept: np.ndarray) -> Scores:
    if len(kept) == len(scores.positions):
        return scores
    columns = [*(kept[:, None] * scores.turns + np.arange(scores.turns)).flat, -1]
    seams = None if scores.seams is None else log_softmax(scores.seams[kept][..., columns])
    return Scores(scores.grid, scores.positions[kept], seams)
