"""Whole solves of what people bring, with no flag, and the options around the answer."""

import json
import shutil
from itertools import permutations

import numpy as np
import pytest
from PIL import Image
from scenes import as_jpeg, bordered, cut, flat, joined, lined, save, shuffled, spread_out, table, wavy_mask, whole

import vlhsa
from vlhsa.pipeline.answers.pins import pins_of
from vlhsa.pipeline.answers.solution import to_solution
from vlhsa.pipeline.assembly.answer import Answer, Board, Group
from vlhsa.pipeline.intake.fragments import Fragments
from vlhsa.pipeline.solving import solver
from vlhsa.pipeline.solving.trials import healing

PIECES = cut((3, 3), (96, 96), 0)
MIXED, TRUTH = shuffled(PIECES)


def answer(cells, turns=0):
    board = Board(np.array(cells), np.zeros_like(cells) + turns)
    return Answer([Group(board.pieces, np.full(len(board.pieces), 0.9), 0.9, board=board)])


def test_a_screenshot_is_solved_said_and_saved_without_its_lines(cli, tmp_path):
    Image.fromarray(lined(MIXED, 3, 2, (5, 5, 5, 5))).save(tmp_path / "s.png")
    assert "s.png: 3x3, 2 px lines, margin 5 px, joined 9 of 9, confidence" in cli("solve", "s.png").stdout
    np.testing.assert_array_equal(Image.open(tmp_path / "s-solved.png"), joined(PIECES, 3))
    assert "3 px of rim ignored" in cli("solve", "s.png", "--keep-lines", "--rim", 3).stdout
    np.testing.assert_array_equal(Image.open(tmp_path / "s-solved.png"), lined(PIECES, 3, 2, (5, 5, 5, 5)))


def test_a_rescaled_jpeg_screenshot():
    screen = Image.fromarray(lined(MIXED, 3, 3, (9, 20, 0, 14), 255)).resize((400, 372))
    assert flat(vlhsa.solve(as_jpeg(np.asarray(screen))).layout) == TRUTH


def test_a_zip_of_framed_pieces(tmp_path):
    folder = save(tmp_path / "p", [bordered(piece, 1, 2, 0, index % 3, 0) for index, piece in enumerate(MIXED)])
    solution = vlhsa.solve(shutil.make_archive(tmp_path / "p", "zip", folder))
    assert flat(solution.layout) == [f"片 [{index}].png" for index in TRUTH] and "frames" in solution.reading


def test_an_unscrambled_strip_stays_in_the_picture():
    picture = whole("astronaut.png", 310, 301)
    scrambled = picture.copy()
    tiles = [picture[y : y + 96, x : x + 96] for y in (0, 96, 192) for x in (0, 96, 192)]
    scrambled[:288, :288] = joined(tiles[::-1], 3)
    np.testing.assert_array_equal(vlhsa.solve(scrambled).image(), picture)


def test_an_intact_picture_is_said_to_be_so_and_returned_as_it_is(cli, tmp_path):
    Image.fromarray(picture := whole("chelsea.png", 300, 200)).save(tmp_path / "cat.png")
    result = cli("solve", "cat.png", "--json", "a.json")
    record = json.loads((tmp_path / "a.json").read_text())
    assert "intact" in result.stdout and "--grid" in result.stderr
    assert record["layout"] == [[0]] and record["confidence"] < 0.8
    np.testing.assert_array_equal(Image.open(tmp_path / "cat-solved.png"), picture)


def test_healing_prefers_the_true_grid_to_a_coarser_one():
    mixed, truth = shuffled(cut((2, 4), (60, 60), 0))
    halves = [np.hstack(mixed[start : start + 2]) for start in range(0, 8, 2)]
    coarse = max(healing(halves, (2, 2), answer(np.reshape(order, (2, 2))).board) for order in permutations(range(4)))
    assert healing(mixed, (2, 4), answer(np.reshape(truth, (2, 4))).board) > 1.5 * coarse >= 0


def test_turns_are_applied_to_the_picture_and_written():
    pieces = cut((2, 2), (30, 50))
    given = [np.rot90(piece, -turn) for turn, piece in enumerate(pieces)]
    solution = to_solution(
        Fragments("p", range(4), given, None, rotate=True), answer([[0, 1], [2, -1]], [[0, 1], [2, 3]])
    )
    assert json.loads(json.dumps(solution.to_dict()))["turns"] == [[0, 1], [2, None]]
    np.testing.assert_array_equal(solution.image(), joined([*pieces[:3], np.full((30, 50, 3), 224)], 2))


def test_light_is_evened_only_when_asked():
    pieces = cut((3, 4), (64, 64), 2, "chelsea.png")
    gains = np.random.default_rng(0).uniform(0.8, 1.1, (12, 1, 1, 1))
    lit = list((pieces * gains).astype(np.uint8))
    solution = to_solution(Fragments("p", range(12), lit, None), answer(np.arange(12).reshape(3, 4)))

    def unevenness(image):
        ratios = np.asarray(image).reshape(3, 64, 4, -1).mean((1, 3)).ravel() / np.mean(pieces, axis=(1, 2, 3))
        return ratios.std() / ratios.mean()

    assert unevenness(solution.image(even_light=True)) < 0.3 * unevenness(solution.image())


def test_a_transparent_piece_is_named_and_left_out(cli, tmp_path):
    save(tmp_path / "p", [*PIECES, np.zeros((96, 96, 4), np.uint8)])
    result = cli("solve", "p", "--grid", "3x3")
    assert "transparent: 片 [9].png" in result.stderr and "unplaced: 片 [9].png" in result.stdout


def test_an_answer_given_back_keeps_its_locked_pieces_and_its_tray(cli, tmp_path):
    Image.fromarray(lined(MIXED, 3, 2)).save(tmp_path / "s.png")
    record = vlhsa.solve(tmp_path / "s.png").to_dict()
    record["layout"][0].reverse()
    (tmp_path / "all.json").write_text(json.dumps(record, indent=1), "utf-16")
    assert vlhsa.solve(tmp_path / "s.png", pins=tmp_path / "all.json").layout == record["layout"]
    record |= {"locked": [[True, False, False]] + [[False] * 3] * 2, "excluded": [TRUTH[0]]}
    (tmp_path / "one.json").write_text(json.dumps(record))
    cli("solve", "s.png", "--pins", "one.json", "--pin", f"{TRUTH[4]}=2,2", "--json", "new.json")
    new = json.loads((tmp_path / "new.json").read_text())
    assert (new["layout"][0][0], new["layout"][2][2]) == (TRUTH[2], TRUTH[4]) and TRUTH[0] in new["unplaced"]
    assert "overwritten" in cli("solve", "s.png", "--pins", "one.json", "--json", "one.json", code=1).stderr


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ([], "no layout"),
        ({"layout": [[0, 1], [2]]}, "2 rows of 2"),
        ({"layout": [[0, 0]]}, "twice"),
        ({"layout": [[0, 1.5]]}, "cannot hold 1.5"),
        ({"layout": [[0, 1]], "locked": [["yes", True]]}, "locked"),
        ({"layout": [[0, 1]], "excluded": "a"}, "excluded"),
        ({"layout": [[0, 1]], "options": {"rim": "wide"}}, "options"),
        ({"layout": [[0, 1]], "format": 99}, "format 99"),
    ],
)
def test_a_bad_answer_is_named(record, cause):
    with pytest.raises(vlhsa.VlhsaError, match=f"^a.json: .*{cause}"):
        pins_of(record, "a.json")


def test_ctrl_c_saves_the_best_layout_so_far_and_goes_no_further(cli, tmp_path, monkeypatch):
    def stopped(model, matches, request, stopper, assemble=solver.assemble):
        assembly, stopper.stopped = assemble(model, matches, request, stopper), True
        return assembly

    monkeypatch.setattr(solver, "assemble", stopped)
    first, second = save(tmp_path / "a", MIXED), save(tmp_path / "b", MIXED)
    assert "best layout so far" in cli("solve", first, second, "--json", "s.json", code=130).stderr
    assert json.loads((tmp_path / "s.json").read_text())["stopped"]
    assert [path.name for path in tmp_path.glob("*.png")] == ["a-solved.png"]
    with pytest.raises(KeyboardInterrupt) as interrupt:
        vlhsa.solve(MIXED)
    assert flat(interrupt.value.solution.layout) == TRUTH


def test_ctrl_c_before_any_match_still_gives_a_solution_of_the_pins(monkeypatch):
    def stopped(*_):
        raise solver.Stopped

    monkeypatch.setattr(solver, "match", stopped)
    with pytest.raises(KeyboardInterrupt) as interrupt:
        vlhsa.solve(MIXED, grid="3x4", pins={5: (1, 2)})
    solution = interrupt.value.solution
    assert solution.stopped and flat(solution.layout) == [None] * 6 + [5] + [None] * 5
    assert solution.unplaced == [piece for piece in range(len(MIXED)) if piece != 5]


def test_a_table_gets_its_picture_its_guide_and_the_places_of_its_pieces(cli, tmp_path):
    mixed, truth = shuffled(cut((2, 3), (120, 120), 2, "coffee.png"))
    centers, angles = spread_out(6, 3, 200)
    Image.fromarray(photo := table(mixed, centers, angles / 6 - 30)).save(tmp_path / "t.png")
    cli("solve", "t.png", "--no-rotate", "--json", "t.json")
    record = json.loads((tmp_path / "t.json").read_text())
    assert (
        flat(record["layout"]) == truth and [set(one) for one in record["found"]] == [{"center", "size", "angle"}] * 6
    )
    assert np.abs([one["center"] for one in record["found"]] - centers).max() < 2
    changed = np.abs(np.asarray(Image.open(tmp_path / "t-solved-guide.jpg"), int)[: len(photo)] - photo).max(2) > 40
    assert all(changed[y - 9 : y + 9, x - 9 : x + 9].any() for x, y in centers.astype(int)) and changed.mean() < 0.2


def is_some_turn_of(image, picture, tolerance):
    small = np.asarray(Image.fromarray(picture).resize((32, 32)), float)
    seen = np.asarray(image.resize((32, 32)), float)
    return any(
        np.abs(np.rot90(seen, turn) * small.mean() / seen.mean() - small).mean() < tolerance for turn in range(4)
    )


def test_two_photographs_of_pieces_at_any_angle_make_one_picture(cli, tmp_path):
    pieces = cut((2, 3), (130, 130), 2)
    mixed, (centers, angles) = shuffled(pieces)[0], spread_out(6, 3, 220)
    for name, half in (("a.jpg", slice(3)), ("b.jpg", slice(3, 6))):
        Image.fromarray(table(mixed[half], centers[:3], angles[half])).save(tmp_path / name, quality=95)
    cli("solve", "a.jpg", "b.jpg", "--together", "--json", "t.json")
    assert is_some_turn_of(Image.open(tmp_path / "a-solved.png"), joined(pieces, 3), 8)
    assert [one["photograph"] for one in json.loads((tmp_path / "t.json").read_text())["found"]] == [0, 0, 0, 1, 1, 1]
    assert (tmp_path / "a-solved-guide-1.jpg").exists()


def test_a_turned_mosaic_obeys_a_pin_with_a_turn_and_its_answer_can_be_given_back(cli, tmp_path):
    pieces = cut((2, 3), (96, 96), 0)
    Image.fromarray(joined([np.rot90(piece, turn) for turn, piece in enumerate(pieces)], 3)).save(tmp_path / "m.png")
    assert "needs --rotate" in cli("solve", "m.png", "--pin", "1=0,1,3", code=1).stderr
    cli("solve", "m.png", "--rotate", "--pin", "1=0,1,3", "--json", "a.json")
    np.testing.assert_array_equal(Image.open(tmp_path / "m-solved.png"), joined(pieces, 3))
    record = json.loads((tmp_path / "a.json").read_text())
    assert record["turns"] == [[0, 3, 2], [1, 0, 3]]
    # The whole answer on its side: 3x2, though the mosaic is cut 2x3.
    record |= {"layout": np.rot90(record["layout"]).tolist(), "turns": ((np.rot90(record["turns"]) + 1) % 4).tolist()}
    (tmp_path / "a.json").write_text(json.dumps(record))
    cli("solve", "m.png", "--pins", "a.json")
    np.testing.assert_array_equal(Image.open(tmp_path / "m-solved.png"), np.rot90(joined(pieces, 3)))


def test_ragged_pieces_on_black_are_masked_and_solved():
    pieces = cut((2, 3), (128, 128), 0)
    mixed, truth = shuffled([piece * wavy_mask((128, 128), phase)[..., None] for phase, piece in enumerate(pieces)])
    solution = vlhsa.solve(mixed, grid="2x3")
    assert flat(solution.layout) == truth and "background masked" in solution.reading
    assert (solution.image().mode, solution.image(keep_lines=True).mode) == ("RGBA", "RGB")
