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
from ...cache.versioned import Record
from ...errors import VlhsaError
from ...model.decoding.confidence import evidence
from ...model.decoding.objective import SHARPNESS, Decoded, build_objective
from ...model.decoding.settling import leading_layouts
from ...model.patches.judge import Judge, size_class
from ..assembly.grid.judging import Contest, can_be_judged, contest_of, decided, suits_judge
from ..assembly.grid.placing import place_on_grid
from ..matching.example import Example, to_inputs
from ..matching.loaded import Model
from ..matching.network import run_network, to_scores
from ..matching.sides.matches import scored_matches
from ..matching.sides.views import view_features
from ..runtime.jobs import complete
from ..runtime.progress import log, progress
from ..runtime.stopping import Stopper
from ..scoring.examples import Labelled
from ..scoring.outcomes import request_for
from .batches import TrainingBatches
from .fitting import fit_calibration, fitted

# On validation puzzles, a linear judge gains little from more pictures than this.
MOST_PICTURES = 500
# The truth meets the frozen model's best wrong layout, and one more from among its next so many.
RUNNERS_UP = 8
PUZZLES_AT_ONCE = 4
# For each training puzzle, on features scaled so that a rival lies at about unit distance from the truth.
RIDGE = 5e-4
# It keeps a handful of validation puzzles from giving the judge a wild say.
SAY_RIDGE = 2.0
# With fewer doubtful validation puzzles of a kind, the judge gets no say in that kind.
FEWEST_CONTESTS = 10


class Hearing(NamedTuple):
    """A validation puzzle as the search left it, and what the judge sees of it if it is in doubt."""

    decoded: Decoded
    truth: np.ndarray  # each slot's position
    free: np.ndarray  # false for a piece whose position was given
    contest: Contest | None
    features: Tensor | None


def fit_judge(model: Model, batches: TrainingBatches, validation: Iterable[Labelled], folder: Path) -> Record:
    """Sets the judge's weights and say, and returns the calibration of the boards that it may judge.

    `validation` is this rank's share. The training features are cached in `folder`, so a stopped fit resumes.
    """
    judge, ranks = model.network.judge, batches.ranks
    if judge is None:
        return {}
    judge.say.zero_()
    if not suits_judge(batches.data.grid) or not all(ranks.gather(_has_encoder(model))):
        return {}
    share = [one for labelled in progress(validation, "Weighing the judge") if (one := hearing(model, labelled))]
    hearings = [one for part in ranks.gather(share) for one in part]
    if sum(one.contest is not None for one in hearings) < FEWEST_CONTESTS:
        log.info(f"This run gets no judge: fewer than {FEWEST_CONTESTS} validation puzzles are in doubt.")
        return {}
    judge.weights.copy_(weights_from(lessons(model, batches, Parts(folder, model.trained.record["key"]))))
    return fit_say(judge, hearings)


def _has_encoder(model: Model) -> bool:
    """A cache may have been copied to a machine that lacks it, and the head is worth having alone."""
    try:
        return bool(model.piece_encoder)
    except VlhsaError as error:
        log.warning(f"This run gets no judge, which needs the piece encoder. {str(error).splitlines()[0]}")
        return False


def lessons(model: Model, batches: TrainingBatches, parts: Parts) -> Tensor:
    """(puzzles, 3, width): the features of each training puzzle's true layout, and then of two rivals.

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
            results.append(Result(view_features(model, _colours(example), shown, grid).half().numpy()))
        return results

    keys = list(map(str, np.random.default_rng(0).permutation(batches.rows)[:MOST_PICTURES]))
    complete(parts, keys, PUZZLES_AT_ONCE, compute, batches.ranks, "Encoding rival layouts")
    return torch.from_numpy(np.stack([parts[key].rows for key in keys]))


def _colours(example: Example) -> list[np.ndarray]:
    """A fourth channel is no longer a mask here, and hidden pixels are already filled."""
    assert example.pieces is not None
    return list(example.pieces[..., :3])


def weights_from(features: Tensor) -> Tensor:
    """From `lessons`. What a puzzle's layouts have in common says nothing, so only their differences count."""
    apart = features.float() - features[:, :1].float()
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
    if not can_be_judged(decoded.objective):
        return None
    contest = contest_of(decoded)
    features = view_features(model, _colours(example), contest.layouts, example.grid) if contest else None
    return Hearing(decoded, truth, example.anchors < 0, contest, features)


def fit_say(judge: Judge, hearings: list[Hearing]) -> Record:
    for size in range(len(judge.say)):
        judge.say[size] = _best_say(judge, [one for one in hearings if size_class(one.decoded.objective.grid) == size])
    signs, right = [], []
    for decoded, truth, free, contest, features in hearings:
        if say := judge.say_on(decoded.objective.grid):
            decoded = decided(decoded, contest, say * judge(features)) if contest else decoded
            signs.append(evidence(decoded)[free])
            right.append((decoded.positions == truth)[free])
    return {"judged": dataclasses.asdict(fit_calibration(signs, right))} if signs else {}


def _best_say(judge: Judge, hearings: list[Hearing]) -> float:
    """The judge's weight over the search's, where both are fitted to pick the truth from among its rivals."""
    rows = []
    for _, truth, _, contest, features in hearings:
        if contest and (is_true := (contest.layouts == np.argsort(truth)).all(1)).any():
            opinions = np.column_stack([contest.totals, judge(features)])[np.argsort(~is_true)]
            rows.append(torch.from_numpy(opinions - opinions[0]).float())
    if len(rows) < FEWEST_CONTESTS:
        return 0.0
    absent = pad_sequence([torch.zeros(len(row)) for row in rows], batch_first=True, padding_value=-torch.inf)
    both, alone = pad_sequence(rows, batch_first=True), torch.tensor([SHARPNESS, 0])
    search, own = fitted(alone, lambda weights: both @ weights + absent, SAY_RIDGE).tolist()
    return max(own, 0) / max(search, SHARPNESS / 4)
