"""The recipe `large`, and the model that it made."""

import dataclasses
import itertools
import logging
import shutil

import numpy as np
import pytest
import tiny
import torch
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import vlhsa
from vlhsa.model.patches.head import PatchHead, turned_neighbours
from vlhsa.model.patches.relations import Relations
from vlhsa.pipeline.encoders.pieces import PieceEncoder
from vlhsa.pipeline.matching.example import Example
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.sides.judge import Judge
from vlhsa.pipeline.scoring.examples import CachedPuzzles
from vlhsa.pipeline.training.windows import Window
from vlhsa.pipeline.work.folder import Work
from vlhsa.pipeline.work.runs import BEST, LARGE, find_weights


@pytest.fixture(scope="module")
def large(cached_original, pictures, mae, tmp_path_factory):
    work = shutil.copytree(cached_original, tmp_path_factory.mktemp("large") / "work")
    vlhsa.prepare(pictures, work, cuts=4, mixed_cuts=True)
    vlhsa.extract_features(work, tokens=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("vlhsa.pipeline.training.validation.FEWEST_WITH_HOLES", 1)
        patch.setattr("vlhsa.pipeline.training.any_puzzle.TURNED_SHARE", 1)
        patch.setattr("vlhsa.pipeline.training.judge.FEWEST_CONTESTS", 1)
        patch.setattr("vlhsa.pipeline.assembly.grid.judging.DOUBT", np.inf)
        settings = {"batch_size": 2, "incomplete_share": 0.5, "judge_encoder": str(mae)}
        vlhsa.train(work, recipe="large", epochs=2, settings=settings)
    return work


def squares(seed, rows, columns):
    picture = np.asarray(tiny.picture(seed, (48 * columns, 48 * rows)))
    return list(picture.reshape(rows, 48, columns, 48, 3).swapaxes(1, 2).reshape(-1, 48, 48, 3))


def test_mixed_cuts_have_their_own_grids_true_labels_and_matching_features(large, blip):
    encoder = PieceEncoder(str(blip), None, torch.device("cpu"))
    with CachedPuzzles(Work(large), 5, all_cuts=True) as data:
        for cut, side in enumerate((3, 5, 3, 4)):
            example, positions = data.labelled(data.cuts.rows(cut)[-1], "free", np.random.default_rng(1), cut)
            red, green, _ = example.pieces.mean((1, 2)).T
            assert example.grid == (side, side) and sorted(positions) == list(range(side * side))
            rising = -red if cut in (2, 3) else red
            assert min(np.corrcoef(green, positions // side)[0, 1], np.corrcoef(rising, positions % side)[0, 1]) > 0.85
            np.testing.assert_allclose(example.features, encoder(example.pieces), atol=0.01)


def test_a_mirrored_cut_goes_without_a_caption_that_names_a_side(large, tmp_path):
    work = shutil.copytree(large, tmp_path / "work")
    rows = tiny.read_rows(work / "captions.csv")
    for text, kept in (("red on the left", [True, True, False, False]), ("red at the top", [True] * 4)):
        tiny.write_rows(work / "captions.csv", [row | {"caption": text} for row in rows])
        vlhsa.extract_features(work)
        with CachedPuzzles(Work(work), text=True, all_cuts=True) as data:
            dealt = (data.labelled(data.cuts.rows(cut)[0], "free", np.random.default_rng(0), cut) for cut in range(4))
            assert [example.caption is not None for example, _ in dealt] == kept


@given(st.permutations(range(5)))
def test_relations_follow_the_pieces_in_any_order(order):
    torch.manual_seed(0)
    relations, order = Relations(6, 8), list(order)
    for weight in relations.parameters():
        torch.nn.init.normal_(weight, std=0.2)
    thirds, pieces, pairs = torch.randn(1, 5, 3, 3, 6), torch.randn(1, 5, 8), torch.randn(1, 2, 5, 5)
    plain = relations(thirds, pieces, pairs)
    moved = relations(thirds[:, order], pieces[:, order], pairs[:, :, order][..., order])
    torch.testing.assert_close(moved, (plain[0][:, order], plain[1][:, :, order][..., order]), atol=1e-4, rtol=1e-4)
    assert not torch.allclose(plain[0], pieces) and not torch.allclose(plain[1], pairs)


def test_plain_cuts_never_read_the_files_of_mixed_ones(cli, large, pictures, tmp_path):
    work = shutil.copytree(large, tmp_path / "work")
    cli("prepare", pictures, work, "--cuts", 2)
    assert vlhsa.extract_features(work).puzzles == 8
    cli("prepare", pictures, work, "--cuts", 2, "--mixed-cuts")
    assert vlhsa.extract_features(work).puzzles == 0
    assert "only the first cut" in cli("train", work, "--recipe", "best", "--epochs", 1).stderr
    assert "--cuts 2 or more" in cli("prepare", pictures, work, "--mixed-cuts", code=1).stderr


@given(st.integers(1, 4), st.integers(1, 5), st.integers(0, 99))
def test_a_window_keeps_its_pieces_neighbours(rows, columns, seed):
    rng = np.random.default_rng(seed)
    positions = rng.permutation(20)
    example, truth = Window(0, (rows, columns)).on(
        (Example((4, 5), np.full(20, -1), patches=positions), positions), rng
    )
    laid = example.patches[np.argsort(truth)].reshape(example.grid)
    assert sorted(truth) == list(range(rows * columns))
    assert (np.diff(laid, axis=0) == 5).all() and (np.diff(laid % 5, axis=1) == 1).all()


def test_seams_among_turned_views_come_back_by_side():
    pieces = np.random.default_rng(0).normal(size=(3, 2, 2))
    views = np.array([np.rot90(piece, by) for piece in pieces for by in range(4)])
    right, below = (
        np.outer(first.sum(1), second.sum(1))
        for first, second in ((views[:, :, 1], views[:, :, 0]), (views[:, 1], views[:, 0]))
    )
    found = turned_neighbours(torch.tensor(np.array([[right, below]])))[0].numpy()
    edges = [[piece[:, 1].sum(), piece[:, 0].sum(), piece[1].sum(), piece[0].sum()] for piece in pieces]
    for one, side, other, facing in itertools.product(range(3), range(4), range(3), range(4)):
        wanted = -1e4 if one == other else edges[one][side] * edges[other][facing]
        assert found[one, side, 4 * other + facing] == pytest.approx(wanted)


def test_each_kind_of_puzzle_has_a_calibration_of_its_own(large):
    own, frozen = (load_model(name, "cpu").trained.note["calibration"] for name in (large, "bundled"))
    for kind in ("joint", "holes", "turned"):
        assert own[kind] != frozen[kind]


@pytest.mark.parametrize(("count", "rotate", "views"), [(8, False, 8), (7, False, 7), (8, True, 32)])
def test_the_head_reads_any_grid_holes_and_turns(large, monkeypatch, caplog, count, rotate, views):
    seen, forward = [], PatchHead.forward
    monkeypatch.setattr(PatchHead, "forward", lambda self, given: seen.append(given) or forward(self, given))
    solution = vlhsa.solve(squares(50, 2, 4)[:count], grid=(2, 4), gap=2, rotate=rotate, model=large)
    assert {inputs.patches.shape[1] for inputs in seen} == {views} and len(solution.poses) == count
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_a_puzzle_too_large_for_the_head_is_solved_with_a_word(large, caplog):
    pieces = squares(50, 10, 15)
    assert vlhsa.solve(pieces, grid=(10, 15), model=large).layout == vlhsa.solve(pieces, grid=(10, 15)).layout
    assert "scores at most 144 pieces" in caplog.text


@pytest.mark.parametrize("by", range(4))
def test_the_way_up_is_learnt_from_the_pictures(large, by):
    """In all of them, red rises to the right and green downwards."""
    assert load_model(large, "cpu").looks(tiny.picture(50).rotate(-90 * by)).argmax() == by


def test_judging_the_way_up_leaves_the_pieces_tokens_as_they_were(large):
    model, pieces = load_model(large, "cpu"), np.stack(squares(50, 1, 2))
    before = model.tokens(pieces, False)
    model.looks(tiny.picture(50))
    np.testing.assert_array_equal(model.tokens(pieces, False), before)


def test_the_judge_learns_from_the_pictures_and_leaves_no_cache(large):
    model, rng = load_model(large, "cpu"), np.random.default_rng(0)
    layouts = np.array([np.arange(9), *(rng.permutation(9) for _ in range(7))])
    assert model.judge.scores(squares(50, 3, 3), layouts, (3, 3)).argmax() == 0
    assert "judged" in model.trained.note["calibration"] and not list(large.glob("runs/**/*.h5"))


@pytest.mark.parametrize("side", [3, 7])
def test_the_judge_overrules_the_search_but_not_in_a_quick_solve(large, monkeypatch, side):
    monkeypatch.setattr("vlhsa.pipeline.assembly.grid.judging.DOUBT", np.inf)
    monkeypatch.setattr(load_model(large, None).judge, "say", 1000)
    pieces, layouts = squares(50, side, side), {}
    for sign, effort in itertools.product((1, -1), (0.1, 1)):
        monkeypatch.setattr(Judge, "scores", lambda self, _, shown, grid, sign=sign: sign * np.arange(len(shown)))
        layouts[sign, effort] = vlhsa.solve(pieces, grid=(side, side), gap=2, model=large, effort=effort).layout
    assert layouts[1, 0.1] == layouts[-1, 0.1] and layouts[1, 1] != layouts[-1, 1]


def test_without_the_judges_encoder_the_search_answers_and_says_so_once(large, monkeypatch, caplog):
    monkeypatch.setattr("vlhsa.pipeline.assembly.grid.judging.DOUBT", np.inf)
    model, answers = load_model(large, None), []
    lost = dataclasses.replace(model.judge, made_by={"name": "no-such/model", "identity": "no-such/model"}, say=9)
    for judge in (lost, lost, None):
        monkeypatch.setattr(model, "judge", judge)
        solution = vlhsa.solve(squares(50, 3, 3), grid=(3, 3), gap=2, model=large)
        answers.append((solution.layout, solution.confidence))
    assert answers[0] == answers[2] and caplog.text.count("without a judge") == 1 and "no-such/model" in caplog.text


def test_evaluate_needs_no_cache(large, pictures, tmp_path):
    vlhsa.prepare(pictures, tmp_path, grid="2x3")
    details = vlhsa.evaluate(tmp_path, model=large).details
    assert details["caption_origins"] == {"none": 4} and "tokens of layers" in details["encoders"]["pieces"]
    assert details["encoders"]["judge"].startswith("mae")


def test_the_shipped_model_is_small_and_says_what_to_do_offline(cli, tmp_path, monkeypatch):
    assert (LARGE / BEST).stat().st_size < 15 * 10**6 and load_model("large", "cpu").config.any_puzzle
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "empty"))
    tiny.picture(0, (288, 288)).save(tmp_path / "mosaic.png")
    message = cli("solve", "mosaic.png", "--grid", "3x3", "--model", "large", code=1).stderr
    assert "facebook/dinov2-small" in message and "--model bundled" in message and "--encoders" not in message


def test_a_run_that_is_named_large_comes_first(large, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "large").mkdir()
    assert find_weights("large") == LARGE / BEST
    shutil.copytree(next((large / "runs").iterdir()), "large", dirs_exist_ok=True)
    assert find_weights("large").resolve() == tmp_path.resolve() / "large" / BEST


def test_only_a_doubtful_answer_suggests_it(cli, tmp_path):
    noise = list(np.random.default_rng(0).integers(256, size=(9, 48, 48, 3), dtype=np.uint8))
    for name, pieces in (("hard", noise), ("easy", squares(50, 3, 3))):
        (tmp_path / name).mkdir()
        for index, piece in enumerate(pieces):
            Image.fromarray(piece).save(tmp_path / name / f"{index}.png")
        assert ("--model large" in cli("solve", name, "--grid", "3x3").stderr) == (name == "hard")
