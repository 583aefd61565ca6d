"""Score a model on the validation split, and calibrate its confidence there."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ...cache.versioned import Record
from ...model.confidence import Calibration, evidence
from ...model.losses import LossWeights, total_loss
from ...model.vlhsa import VLHSA
from ..examples import Labelled, to_batch
from ..metrics import averages, mark
from ..predict import batch_size, decode, run_network, to_scores
from ..progress import progress
from .batches import TrainingBatches

# Puzzles cut from each validation picture for the last calibration of a model that serves many geometries.
CALIBRATION_CUTS = 8


def _stored(batches: TrainingBatches, size: int) -> Iterator[list[Labelled]]:
    rows, center = batches.data.puzzles.rows("val"), batches.recipe.center
    for start in range(0, len(rows), size)[batches.ranks.rank :: batches.ranks.size]:
        yield [batches.data.labelled(row, center, np.random.default_rng(row)) for row in rows[start : start + size]]


def _recut(batches: TrainingBatches) -> Iterator[list[Labelled]]:
    rows = batches.data.puzzles.rows("val") * CALIBRATION_CUTS
    for index in progress(range(len(rows))[batches.ranks.rank :: batches.ranks.size], "Calibrating"):
        rng = np.random.default_rng(index)
        example, positions = batches.fresh(rows[index], batches.choose_cut(rng), rng)
        yield [(dataclasses.replace(example, gap=None) if rng.random() < 0.5 else example, positions)]


def validate(
    network: VLHSA, batches: TrainingBatches, weights: LossWeights, last: bool = False
) -> tuple[Record, Record]:
    """The loss and metrics, and a calibration for each decoder. Only the `last` call takes time to be thorough."""
    network.eval()
    seams, grid = network.config.seams, batches.data.grid
    decoders = ["joint", "hungarian"] if seams else ["hungarian"]
    recut = last and bool(batches.recipe.geometries) and batches.fresh_share == 1
    found = []
    for labelled in _recut(batches) if recut else _stored(batches, batch_size(network, grid[0] * grid[1])):
        batch = to_batch(labelled).map(lambda tensor: tensor.to(network.device))
        outputs, grid = run_network(network, batch.inputs, mirror=last), batch.inputs.grid
        # The contrastive term depends on what shares the batch, so it is left out.
        losses = total_loss(outputs._replace(pooled=None), batch.positions, batch.caption_ids, grid, weights, seams)
        if not losses["loss"].isfinite().all():
            found.append((float("nan"), None, {}))
            continue
        for (example, truth), scores, loss in zip(labelled, to_scores(outputs, grid, seams), losses["loss"].tolist()):
            answers = {name: decode(scores, example, name) for name in decoders}
            truth = np.where(truth < grid[0] * grid[1], truth, -1)
            marks = None if recut else mark(answers[decoders[0]].positions, truth, grid, len(example.pins))
            free = example.anchors < 0
            signs = {name: (evidence(one)[free], (one.positions == truth)[free]) for name, one in answers.items()}
            found.append((loss, marks, signs))
    found = [one for share in batches.ranks.gather(found) for one in share]
    loss = float(np.mean([one[0] for one in found]))
    if not np.isfinite(loss):
        return {"loss": loss}, {}
    calibration = {
        name: dataclasses.asdict(Calibration.fit(*map(list, zip(*(one[2][name] for one in found)))))
        for name in decoders
    }
    return {"loss": loss, **({} if recut else averages([one[1] for one in found if one[1]]))}, calibration
