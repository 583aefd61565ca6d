import dataclasses

import numpy as np
import pytest
import tiny
import torch
from hypothesis import given
from hypothesis import strategies as st

from vlhsa.model.config import Inputs, ModelConfig
from vlhsa.model.seams.backbone import sides
from vlhsa.model.seams.seam_loss import true_sides
from vlhsa.model.vlhsa import VLHSA
from vlhsa.pipeline.pictures.damage import turn_at_random
from vlhsa.pipeline.scoring.verdict import judge_turned

PLAIN = ModelConfig("conv", 32, 1, 2, 1, 0, 0, 0, 0, seams=True, dropout=0, drop_path=0)
GROWN = dataclasses.replace(PLAIN, masks=True, turns=True, refinement=1)
grids, seeds = st.tuples(st.integers(1, 4), st.integers(2, 4)), st.integers(0, 2**32)


def inputs_of(count, **changes):
    pieces = torch.tensor(np.stack([np.asarray(tiny.picture(seed, (96, 96))) for seed in range(count)]))
    return Inputs((1, count), torch.tensor([4.0]), torch.full((1, count), -1), pieces[None], **changes)


@given(grids, seeds)
def test_the_sides_said_to_meet_are_those_that_share_their_pixels(grid, seed):
    rng, cells = np.random.default_rng(seed), grid[0] * grid[1]
    picture = rng.permutation((3 * grid[0] + 1) * (3 * grid[1] + 1)).reshape(3 * grid[0] + 1, -1, 1)
    # Each piece overlaps its neighbours by one pixel.
    upright = np.stack([picture[3 * r : 3 * r + 4, 3 * c : 3 * c + 4] for r, c in np.ndindex(grid)])
    positions = rng.permutation(cells)
    pieces, turns = turn_at_random(upright[positions], rng)
    edges = [set(edge.flatten().tolist()) for edge in sides(torch.tensor(pieces), 1)]
    shared = [next((j for j, b in enumerate(edges) if a == b and i != j), 4 * cells) for i, a in enumerate(edges)]
    assert true_sides(torch.tensor(positions + turns * (cells + 1))[None], grid).flatten().tolist() == shared


@given(grids, seeds, st.integers(0, 3))
def test_a_turn_of_the_whole_is_forgiven_and_a_turn_of_one_piece_is_not(grid, seed, whole):
    rng, cells = np.random.default_rng(seed), grid[0] * grid[1]
    whole = whole if grid[0] == grid[1] else whole // 2 * 2
    truth, true_turns = rng.permutation(cells), rng.integers(4, size=cells)
    positions = np.rot90(truth.argsort().reshape(grid), whole).ravel().argsort()
    turns = (true_turns + whole) % 4
    assert judge_turned(grid, positions, turns, truth, true_turns).marks().perfect == 100
    turns[0] += 1
    verdict = judge_turned(grid, positions, turns % 4, truth, true_turns)
    assert verdict.right.tolist() == [False] + [True] * (cells - 1) and verdict.marks().wrong == 1


@torch.no_grad()
def test_a_grown_model_starts_where_the_plain_one_ended():
    plain, grown, inputs = VLHSA(PLAIN).eval(), VLHSA(GROWN).eval(), inputs_of(4)
    grown.start_from(plain)
    masked = dataclasses.replace(inputs, pieces=torch.cat([inputs.pieces, inputs.pieces[..., :1]], -1))
    for before, after in zip(plain(inputs)[:2], grown(masked)[:2]):
        assert torch.allclose(before, after, atol=1e-4)


@pytest.mark.parametrize("turned", [False, True])
@torch.no_grad()
def test_reading_pieces_a_few_at_a_time_changes_nothing(monkeypatch, turned):
    network, inputs = VLHSA(dataclasses.replace(GROWN, uneven_light=True)).eval(), inputs_of(5, turned=turned)
    whole = network(inputs)
    for module in ("seams.backbone", "seams.head"):
        monkeypatch.setattr(f"vlhsa.model.{module}.PIECES_AT_ONCE", 2)
    for before, after in zip(whole[:2], network(inputs)[:2]):
        assert torch.allclose(before, after, atol=1e-3)
