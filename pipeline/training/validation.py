"""Score a model on the validation split, and calibrate its confidence there."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...cache.versioned import Record
from ...model.decoding.confidence import Calibration, evidence
from ...model.losses import LossWeights, total_loss
from ...model.vlhsa import VLHSA
from ..runtime.progress import progress
from ..scoring.examples import Labelled, to_batch
from ..scoring.metrics import Marks, averages, mark
from ..scoring.predict import batch_size, decode, run_network, to_scores
from .batches import TrainingBatches

# A model that serves many geometries is also judged on this many new cuts of each validation picture.
CUTS_EACH_EPOCH = 2
CUTS_AT_LAST = 8


class _Trial(NamedTuple):
    loss: float
    marks: Marks | None
    signs: dict[str, tuple[np.ndarray, np.ndarray]]  # by decoder: the evidence, and which pieces were right


def _stored(batches: TrainingBatches, size: int) -> Iterator[list[Labelled]]:
    rows, center = batches.data.puzzles.rows("val"), batches.recipe.center
    for start in range(0, len(rows), size)[batches.ranks.rank :: batches.ranks.size]:
        yield [batches.data.labelled(row, center, np.random.default_rng(row)) for row in rows[start : start + size]]


def _recut(batches: TrainingBatches, cuts: int) -> Iterator[list[Labelled]]:
    rows = batches.data.puzzles.rows("val") * cuts
    for index in progress(range(len(rows))[batches.ranks.rank :: batches.ranks.size], "Validating"):
        rng = np.random.default_rng(index)
        example, positions = batches.fresh(rows[index], batches.choose_cut(rng), rng)
        yield [(dataclasses.replace(example, gap=None) if rng.random() < 0.5 else example, positions)]


def validate(
    network: VLHSA, batches: TrainingBatches, weights: LossWeights, last: bool = False
) -> tuple[Record, Record]:
    """The loss and metrics, and a calibration for each decoder. Only the `last` call takes time to be thorough."""
    network.eval()

    def tried(groups: Iterator[list[Labelled]]) -> list[_Trial]:
        share = [trial for labelled in groups for trial in _try(network, labelled, weights)]
        return [trial for part in batches.ranks.gather(share) for trial in part]

    trials = stored = tried(_stored(batches, batch_size(network, math.prod(batches.data.grid))))
    if batches.recipe.geometries and batches.fresh_share == 1:
        trials = stored + tried(_recut(batches, CUTS_AT_LAST if last else CUTS_EACH_EPOCH))
    loss = float(np.mean([trial.loss for trial in trials]))
    if not math.isfinite(loss):
        return {"loss": loss}, {}
    calibration = {}
    for decoder in trials[0].signs:
        signs, right = zip(*(trial.signs[decoder] for trial in trials))
        calibration[decoder] = dataclasses.asdict(Calibration.fit(list(signs), list(right)))
    return {"loss": loss, **averages([trial.marks for trial in stored if trial.marks])}, calibration


def _try(network: VLHSA, labelled: list[Labelled], weights: LossWeights) -> Iterator[_Trial]:
    batch = to_batch(labelled).map(lambda tensor: tensor.to(network.device))
    outputs, grid, seams = run_network(network, batch.inputs), batch.inputs.grid, network.config.seams
    # The contrastive term depends on what shares the batch, so it is left out.
    alone = outputs._replace(pooled=None)
    losses = total_loss(alone, batch.positions, batch.inputs.anchors, batch.caption_ids, grid, weights, seams)
    decoders, cells = ["joint", "hungarian"] if seams else ["hungarian"], math.prod(grid)
    for (example, truth), scores, loss in zip(labelled, to_scores(outputs, grid, seams), losses["loss"].tolist()):
        if not math.isfinite(loss):
            yield _Trial(loss, None, {})
            continue
        answers = {name: decode(scores, example, name) for name in decoders}
        truth, free = np.where(truth < cells, truth, -1), example.anchors < 0
        whole = len(truth) == cells and truth.min() >= 0
        marks = mark(answers[decoders[0]].positions, truth, grid, len(example.pins)) if whole else None
        signs = {name: (evidence(one)[free], (one.positions == truth)[free]) for name, one in answers.items()}
        yield _Trial(loss, marks, signs)
