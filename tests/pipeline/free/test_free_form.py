import json

import numpy as np
import pytest
import scenes
import scraps
from PIL import Image

import vlhsa
from vlhsa.pipeline.assembly.answer import Request
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.outlines.matches import MOST_PIECES
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS, Style
from vlhsa.pipeline.runtime.stopping import Stopped, Stopper
from vlhsa.pipeline.solving.stages import assemble, match, rate


def off_by(solution, pieces, truth, group=0):
    poses = {one["piece"]: one["matrix"] for one in solution.poses if one["group"] == group}
    return scraps.misplacement([pieces[piece] for piece in poses], truth[list(poses)], list(poses.values()))


def used(solution):
    return {frozenset(join["pieces"]) for join in solution.joins if join["used"]}


def test_a_torn_photograph_comes_back_whole_and_square_with_no_flag():
    pieces, truth = scraps.torn()
    solution = vlhsa.solve(pieces)
    assert solution.grid == (0, 0) and solution.layout == [] and not solution.unplaced
    assert off_by(solution, pieces, truth) < 3 and solution.confidence > 0.8
    assert np.allclose(sorted(solution.image().size), [2 * scraps.SIDE, 3 * scraps.SIDE], atol=12)
    assert len(used(solution)) == 7
    chances = [join["confidence"] for join in solution.joins]
    assert chances == sorted(chances, reverse=True)


@pytest.mark.parametrize("seed", [1, 3])
def test_clean_cuts_through_a_blank_sky_are_closed(seed):
    picture = scenes.whole("astronaut.png", 800, 600).copy()
    picture[:400] = np.linspace((70, 130, 190), (130, 180, 230), 400)[:, None]
    style = Style(size=(800, 600), pieces=12, zigzag=14, roughness=((6, 50),), through=1)
    pieces, truth = tear(picture, style, np.random.default_rng(seed))
    assert off_by(vlhsa.solve(pieces), pieces, truth) < 5


def test_the_order_of_the_pieces_changes_nothing():
    pieces, _ = scraps.torn(seed=1)
    forwards, backwards = (
        {one["piece"]: one["matrix"] for one in vlhsa.solve(order, shape="free").poses}
        for order in (pieces, pieces[::-1])
    )
    assert np.allclose([forwards[piece] for piece in range(6)], [backwards[5 - piece] for piece in range(6)], atol=1e-3)


def test_two_pictures_make_two_groups_and_a_stranger_is_left_over():
    (first, first_truth), (second, second_truth) = scraps.torn(), scraps.torn(2, 2, "coffee.png", seed=2)
    pieces = [*first, *second, scraps.torn(name="rocket.jpg", seed=3)[0][0], np.zeros((50, 50, 4), np.uint8)]
    solution, truth = vlhsa.solve(pieces, shape="free"), np.concatenate([first_truth, second_truth])
    assert [sorted(group["pieces"]) for group in solution.groups] == [[0, 1, 2, 3, 4, 5], [6, 7, 8, 9]]
    assert solution.unplaced == [10, 11] and max(off_by(solution, pieces, truth, group) for group in (0, 1)) < 3


@pytest.mark.parametrize("spoil", [lambda piece: piece[:, ::-1], lambda piece: piece.repeat(2, 0).repeat(2, 1)])
def test_a_mirrored_or_enlarged_piece_is_never_forced_in(spoil):
    pieces, _ = scraps.torn()
    assert vlhsa.solve([spoil(pieces[0]), *pieces[1:]], shape="free").unplaced == [0]


def test_scraps_that_do_not_belong_together_say_so(caplog):
    pieces = [scraps.torn(name=name, seed=seed)[0][0] for seed, name in enumerate(["coffee.png", "rocket.jpg"])]
    solution = vlhsa.solve(pieces, shape="free")
    assert solution.confidence == 0 and len(solution.unplaced) == 1 and "no two pieces" in caplog.text


def test_worn_scraps_keep_their_gaps():
    style = Style(size=(600, 400), pieces=6, wear=3, rounding=4)
    pieces, truth = tear(scenes.whole("coffee.png", 600, 400), style, np.random.default_rng(0))
    solution = vlhsa.solve(pieces, shape="free")
    assert len(solution.poses) == 6 and off_by(solution, pieces, truth) < 8


def test_a_jigsaw_has_its_grid_and_a_missing_piece_leaves_a_hole():
    style = Style(**vars(CONDITIONS["jigsaw"]) | {"size": (480, 360), "pieces": 12, "missing": 1})
    pieces, truth = tear(scenes.whole("astronaut.png", 480, 360), style, np.random.default_rng(0))
    solution, wanted = vlhsa.solve(pieces), np.full((3, 4), None)
    for index, (piece, matrix) in enumerate(zip(pieces, truth)):
        x, y = matrix @ [*np.argwhere(piece[..., 3] > 128).mean(0)[::-1], 1]
        wanted[int(y // 120), int(x // 120)] = index
    assert solution.layout in [np.rot90(wanted, by).tolist() for by in range(4)]
    assert off_by(solution, pieces, truth) < 5


def test_a_jigsaw_keeps_its_grid_though_a_large_piece_is_matched_point_by_point(monkeypatch):
    monkeypatch.setattr("vlhsa.pipeline.matching.outlines.die.SEVERAL", 1.1)
    style = Style(**vars(CONDITIONS["jigsaw"]) | {"size": (600, 480), "pieces": 20})
    pieces, _ = tear(scenes.whole("astronaut.png", 600, 480), style, np.random.default_rng(0))
    assert sorted(vlhsa.solve(pieces).grid) == [4, 5]


def test_a_jigsaw_piece_that_has_lost_a_corner_still_fills_its_hole():
    style = Style(**vars(CONDITIONS["jigsaw"]) | {"size": (600, 480), "pieces": 20})
    pieces, truth = tear(scenes.whole("astronaut.png", 600, 480), style, np.random.default_rng(0))
    middles = [matrix @ [*np.argwhere(piece[..., 3]).mean(0)[::-1], 1] for piece, matrix in zip(pieces, truth)]
    inner = np.linalg.norm(np.subtract(middles, (300, 180)), axis=1).argmin()
    rows, columns = np.indices(pieces[inner].shape[:2])
    x, y = np.tensordot(truth[inner], [columns, rows, 1 + 0 * rows], 1)
    pieces[inner][x + y < 240 + 120 + 45] = 0
    solution = vlhsa.solve(pieces)
    assert len(solution.groups[0]["pieces"]) == 20 and off_by(solution, pieces, truth) < 6


@pytest.fixture
def answered(tmp_path, cli):
    scenes.save(tmp_path / "scraps", scraps.torn()[0])
    cli("solve", "scraps", "--json", "answer.json")
    return json.loads((tmp_path / "answer.json").read_text())


def again(tmp_path, record):
    (tmp_path / "pins.json").write_text(json.dumps(record))
    return vlhsa.solve(tmp_path / "scraps", pins=tmp_path / "pins.json")


def test_pins_keep_an_answer_as_it_lies_and_the_rest_is_added(tmp_path, answered):
    solution = again(tmp_path, answered | {"poses": answered["poses"][1:]})
    before, after = ({one["piece"]: one["matrix"] for one in poses} for poses in (answered["poses"], solution.poses))
    assert all(np.allclose(np.array(after[name])[:, :2], np.array(before[name])[:, :2], atol=0.01) for name in before)
    assert np.allclose([after[name] for name in before], list(before.values()), atol=4)


def test_a_rejected_join_is_not_made_again(tmp_path, answered):
    answered["joins"][0]["accepted"] = False
    solution = again(tmp_path, answered)
    assert used(solution) and frozenset(answered["joins"][0]["pieces"]) not in used(solution)


def test_pins_that_the_seams_contradict_are_kept_but_doubted(tmp_path, answered, caplog):
    answered["poses"][0]["matrix"][0][2] += 40
    solution = again(tmp_path, answered)
    assert len(solution.groups[0]["pieces"]) == 6 and solution.confidence < 0.5 and "contradict" in caplog.text


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"poses": [{"piece": "x.png", "group": 0, "matrix": [[1, 0, 0], [0, 1, 0]]}]}, "has no piece x.png"),
        ({"poses": [{"piece": "x.png", "group": 0, "matrix": [[1, 0], [0, "a"]]}]}, "2 rows of 3 numbers"),
        ({"poses": "all"}, "list of objects"),
        ({"joins": [{"pieces": ["x.png", "y.png"], "accepted": True}]}, "no poses for them"),
        ({"joins": [{"pieces": ["x.png"], "accepted": "yes"}]}, "true or false"),
    ],
)
def test_bad_pins_name_their_fault(tmp_path, change, cause):
    scenes.save(tmp_path / "scraps", scraps.torn()[0])
    with pytest.raises(vlhsa.VlhsaError, match=cause):
        again(tmp_path, {"options": {"shape": "free"}} | change)


def test_too_many_pieces_are_refused_before_any_is_looked_at():
    with pytest.raises(vlhsa.VlhsaError, match="the limit is 2,000"):
        match(load_model("bundled", None), Puzzle("box", [None] * (MOST_PIECES + 1), shape="free"), Stopper())


def test_stopping_gives_the_joins_so_far():
    model, (pieces, truth) = load_model("bundled", None), scraps.torn()
    puzzle = Puzzle("scraps", pieces, shape="free")
    with pytest.raises(Stopped):
        match(model, puzzle, Stopper(lambda *_: True))
    matches = match(model, puzzle, Stopper())
    group = rate(model, matches, assemble(model, matches, Request(), Stopper(lambda *_: True))).groups[0]
    assert len(group.pieces) > 1
    assert scraps.misplacement([pieces[piece] for piece in group.pieces], truth[group.pieces], group.poses) < 4


def test_scraps_laid_nearly_upright_stay_that_way():
    pieces, truth = scraps.torn(name="coffee.png")
    turns = np.degrees(np.arctan2(truth[:, 1, 0], truth[:, 0, 0]))
    laid = [
        np.asarray(Image.fromarray(piece).rotate(5 - by, Image.Resampling.BILINEAR)) for piece, by in zip(pieces, turns)
    ]
    solution = vlhsa.solve(laid, shape="free")
    assert all(one["matrix"][0][0] > 0.98 for one in solution.poses) and solution.up_confidence > 0.9
