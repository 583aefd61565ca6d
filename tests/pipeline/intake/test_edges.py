import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import likeliest
from scenes import as_jpeg, bordered, cut, joined, lined, shuffled, wavy_mask

from vlhsa.pipeline.intake.cleaning.edges import edge_readings, seen_by_solver
from vlhsa.pipeline.intake.files import read_pictures
from vlhsa.pipeline.intake.hints import parse_hints
from vlhsa.pipeline.intake.inputs import propose

PIECES = cut((3, 4), (64, 80), 4, "chelsea.png")


def readings(puzzle, **given):
    return edge_readings(next(propose(read_pictures(puzzle), parse_hints(**given)))[0].fragments, parse_hints(**given))


def test_clean_pieces_have_one_reading_and_keep_every_pixel():
    (only,) = readings(PIECES)
    assert all(map(np.array_equal, seen_by_solver(only), PIECES))


@given(st.integers(0, 99), st.sampled_from([(0, 0, 0), (255, 255, 255), (200, 30, 140)]))
def test_frames_are_removed_exactly(seed, color):
    widths = np.random.default_rng(seed).integers(4, size=(len(PIECES), 4))
    framed = [bordered(piece, *sides, color) for piece, sides in zip(PIECES, widths)]
    assert all(map(np.array_equal, readings(framed)[0].pieces, PIECES))


def test_hand_crops_lose_the_line_and_the_neighbour_beyond_it():
    crops = [as_jpeg(np.hstack([PIECES[0][:, -2:], bordered(piece, 0, 3, 0, 3, (0, 0, 90))]), 95) for piece in PIECES]
    assert {piece.shape for piece in readings(crops)[0].pieces} <= {(64, width, 3) for width in (78, 79, 80)}


@pytest.mark.parametrize("color", [(0, 0, 0), (255, 255, 255), (30, 160, 220)])
def test_a_plain_background_becomes_the_mask(color):
    masks = [wavy_mask((64, 80), phase) for phase in range(len(PIECES))]
    spotted = [piece.copy() for piece in PIECES]
    spotted[3][20:40, 30:50] = color
    laid = [np.where(mask[..., None], piece, np.uint8(color)) for piece, mask in zip(spotted, masks)]
    for piece, mask in zip(readings(laid)[0].pieces, masks):
        np.testing.assert_array_equal(piece[..., 3] > 0, mask)
    for piece, mask in zip(readings([as_jpeg(piece) for piece in laid])[0].pieces, masks):
        assert ((piece[..., 3] > 0) != mask).mean() < 0.06
    assert all(piece.shape[2] == 3 for reading in readings(laid, background="none") for piece in reading.pieces)
    assert not readings(laid, background=f"rgb{color}")[0].pieces[0][0, 0, 3]


def test_line_drawings_on_white_are_not_taken_for_a_background():
    drawn = [np.full((60, 60, 3), 255, np.uint8) for _ in range(9)]
    for index, piece in enumerate(drawn):
        piece[10 + 4 * index : 13 + 4 * index], piece[:, 50 - 4 * index : 53 - 4 * index] = 0, 0
    assert all(piece.shape[2] == 3 for reading in readings(drawn) for piece in reading.pieces)


def test_the_tint_that_jpeg_leaves_beside_lines_is_taken_out():
    grey = [piece[..., [1, 1, 1]] for piece in PIECES]
    screen = as_jpeg(lined(shuffled(grey)[0], 4, 3, color=(255, 0, 200)), 75)
    before, after = likeliest(screen).pieces, readings(screen)[0].pieces
    tints = [np.mean([np.ptp(piece[2:-2, 2:-2], axis=2).mean() for piece in pieces]) for pieces in (before, after)]
    assert tints[1] < 0.7 * tints[0]


def test_colour_that_jpeg_bled_across_the_cuts_is_ignored():
    mosaic = as_jpeg(joined(shuffled(cut((6, 6), (48, 48), 0))[0], 6), 80)
    first = readings(mosaic)[0]
    assert first.tiling.rim in (1, 2) and first.pieces[0].shape == (48, 48, 3)
    (told,) = readings(mosaic, rim=5)
    np.testing.assert_array_equal(seen_by_solver(told)[0], mosaic[5:43, 5:43])
