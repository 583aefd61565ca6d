"""Strips and shreds, of pictures and of print."""

import dataclasses
import itertools

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from printing import typed
from scenes import shuffled, whole

import vlhsa
from vlhsa.pipeline.assembly.answer import Answer, Group, Placed, Request
from vlhsa.pipeline.assembly.lettering import stand_text
from vlhsa.pipeline.intake.hints import Hints
from vlhsa.pipeline.intake.photographs.survey import survey
from vlhsa.pipeline.intake.unbending import unbent
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.matching.puzzle import Puzzle
from vlhsa.pipeline.matching.shreds.rims import correlations
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.solving.stages import assemble, match, rate

CUTS, TOPS = [0, 22, 55, 80, 118, 140, 171, 200], [0, 25, 9, 31, 2, 17, 40]
STRIPS = [
    whole("astronaut.png", 512, 512)[top : 460 + top // 2, 150 + a : 150 + b] for a, b, top in zip(CUTS, CUTS[1:], TOPS)
]


def matched(pieces):
    return match(load_model("bundled", "cpu"), Puzzle("x", pieces, shape="strips"), Stopper())


def answered(matches, **request):
    model = load_model("bundled", "cpu")
    return rate(model, matches, assemble(model, matches, Request(**request), Stopper()))


@pytest.mark.parametrize("upright", [True, False])
def test_shifted_strips_return_to_their_offsets(upright):
    mixed, truth = shuffled([strip if upright else strip.swapaxes(0, 1) for strip in STRIPS])
    solution = vlhsa.solve(mixed)
    assert np.ravel(solution.layout).tolist() == truth and solution.grid == ((1, 7) if upright else (7, 1))
    image = np.asarray(solution.image())
    image = image if upright else image.swapaxes(0, 1)
    for strip, left, top in zip(STRIPS, CUTS, TOPS):
        assert np.array_equal(image[top : top + len(strip), left : left + strip.shape[1], :3], strip)
    assert (image[..., 3] > 0).sum() == sum(strip[..., 0].size for strip in STRIPS)


def test_strips_obey_a_person_and_leave_a_stranger_over():
    matches = matched([*STRIPS, whole("coffee.png", 200, 300)[:250, 90:120]])

    def chains(**request):
        return sorted(group.pieces.tolist() for group in answered(matches, **request).groups)

    assert chains() == [[0, 1, 2, 3, 4, 5, 6]]
    assert chains(excluded=[3]) == [[0, 1, 2], [4, 5, 6]] and chains(apart=[Placed(2, 1)]) == [[0, 1], [2, 3, 4, 5, 6]]
    held = {7: (0, np.eye(2, 3)), 0: (0, np.array([[1, 0, 30], [0, 1, 5]]))}
    assert chains(held=held) == [[7, 0, 1, 2, 3, 4, 5, 6]]


@pytest.mark.parametrize("seed", range(4))
def test_where_the_print_says_nothing_a_page_is_not_joined_at_its_margins(seed):
    page = np.pad(typed(seed, (100, 900)), ((0, 0), (18, 18), (0, 0)), constant_values=255)
    matches = matched(np.split(page, 2, axis=1))
    flush = matches.pairs._make(np.array([[0, 1], [3, 2], [0, 0], [0, 0]]))
    assert answered(dataclasses.replace(matches, pairs=flush)).groups[0].pieces.tolist() == [0, 1]


def test_letters_on_strips_are_not_cut_out_as_pieces_on_tables():
    page = cv2.resize(typed(4, (150, 500)), None, fx=3, fy=3)
    assert survey([strip.copy() for strip in np.split(page, 5, axis=1)], Hints()) is None


def test_a_pile_of_worn_and_broken_strips_either_way_up_comes_back_as_upright_pages():
    strips = [strip[:, 1:-1] for seed in (1, 2) for strip in np.split(typed(seed, (330, 720)), 6, axis=1)]
    strips += [strips[2][410:], np.full_like(strips[0], 255)]
    strips[2] = strips[2][:400]
    flipped = np.random.default_rng(0).integers(2, size=len(strips))
    solution = vlhsa.solve([np.rot90(one, 2 * turn) for one, turn in zip(strips, flipped)], shape="strips")
    pages = [set(group["pieces"]) - {13} for group in solution.groups]
    assert pages == [{0, 1, 2, 3, 4, 5, 12}, {6, 7, 8, 9, 10, 11}]
    assert all(join["confidence"] < 0.5 for join in solution.joins if 13 in join["pieces"])
    corners = {}
    for pose in solution.poses:
        height, width = strips[pose["piece"]].shape[:2]
        corners[pose["piece"]] = pose["matrix"] @ np.append(
            flipped[pose["piece"]] * np.array([width - 1, height - 1]), 1
        )
    for first in (0, 6):
        assert np.allclose(
            [corners[first + k] - corners[first] for k in range(6)], [(53 * k, 0) for k in range(6)], atol=3
        )
    assert corners[12] - corners[2] == pytest.approx((0, 410), abs=3)


@pytest.mark.parametrize("stagger", [0, 125])
def test_a_cross_cut_is_joined_at_its_sides_and_its_ends(stagger):
    page, shreds, corners = typed(3, (288, 800))[5:], [], []
    for left in range(0, 288, 32):
        for top, bottom in itertools.pairwise(sorted({0, *range(255 - stagger * (left // 32 % 2), 700, 255), 765})):
            shreds.append(page[top:bottom, left : left + 32])
            corners.append((left, top))
    matches = matched(shreds)
    assert matches.is_staggered == bool(stagger)
    group = answered(matches).groups[0]
    misplaced = group.poses[:, :, 2] - np.array(corners)[group.pieces]
    assert (np.abs(misplaced - np.median(misplaced, 0)).max(1) < 6).sum() >= 0.9 * len(shreds)


@pytest.mark.parametrize("rotate", [False, True])
def test_the_tiles_of_a_page_are_joined_by_their_print(rotate):
    page = typed(3, (420, 340))
    tiles, truth = shuffled(
        [page[top : top + 98, left : left + 98] for top in (0, 100, 200) for left in (0, 100, 200, 300)]
    )
    turns = np.random.default_rng(0).integers(4, size=12) * rotate
    solution = vlhsa.solve(list(map(np.rot90, tiles, turns)), grid="3x4", shape="grid", rotate=rotate)
    assert np.ravel(solution.layout).tolist() == truth and np.ravel(solution.turns).tolist() == list(-turns[truth] % 4)


@pytest.mark.parametrize("degrees", [8, 70, 200])
def test_a_bent_strip_at_any_angle_is_drawn_straight(degrees):
    rows, columns = np.mgrid[-350:350, -350:350].astype(np.float32)
    lying = (columns + 1j * rows) * np.exp(1j * np.radians(degrees)) + 2000
    along, across = (2000 * np.angle(lying) + 300).astype(np.float32), (np.abs(lying) - 1980).astype(np.float32)
    flat = np.dstack([cv2.GaussianBlur(typed(1, (320, 600))[:, 100:140], (0, 0), 2), np.full((600, 40), 255, np.uint8)])
    straight, matrix = unbent(cv2.remap(flat, across, along, cv2.INTER_LINEAR))
    assert sorted(straight.shape[:2]) == pytest.approx([40, 600], abs=3)
    turns = (cv2.resize(np.rot90(straight[..., 0], turn), (40, 600)) for turn in range(4))
    assert max(np.corrcoef(one[5:-5, 3:-3].ravel(), flat[5:-5, 3:-3, 0].ravel())[0, 1] for one in turns) > 0.9
    assert np.linalg.det(matrix[:, :2]) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("degrees", [0, 184, 75])
def test_text_is_stood_level_and_upright(degrees):
    lying = cv2.getRotationMatrix2D((0, 0), degrees, 1)[None]
    page = np.rot90(typed(3, (500, 500))).copy()
    answer = Answer([Group(np.zeros(1, int), np.ones(1), 1.0, lying)], up_confidence=0.3)
    stood = stand_text(load_model("bundled", "cpu").ink, [page], answer)
    assert np.allclose(stood.groups[0].poses[0, :, :2], [[0, -1], [1, 0]], atol=0.006) and stood.up_confidence > 0.5


@given(st.integers(60, 200), st.integers(60, 200), st.integers(-20, 20))
def test_two_rims_agree_best_where_they_were_one(length, other_length, shift):
    line = np.random.default_rng(0).normal(size=500)
    own, other = line[200:][:length], line[200 + shift :][:other_length][::-1]
    slides, fits = correlations(own, other, 0, 400)
    assert slides[fits.argmax()] == shift + (other_length - length) / 2
    near, near_fits = correlations(own, other, slides[fits.argmax()], 3)
    assert len(near) == 7 and np.allclose(near_fits, fits[np.isin(slides, near)])


def test_the_strips_of_a_form_are_not_slid_along_its_rules():
    form = typed(5, (480, 901)).copy()
    form[40::60] = form[41::60] = 0
    strips = [strip for page in (form, typed(6, (480, 901))) for strip in np.split(page, 12, axis=1)]
    groups = answered(matched(strips)).groups
    own = next(group for group in groups if 5 in group.pieces)
    assert [piece for piece in own.pieces.tolist() if 0 < piece < 11] == list(range(1, 11))
    assert np.ptp(own.poses[np.isin(own.pieces, range(1, 11)), 1, 2]) < 4


def test_a_pile_may_mix_cropped_strips_with_strips_on_black():
    first, second = (np.split(typed(seed, (330, 900)), 6, axis=1) for seed in (1, 2))
    on_black = [np.pad(strip, ((9, 9), (5 + 2 * k, 16 - 2 * k), (0, 0))) for k, strip in enumerate(second)]
    solution = vlhsa.solve([*first, *on_black])
    used = {tuple(sorted(join["pieces"])) for join in solution.joins if join["used"]}
    assert used >= {(k, k + 1) for k in range(11) if k != 5}
