"""After the last epoch, fit the judge: its weights on training pictures, its say and confidence on validation ones."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from ...cache.parts import Parts, Result
from ...cache.versioned import Record, fingerprint
from ...model.decoding.confidence import evidence
from ...model.decoding.objective import SHARPNESS, Decoded, build_objective
from ...model.decoding.settling import SMALL, leading_layouts
from ..assembly.grid.judging import Contest, can_be_judged, contest_of, decided
from ..assembly.grid.placing import place_on_grid
from ..encoders.choice import made_by
from ..matching.example import Example, to_inputs
from ..matching.loaded import Model
from ..matching.network import run_network, to_scores
from ..matching.sides.judge import WINDOW, Judge
from ..matching.sides.matches import scored_matches
from ..runtime.jobs import complete
from ..runtime.progress import log, progress
from ..runtime.stopping import Stopper
from ..scoring.examples import Labelled
from ..scoring.outcomes import request_for
from .batches import TrainingBatches
from .fitting import fit_calibration, fitted

# On validation puzzles, a linear judge gains little from more pictures than this.
MOST_PICTURES = 1500
# The truth meets the frozen model's best wrong layout, and one more from among its next so many.
RUNNERS_UP = 8
PUZZLES_AT_ONCE = 4
# For each training puzzle, on features scaled so that a rival lies at about unit distance from the truth.
RIDGE = 5e-4
# It keeps a handful of validation puzzles from giving the judge a wild say.
SAY_RIDGE = 2.0
# With fewer doubtful validation puzzles, a run gets no judge.
FEWEST_CONTESTS = 10


class Hearing(NamedTuple):
    """A validation puzzle as the search left it, and what the judge makes of it if it is in doubt."""

    decoded: Decoded
    truth: np.ndarray  # each slot's position
    free: np.ndarray  # false for a piece whose position was given
    contest: Contest | None
    pieces: list[np.ndarray]
    scores: np.ndarray = np.zeros(0)


def fit_judge(
    model: Model, batches: TrainingBatches, validation: Iterable[Labelled], folder: Path
) -> tuple[Judge | None, Record]:
    """The judge of a run with a patch head, and the calibration of the boards that it may judge.

    `validation` is this rank's share. The training features are cached in `folder`, so a stopped fit resumes.
    """
    name, (rows, columns), ranks = batches.recipe.judge_encoder, batches.data.grid, batches.ranks
    if not (name and model.network.patch_head) or min(rows, columns) < WINDOW or rows * columns > SMALL:
        return None, {}
    share = [one for labelled in progress(validation, "Finding doubts") if (one := hearing(model, labelled))]
    if sum(ranks.gather(sum(one.contest is not None for one in share))) < FEWEST_CONTESTS:
        log.info(f"This run gets no judge: fewer than {FEWEST_CONTESTS} validation puzzles are in doubt.")
        return None, {}
    name = str(Path(name).resolve()) if Path(name).is_dir() else name
    judge = Judge(made_by(name, None), model.network.device)
    if not all(ranks.gather(judge.encoder is not None)) or judge.encoder is None:
        return None, {}
    judge.made_by = made_by(name, judge.encoder.revision)
    parts = Parts(folder, fingerprint(model.trained.record["key"], judge.made_by))
    judge.weights = weights_from(lessons(model, judge, batches, parts)).tolist()
    heard = [_seen(judge, one) for one in progress(share, "Weighing the judge")]
    hearings = [one for part in ranks.gather(heard) for one in part]
    judge.say = best_say(hearings)
    return (judge, {"judged": _calibration(judge.say, hearings)}) if judge.say else (None, {})


def lessons(model: Model, judge: Judge, batches: TrainingBatches, parts: Parts) -> Tensor:
    """(puzzles, 3, width): the features of each training puzzle's true layout, which are zeros, and of two rivals.

    The rivals are the frozen model's, since the head has learnt these very puzzles.
    """
    data, grid = batches.data, batches.data.grid

    def compute(keys: list[str]) -> list[Result]:
        rngs, examples, truths = [np.random.default_rng(int(key)) for key in keys], [], []
        for row, rng in zip(map(int, keys), rngs):
            order = rng.permutation(grid[0] * grid[1])
            pieces = data.pieces(row)[np.argsort(data.puzzles.positions(row))[order]]
            examples.append(Example(grid, np.full(len(order), -1), data.gap, pieces))
            truths.append(np.argsort(order))
        scored, results = to_scores(run_network(model.network, to_inputs(examples)), grid, True), []
        for example, truth, scores, rng in zip(examples, truths, scored, rngs):
            layouts, _ = leading_layouts(build_objective(scores, {}), RUNNERS_UP + 2)
            wrong = layouts[(layouts != truth).any(1)]
            shown = np.array([truth, wrong[0], rng.choice(wrong[1:])])
            results.append(Result(judge.features(_colours(example), shown, grid).half().numpy()))
        return results

    keys = list(map(str, np.random.default_rng(0).permutation(batches.rows)[:MOST_PICTURES]))
    complete(parts, keys, PUZZLES_AT_ONCE, compute, batches.ranks, "Encoding rival layouts")
    return torch.from_numpy(np.stack([parts[key].rows for key in keys]))


def _colours(example: Example) -> list[np.ndarray]:
    """A fourth channel is no longer a mask here, and hidden pixels are already filled."""
    assert example.pieces is not None
    return list(example.pieces[..., :3])


def weights_from(features: Tensor) -> Tensor:
    apart = features.float()
    spreads = apart[:, 1:].square().mean((0, 1))
    scales = ((spreads + spreads.mean() / 100 + 1e-9) * len(spreads)).rsqrt()
    scaled = apart * scales
    return scales * fitted(torch.zeros(len(scales)), scaled.matmul, RIDGE * len(scaled))


def hearing(model: Model, labelled: Labelled) -> Hearing | None:
    example, truth = labelled
    if example.turned:
        return None
    scores = to_scores(run_network(model.network, to_inputs([example]), [example]), example.grid, True)[0]
    decoded = place_on_grid(scored_matches(example, scores, "joint"), request_for(example), Stopper()).decoded
    if not can_be_judged(decoded.objective) or decoded.objective.cells > SMALL:
        return None
    return Hearing(decoded, truth, example.anchors < 0, contest_of(decoded), _colours(example))


def _seen(judge: Judge, one: Hearing) -> Hearing:
    """Its pieces are dropped, since the ranks then exchange it."""
    if one.contest:
        one = one._replace(scores=judge.scores(one.pieces, one.contest.layouts, one.decoded.objective.grid))
    return one._replace(pieces=[])


def _calibration(say: float, hearings: list[Hearing]) -> Record:
    signs, right = [], []
    for decoded, truth, free, contest, _, scores in hearings:
        decoded = decided(decoded, contest, say * scores) if contest else decoded
        signs.append(evidence(decoded)[free])
        right.append((decoded.positions == truth)[free])
    return dataclasses.asdict(fit_calibration(signs, right))


def best_say(hearings: list[Hearing]) -> float:
    """The judge's weight over the search's, where both are fitted to pick the truth from among its rivals."""
    rows = []
    for _, truth, _, contest, _, scores in hearings:
        if contest and (is_true := (contest.layouts == np.argsort(truth)).all(1)).any():
            opinions = np.column_stack([contest.totals, scores])[np.argsort(~is_true)]
            rows.append(torch.from_numpy(opinions - opinions[0]).float())
    if len(rows) < FEWEST_CONTESTS:
        return 0.0
    absent = pad_sequence([torch.zeros(len(row)) for row in rows], batch_first=True, padding_value=-torch.inf)
    both, alone = pad_sequence(rows, batch_first=True), torch.tensor([SHARPNESS, 0])
    search, own = fitted(alone, lambda weights: both @ weights + absent, SAY_RIDGE).tolist()
    return max(own, 0) / max(search, SHARPNESS / 4)
