"""Boxes that hold more than one puzzle."""

import json

import numpy as np
import pytest
import scenes

import vlhsa

OWN = np.arange(12).reshape(3, 4)


def test_each_picture_gets_its_own_board_unless_a_grid_is_given():
    pieces = scenes.cut() + scenes.cut((3, 3), name="coffee.png") + scenes.cut((2, 3), name="chelsea.png")
    solution = vlhsa.solve(pieces)
    wanted = [OWN, 12 + np.arange(9).reshape(3, 3), 21 + np.arange(6).reshape(2, 3)]
    assert [group["layout"] for group in solution.groups] == [one.tolist() for one in wanted] and not solution.unplaced
    assert all(
        len({np.searchsorted([12, 21], piece, "right") for piece in join["pieces"]}) == 1 for join in solution.joins
    )
    assert len(vlhsa.solve(pieces, grid="3x9").groups) == 1


@pytest.mark.parametrize("stray", ["preview", "duplicate", "stranger"])
def test_a_stray_is_left_over(stray):
    pieces = scenes.cut()
    odd = {
        "preview": scenes.whole("astronaut.png", 200, 150),
        "duplicate": pieces[5],
        "stranger": scenes.cut(name="coffee.png")[5],
    }
    solution = vlhsa.solve([*pieces, odd[stray]])
    layout = np.where(np.array(solution.layout) == 12, 5, solution.layout) if stray == "duplicate" else solution.layout
    assert np.array_equal(layout, OWN) and len(solution.unplaced) == 1


def test_blank_pieces_stay_in_their_puzzle():
    picture = scenes.whole("astronaut.png", 416, 312).copy()
    picture[:130] = 235
    solution = vlhsa.solve([picture[104 * row :, 104 * column :][:96, :96] for row, column in np.ndindex(3, 4)])
    assert solution.grid == (3, 4) and not solution.unplaced


@pytest.mark.parametrize("count", [2, 3])
def test_unrelated_photographs_are_not_surely_joined(count):
    photographs = [scenes.whole(name, 320, 240) for name in ("astronaut.png", "coffee.png", "chelsea.png")]
    assert vlhsa.solve(photographs[:count]).confidence < 0.3


def test_pins_keep_every_board_and_fill_a_hole_in_the_second(tmp_path):
    pieces = scenes.cut() + scenes.cut((2, 3), name="chelsea.png")
    record = vlhsa.solve(pieces).to_dict()
    record["groups"][1]["layout"] = [[13, 12, 14], [15, None, 17]]
    (pins := tmp_path / "answer.json").write_text(json.dumps(record))
    solution = vlhsa.solve(pieces, pins=pins)
    assert [group["layout"] for group in solution.groups] == [OWN.tolist(), [[13, 12, 14], [15, 16, 17]]]
