"""Score a model on the validation split, and calibrate its confidence there, on the solver's own answers."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...cache.versioned import Record
from ...model.decoding.confidence import board_kind, evidence
from ...model.loss import LossWeights, total_loss
from ...model.vlhsa import VLHSA
from ..assembly.grid.placing import place_on_grid
from ..matching.network import batch_size, run_network, to_scores
from ..matching.sides.matches import scored_matches
from ..runtime.progress import progress
from ..runtime.stopping import Stopper
from ..scoring.examples import Labelled, to_batch, turned
from ..scoring.metrics import Marks, averages
from ..scoring.outcomes import request_for
from ..scoring.verdict import judge
from .batches import TrainingBatches
from .cutter import Cutter
from .fitting import fit_calibration

# A model that serves many geometries is calibrated on this many new cuts of each validation picture.
CUTS_AT_LAST = 8
# With fewer boards that have holes, a fit of their own would be too rough to trust.
FEWEST_WITH_HOLES = 150


class Trial(NamedTuple):
    loss: float
    marks: Marks | None
    signs: dict[str, tuple[np.ndarray, np.ndarray]]  # by decoder: the evidence, and which pieces were right


def _stored(batches: TrainingBatches, size: int, rotate: bool = False) -> Iterator[list[Labelled]]:
    def dealt(row: int) -> Labelled:
        rng = np.random.default_rng(row)
        labelled = batches.data.labelled(row, batches.recipe.center, rng)
        return turned(labelled, rng) if rotate else labelled

    rows = batches.data.puzzles.rows("val")
    for start in range(0, len(rows), size)[batches.ranks.rank :: batches.ranks.size]:
        yield [dealt(row) for row in rows[start : start + size]]


def _recut(batches: TrainingBatches, cuts: int, incomplete: bool = False) -> Iterator[list[Labelled]]:
    rows, cutter = batches.data.puzzles.rows("val") * cuts, batches.cutter
    if incomplete:
        cutter = Cutter(batches.data, dataclasses.replace(batches.recipe, incomplete_share=1))
    for index in progress(range(len(rows))[batches.ranks.rank :: batches.ranks.size], "Validating"):
        rng = np.random.default_rng(index + incomplete * len(rows))
        cut = cutter.choose(rng)
        if incomplete and (cut.missing == cut.strangers or cut.combined):
            continue
        (example, truth), _ = cutter.relit(cutter.fresh(rows[index], cut, rng), cut, rng)
        labelled = dataclasses.replace(example, gap=None) if rng.random() < 0.5 else example, truth
        yield [turned(labelled, rng) if not incomplete and cutter.turns(cut, rng) else labelled]


def validate(
    network: VLHSA, batches: TrainingBatches, weights: LossWeights, last: bool = False
) -> tuple[Record, Record]:
    """The loss, upright metrics and a calibration for each decoder. Only the `last` call takes time to be thorough."""
    network.eval()

    def tried(groups: Iterator[list[Labelled]]) -> list[Trial]:
        share = [trial for labelled in groups for trial in try_batch(network, labelled, weights)]
        return [trial for part in batches.ranks.gather(share) for trial in part]

    size = batch_size(network, math.prod(batches.data.grid))
    trials = stored = tried(_stored(batches, size))
    if batches.recipe.geometries and batches.fresh_share == 1:
        trials = stored + tried(_recut(batches, CUTS_AT_LAST if last else batches.recipe.validation_cuts))
        if last and batches.recipe.incomplete_share:
            trials += tried(_recut(batches, CUTS_AT_LAST, incomplete=True))
    if (
        network.config.turns
        and network.patch_head is None
        and (last or not any("turned" in trial.signs for trial in trials))
    ):
        trials = trials + tried(_stored(batches, size, rotate=True))
    loss = float(np.mean([trial.loss for trial in trials]))
    if not math.isfinite(loss):
        return {"loss": loss}, {}
    return {"loss": loss, **averages([trial.marks for trial in stored if trial.marks])}, calibrations(trials)


def calibrations(trials: list[Trial]) -> Record:
    calibration = {}
    for decoder in sorted({name for trial in trials for name in trial.signs}):
        signs, right = zip(*(trial.signs[decoder] for trial in trials if decoder in trial.signs))
        if decoder != "holes" or len(signs) >= FEWEST_WITH_HOLES:
            calibration[decoder] = dataclasses.asdict(fit_calibration(list(signs), list(right)))
    return calibration


def try_batch(network: VLHSA, labelled: list[Labelled], weights: LossWeights) -> Iterator[Trial]:
    batch = to_batch(labelled).map(lambda tensor: tensor.to(network.device))
    examples = [example for example, _ in labelled]
    outputs, grid, seams = run_network(network, batch.inputs, examples), batch.inputs.grid, network.config.seams
    # The contrastive term depends on what shares the batch, so it is left out.
    alone = outputs._replace(pooled=None)
    losses = total_loss(alone, batch.positions, batch.inputs.anchors, batch.caption_ids, grid, weights, seams)
    # By the name of their calibration.
    decoders = {"turned": "joint"} if batch.inputs.turned else {n: n for n in ["joint"] * seams + ["hungarian"]}
    for (example, truth), scores, loss in zip(labelled, to_scores(outputs, grid, seams), losses["loss"].tolist()):
        marks, free = None, example.anchors < 0
        signs: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        for name, decoder in decoders.items() if math.isfinite(loss) else ():
            placing = place_on_grid(scored_matches(example, scores, decoder), request_for(example), Stopper())
            decoded, verdict = placing.decoded, judge(placing.board, truth, example.turned)
            if not signs and len(truth) == math.prod(grid) and verdict.truth.min() >= 0:
                marks = verdict.marks(len(example.pins))
            signs[name] = evidence(decoded)[free], verdict.right[free]
            if name == "joint":
                signs[board_kind(decoded)] = signs[name]
        yield Trial(loss, marks, signs)
