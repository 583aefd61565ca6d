"""Puzzles that are partly built."""

import dataclasses

import cv2
import numpy as np
import pytest
import scenes
import scraps
from guides import above_legend

import vlhsa
from vlhsa.pipeline.answers.solution import to_solution
from vlhsa.pipeline.assembly.answer import Answer, Group
from vlhsa.pipeline.intake.fragments import Found, Fragments, shifts
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS
from vlhsa.pipeline.pictures.tearing.table import lay_out


def all_but(loose, pieces, truth, picture):
    """The picture without the `loose` pieces comes first, and then they do."""
    lost = sum(cv2.warpAffine(pieces[one][..., 3], truth[one], picture.shape[1::-1]) > 40 for one in loose) > 0
    lost = cv2.morphologyEx(lost.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8))
    built = np.dstack([picture, 255 * (1 - lost)])
    return [built, *(pieces[one] for one in loose)], np.array([np.eye(2, 3), *truth[loose]])


def at(pieces, truth, points):
    middles = np.array([pose @ [*np.argwhere(one[..., 3]).mean(0)[::-1], 1] for one, pose in zip(pieces, truth)])
    return [int(np.linalg.norm(middles - point, axis=1).argmin()) for point in points]


def assert_whole_and_as_it_lay(pieces, truth):
    solution = vlhsa.solve(pieces)
    poses = {one["piece"]: np.array(one["matrix"]) for one in solution.poses if one["group"] == 0}
    assert sorted(poses) == list(range(len(pieces))) and np.allclose(poses[0][:, :2], np.eye(2))
    assert scraps.misplacement(pieces, truth, [poses[piece] for piece in sorted(poses)]) < 6


def test_a_print_gets_back_the_scrap_that_fell_out_of_its_middle():
    pieces, truth = scraps.torn(3, 3)
    loose = at(pieces, truth, [(1.5 * scraps.SIDE, 1.5 * scraps.SIDE)])
    assert_whole_and_as_it_lay(*all_but(loose, pieces, truth, scenes.whole("astronaut.png", 510, 510)))


@pytest.mark.parametrize("cells", [[(1, 1), (3, 2), (4, 0)], [(x, y) for x in (1, 2, 3) for y in (1, 2)]])
def test_a_jigsaw_with_holes_or_a_bare_frame_is_finished(cells):
    picture = scenes.whole("coffee.png", 600, 480)
    style = dataclasses.replace(CONDITIONS["jigsaw"], size=(600, 480), pieces=20)
    pieces, truth = tear(picture, style, np.random.default_rng(0))
    assert_whole_and_as_it_lay(*all_but(at(pieces, truth, 120 * np.array(cells) + 60), pieces, truth, picture))


def test_a_built_part_may_be_photographed_from_further_away():
    picture, rng = scenes.whole("coffee.png", 600, 480), np.random.default_rng(0)
    pieces, truth = tear(picture, dataclasses.replace(CONDITIONS["jigsaw"], size=(600, 480), pieces=20), rng)
    (built, *loose), _ = all_but(at(pieces, truth, [(180, 180), (420, 300), (540, 60)]), pieces, truth, picture)
    far = cv2.resize(np.pad(built, [[40], [40], [0]]), None, fx=0.7, fy=0.7, interpolation=cv2.INTER_AREA)
    solution = vlhsa.solve([lay_out(some, rng, (40, 120, 70)).photo for some in ([far], loose)], together=True)
    assert len(solution.groups[0]["pieces"]) == 4
    scales = {one["piece"]: np.linalg.det(np.array(one["matrix"])[:, :2]) ** 0.5 for one in solution.poses}
    assert scales[1] / scales[0] == pytest.approx(0.7, rel=0.015)


@pytest.mark.parametrize(("place", "is_free"), [((140, 140), True), ((420, 140), False)])
def test_the_guide_marks_where_a_loose_piece_goes_on_the_photograph(place, is_free):
    built, loose = np.full((420, 420, 4), (128, 128, 128, 255), np.uint8), np.full((140, 140, 4), 255, np.uint8)
    built[140:280, 140:280] = 0
    photograph, corners = np.full((500, 700, 3), 128, np.uint8), [(20, 30), (500, 200)]
    lying = {"to_file": shifts(corners), "photographs": [photograph], "found": [Found((0, 0), (9, 9), 0)] * 2}
    answer = Answer([Group(np.arange(2), np.ones(2), 1.0, shifts([(0, 0), place]))])
    guide = to_solution(Fragments("x", [0, 1], [built, loose], None, shape="free", **lying), answer).guides()[0]
    guide = above_legend(guide)
    assert guide.height / guide.width == pytest.approx(500 / 700 if is_free else 1000 / 700, rel=0.01)
    inked = np.asarray(guide.resize((700, 500 if is_free else 1000)), int)[-500:] @ [-1, 0, 1] > 60
    left, top = np.add(place, corners[0])
    assert inked[top - 3 : top + 3, left + 10 : left + 130].any(0).all()
    assert inked[top + 10 : top + 130, left + 137 : left + 143].any(1).all()
