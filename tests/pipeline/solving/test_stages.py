import os
import signal
from unittest import mock

import children
import numpy as np
import pytest
import torch
from PIL import Image, ImageDraw

from vlhsa import VlhsaError
from vlhsa.benchmarks.cuts import Cut, cut, load, neighbour_accuracy, rightly_placed
from vlhsa.benchmarks.stages import answered, matched
from vlhsa.pipeline.assembly.answer import Pin, Request
from vlhsa.pipeline.assembly.grid.corrections import offers
from vlhsa.pipeline.demo import photograph
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.matching.sides.exact_edges import exact_edges
from vlhsa.pipeline.matching.sides.pairing import best_partners
from vlhsa.pipeline.runtime.stopping import Stopped, Stopper
from vlhsa.pipeline.solving.stages import assemble, match


def puzzle(grid, size, name="chelsea.png", **options):
    return cut(load(photograph(name), (grid[0] * size, grid[1] * size)), size, 0, **options)


def opened(truth, **options):
    return matched(load_model("bundled", "cpu"), truth.pieces, **options)


def solved(matches, **request):
    return answered(load_model("bundled", "cpu"), matches, **request)


def backbone_calls():
    backbone = load_model("bundled", "cpu").network.backbone
    return mock.patch.object(backbone, "forward", wraps=backbone.forward)


def test_the_measures_of_an_answer_by_hand():
    truth, still = Cut([np.zeros(1)] * 6, np.arange(6).reshape(2, 3), np.zeros(6, int)), np.zeros((2, 3), int)
    assert neighbour_accuracy(truth, np.roll(truth.cells, 1, axis=1), still) == 5 / 7
    assert neighbour_accuracy(truth, np.rot90(truth.cells), still.T + 1) == 1
    assert neighbour_accuracy(truth, np.rot90(truth.cells), still.T + 3) == 0
    assert rightly_placed(truth, np.rot90(truth.cells), still.T + 1, any_way_up=True).all()
    assert not rightly_placed(truth, truth.cells, still + 1).any()


@pytest.mark.parametrize(("turned", "oblong"), [(False, False), (True, False), (True, True)])
def test_blocked_products_find_the_best_partners_that_can_meet(turned, oblong):
    (asking, offering), sides = torch.randn(2, 40, 5, generator=torch.Generator().manual_seed(0)), torch.arange(40)
    with mock.patch("vlhsa.pipeline.matching.sides.pairing.PRODUCTS_AT_ONCE", 70):
        first, second = best_partners(asking, offering, sides, sides, 3, turned, oblong)
    for a in range(40):
        meets = [b for b in range(40) if b // 4 != a // 4 and (turned or b % 4 == (a % 4) ^ 1)]
        meets = [b for b in meets if not oblong or b % 4 // 2 == a % 4 // 2]
        assert set(second[first == a].tolist()) == set(sorted(meets, key=lambda b: asking[a] @ offering[b])[-3:])


def test_a_large_puzzle_gives_its_shape_and_mostly_skips_the_network():
    truth = puzzle((12, 17), 26)
    quadratic = mock.patch.multiple(torch, _transformer_encoder_layer_fwd=None, _native_multi_head_attention=None)
    with backbone_calls() as calls, quadratic:
        matches = opened(truth)
        answer = solved(matches)
    assert solved(matches, excluded=range(1, 204)).unplaced == list(range(1, 204))
    assert answer.board.cells.tolist() == truth.cells.tolist() and answer.groups[0].piece_confidence.mean() > 0.8
    assert sum(call.args[0].shape[1] for call in calls.call_args_list) < 0.7 * len(truth.pieces)


@pytest.mark.parametrize(("grid", "size", "worn"), [((3, 4), 100, 3), ((8, 11), 40, 0)])
def test_turned_pieces_are_solved_and_one_pin_sets_the_way_up(grid, size, worn):
    truth = puzzle(grid, size, worn=worn, turned=True)
    matches, corner, aside = opened(truth, rotate=True), int(truth.cells[0, 0]), int(truth.cells[1, 1])
    first = solved(matches)
    assert rightly_placed(truth, *first.board, any_way_up=True).all()
    with backbone_calls() as calls:
        again = solved(matches, pins={corner: Pin(0, 0, int(truth.turns[corner]))}, excluded=[aside], grid=grid)
    assert not calls.called and again.unplaced == [aside] and again.board.cells[1, 1] == -1
    assert rightly_placed(truth, *again.board).sum() == len(truth.pieces) - 1
    assert offers(matches, again.board, grid[1] + 1, 3)[0][:2] == (aside, truth.turns[aside])


def test_oblong_pieces_may_lie_either_way():
    picture, turns = load(photograph("chelsea.png"), (300, 450)), np.array([0, 1, 2, 3, 1, 1, 0, 3, 2, 1])
    strips = [picture[y : y + 150, x : x + 90] for y in (0, 150) for x in range(0, 450, 90)]
    truth = Cut([np.rot90(strip, -turn) for strip, turn in zip(strips, turns)], np.arange(10).reshape(2, 5), turns)
    answer = solved(opened(truth, grid=(2, 5), rotate=True))
    assert rightly_placed(truth, *answer.board, any_way_up=True).all()


def test_a_few_turned_pieces_are_noticed_and_then_turned_back():
    truth = puzzle((4, 5), 100, "astronaut.png", worn=3)
    assert not solved(opened(truth, grid=(4, 5))).doubts
    for piece, turn in zip(truth.cells[[1, 2, 2], [1, 3, 1]], (1, 2, 3)):
        truth.pieces[piece], truth.turns[piece] = np.rot90(truth.pieces[piece], -turn), turn
    upright, turned = (solved(opened(truth, grid=(4, 5), rotate=rotate)) for rotate in (False, True))
    assert "--rotate" in upright.doubts[0] and upright.groups[0].confidence < 0.1
    assert rightly_placed(truth, *turned.board).all()


def test_a_model_that_never_saw_turns_says_so(trained_original):
    with pytest.raises(VlhsaError, match="--rotate"):
        matched(load_model(trained_original, "cpu"), puzzle((3, 3), 30).pieces, rotate=True)


def printed_page(seed, margin):
    page, rng = Image.new("RGB", (480, 900), "white"), np.random.default_rng(seed)
    for y in range(margin, 890 - margin, 24):
        line = "".join(rng.choice(list("abcdeghkmnopqsuvwxyz "), 60))
        ImageDraw.Draw(page).text((12 + rng.integers(9), y), line, "black", font_size=19)
    page.paste("white", (468, 0, 480, 900))
    return np.asarray(page)


@pytest.mark.parametrize("rotate", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_worn_strips_are_not_laid_end_to_end(seed, rotate):
    strips = [strip[:, 3:-3] for strip in np.split(printed_page(seed, margin=40), 24, axis=1)]
    answer = solved(opened(Cut(strips, np.zeros(0), np.zeros(0)), rotate=rotate), effort=0.1)
    assert answer.board.cells.shape == ((24, 1) if answer.board.turns[0, 0] % 2 else (1, 24))


def test_exact_edges_order_strips_of_text_and_ignore_worn_pieces():
    strips = np.split(printed_page(0, margin=10), 16, axis=1)
    assert solved(opened(Cut(strips, np.zeros(0), np.zeros(0)))).board.cells.tolist() == [list(range(16))]
    assert exact_edges(puzzle((4, 4), 70).pieces, False).weight == 1
    assert exact_edges(puzzle((4, 4), 70, worn=4).pieces, False) is None


def test_ctrl_c_gives_what_there_is_and_a_later_solve_is_unharmed():
    truth, handler = puzzle((10, 15), 28), signal.signal(signal.SIGINT, signal.default_int_handler)
    model, matches = load_model("bundled", "cpu"), opened(truth, grid=(10, 15))

    def interrupted(stage, work, *arguments):
        stopper = Stopper(lambda now, done: now == stage and os.kill(os.getpid(), signal.SIGINT))
        with stopper.catching_interrupt():
            return work(model, *arguments, stopper)

    try:
        with pytest.raises(Stopped):
            interrupted("Looking at pieces", match, Puzzle("puzzle", truth.pieces))
        placing = interrupted("Searching", assemble, matches, Request({0: Pin(2, 3)}))
    finally:
        assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler
    assert placing.stopped and placing.board.cells[2, 3] == 0 and len(placing.board.pieces) == 150
    assert solved(matches).board.cells.tolist() == truth.cells.tolist()


def test_an_easy_small_puzzle_loads_no_compiler(tmp_path):
    np.save(tmp_path / "pieces.npy", puzzle((3, 4), 100, worn=2).pieces)
    program = "import sys, numpy, vlhsa; vlhsa.solve(numpy.load(sys.argv[1])); print('numba' in sys.modules)"
    assert children.python("-c", program, tmp_path / "pieces.npy").stdout.strip() == "False"
