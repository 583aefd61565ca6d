"""The keys that every answer has, held against the pictures that they describe."""

import json
import unicodedata

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scenes import cut, flat, joined, lined, save, shuffled

import vlhsa
from vlhsa.pipeline.answers.pins import pins_by_index
from vlhsa.pipeline.answers.solution import to_solution
from vlhsa.pipeline.assembly.answer import Answer, Board, Group
from vlhsa.pipeline.intake.fragments import Fragments, LeftOut
from vlhsa.pipeline.solving.batch import headline

PIECES = cut((3, 3), (96, 96), 0)
MIXED, TRUTH = shuffled(PIECES)


def ramp(number, height, width):
    """Each pixel's colour tells its piece and its place."""
    y, x = np.mgrid[:height, :width]
    return np.dstack([5 * x, 5 * y, np.full_like(x, 40 * number)]).astype(np.uint8)


def landed(picture, pose, x, y):
    column, row = np.round(np.array(pose["matrix"]) @ (x, y, 1)).astype(int)
    return np.asarray(picture)[row, column, :3].astype(int)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(20, 40), st.integers(20, 40), st.integers(0, 3)), min_size=6, max_size=6))
def test_poses_lead_to_the_pixels_in_groups_with_and_without_a_board(shapes):
    pieces = [ramp(number, height, width) for number, (height, width, _) in enumerate(shapes)]
    board = Board(np.array([[2, 0], [-1, 1]]), np.array([[shapes[2][2], shapes[0][2]], [0, shapes[1][2]]]))
    cos, sin = np.cos(shapes[3][2]), np.sin(shapes[3][2])
    poses = np.array([[[cos, sin, -70], [-sin, cos, 9.5]], [[1, 0, 0], [0, 1, 0]]])
    groups = [Group(board.pieces, np.ones(3), 0.5, board=board), Group(np.array([4, 3]), np.ones(2), 0.25, poses)]
    solution = to_solution(Fragments("p", list("abcdef"), pieces, None, rotate=True), Answer(groups, unplaced=[5]))
    assert [(pose["piece"], pose["group"]) for pose in solution.poses] == list(zip("cabed", [0, 0, 0, 1, 1]))
    for pose in solution.poses:
        for x, y in ((3, 4), (15, 9)):
            own = pieces["abcdef".index(pose["piece"])][y, x]
            assert np.abs(landed(solution.image(), pose, x, y) - own).max() <= 6
    assert "2 groups" in headline(solution) and "unplaced: f" in headline(solution)


def test_an_answer_with_no_board_has_empty_rows_and_names_what_was_left_out():
    fragments = Fragments("p", ["a", "b"], PIECES[:2], None, left_out=(LeftOut("c", "is no picture"),), trust=0.5)
    group = Group(np.arange(2), np.full(2, 0.8), 0.6, np.array([np.eye(2, 3), [[1, 0, 96], [0, 1, 0]]]))
    solution = to_solution(fragments, Answer([group], up_confidence=0.3))
    record = json.loads(json.dumps(solution.to_dict()))
    assert record["groups"] == [{"pieces": ["a", "b"], "confidence": 0.3, "grid": [0, 0], "layout": [], "turns": []}]
    assert (record["grid"], record["layout"], record["piece_confidence"], record["turns"]) == ([0, 0], [], [], [])
    assert "left out: c" in headline(solution) and "the way up is a guess" in headline(solution)


@pytest.mark.parametrize("flags", [[], ["--keep-lines"]])
def test_a_mosaics_poses_lead_from_its_file_to_the_saved_picture(cli, tmp_path, flags):
    Image.fromarray(mosaic := lined(MIXED, 3, 2, (5, 5, 5, 5))).save(tmp_path / "s.png")
    cli("solve", "s.png", "--json", "s.json", *flags)
    record = json.loads((tmp_path / "s.json").read_text())
    assert [pose["piece"] for pose in record["poses"]] == TRUTH and record["up_confidence"] is None
    for pose in record["poses"]:
        y, x = 98 * np.array(divmod(pose["piece"], 3)) + (30, 60)
        assert (landed(Image.open(tmp_path / "s-solved.png"), pose, x, y) == mosaic[y, x]).all()


def test_joins_are_the_layouts_neighbours_and_a_few_rivals():
    solution = vlhsa.solve(cut((3, 3), (96, 96), 60), grid="3x3")
    cells, sure = np.array(solution.layout), [join["confidence"] for join in solution.joins]
    beside = {frozenset(row[at : at + 2]) for row in (*cells, *cells.T) for at in (0, 1)}
    assert {frozenset(join["pieces"]) for join in solution.joins if join["used"]} == beside
    assert len({frozenset(join["pieces"]) for join in solution.joins}) == len(sure) and 12 < len(sure) <= 12 + 13
    assert sure == sorted(sure, reverse=True) and 0 <= sure[-1] <= sure[0] <= 1


def test_pieces_that_lie_upright_stay_so_and_a_pin_with_a_turn_settles_it():
    upside_down = [np.rot90(piece, 2) for piece in MIXED]
    free, pinned = (vlhsa.solve(upside_down, rotate=True, pins=pins) for pins in (None, {TRUTH[0]: (0, 0, 2)}))
    assert flat(free.layout) == TRUTH[::-1] and 0.25 < free.up_confidence < 1
    assert flat(pinned.layout) == TRUTH and pinned.up_confidence == 1


def test_another_puzzles_pins_are_obeyed_and_doubted(caplog):
    def pinned(order):
        return vlhsa.solve(MIXED, grid="3x3", pins={piece: divmod(cell, 3) for cell, piece in enumerate(order)})

    assert pinned(TRUTH).confidence == 1 and "contradict" not in caplog.text
    wrong = pinned(range(9))
    assert flat(wrong.layout) == list(range(9)) and wrong.confidence < 0.05 and "contradict" in caplog.text


def test_names_are_matched_loosely_only_where_that_is_safe():
    fragments = Fragments("p", ["a b.png", "a  b.png", unicodedata.normalize("NFD", "é.png")], PIECES[:3], None)
    pins = {"a  b.png": (0, 0), "p/a b.png": (0, 1), "é.png": (0, 2)}
    assert list(pins_by_index(fragments, pins)) == [1, 0, 2]


def test_explain_draws_every_stage_and_shows_where_the_cuts_were_made(cli, tmp_path):
    Image.fromarray(joined([np.full((70, 70, 3), 20 * grey, np.uint8) for grey in range(4)], 2)).save(
        tmp_path / "m.png"
    )
    save(tmp_path / "p", MIXED[:4])
    cli("solve", "m.png", "p", "--grid", "2x2", "--explain", "why")
    stages = ["0-readings", "1-read", "2-pieces", "3-match", "4-assemble", "5-rate"]
    assert [sorted(path.stem for path in (tmp_path / "why" / name).iterdir()) for name in "mp"] == [stages] * 2
    row = np.asarray(Image.open(tmp_path / "why/m/1-read.png"), int)[-100]
    assert set(np.round(np.flatnonzero(row[:, 2] > row[:, 0] + 100), -1)) == {0, 700, 1400}
    assert "no piece" in cli("solve", "p", "--pin", "none=0,0", "--explain", "failed", code=1).stderr
    assert (tmp_path / "failed/2-pieces.png").exists()
