import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFilter
from reading import chosen
from reading import likeliest as read
from scenes import as_jpeg, at_an_angle, bordered, cut, joined, lined, shuffled, whole

from vlhsa import VlhsaError


def assert_same(pieces, expected):
    assert len(pieces) == len(expected) and all(map(np.array_equal, pieces, expected))


@given(st.integers(1, 8), st.integers(2, 8), st.integers(40, 70), st.integers(40, 70))
def test_a_clean_mosaic_is_cut_exactly(rows, columns, height, width):
    mixed = cut((rows, columns), (height, width), 8, "coffee.png")[::-1]
    assert_same(read(joined(mixed, columns)).pieces, mixed)


@given(st.integers(0, 14), st.tuples(*[st.integers(0, 30)] * 4))
def test_lines_and_margins_are_cut_away_exactly(line, margin):
    mixed, _ = shuffled(cut((3, 4), (60, 70), 4, "chelsea.png"))
    fragments = read(lined(mixed, 4, line, margin))
    assert_same(fragments.pieces, mixed)
    assert (f"{line} px lines" in fragments.summary()) == (line > 0)


@settings(max_examples=15)
@given(st.integers(0, 4), st.tuples(*[st.integers(0, 24)] * 4), st.floats(0.8, 2.2))
def test_a_rescaled_screenshot(line, margin, scale):
    screen = Image.fromarray(lined(shuffled(cut((4, 5), (70, 70), 0))[0], 5, line, margin))
    fragments = read(as_jpeg(np.asarray(screen.resize((round(screen.width * scale), round(screen.height * scale))))))
    assert fragments.grid == (4, 5)
    assert np.abs(np.array([piece.shape[:2] for piece in fragments.pieces]) / scale - 70).max() < 4


def test_a_board_inside_a_programs_window():
    mixed, _ = shuffled(cut((3, 3), (80, 80), 0, "coffee.png"))
    window = Image.fromarray(lined(mixed, 3, 6, (130, 20, 110, 20), 240))
    pen = ImageDraw.Draw(window)
    pen.rectangle((0, 0, 300, 40), "navy")
    pen.text((8, 8), "Level 3: 17 moves", "white", font_size=22)
    pen.rectangle((60, 420, 200, 460), "orange")
    assert_same(read(window).pieces, mixed)


def test_hundreds_of_cuts_a_side():
    mixed, _ = shuffled(cut((4, 220), (14, 14), 0, "ihc.png"))
    assert read(joined(mixed, 220)).grid == (4, 220)


@pytest.mark.parametrize("name", ["astronaut.png", "chelsea.png", "rocket.jpg", "coins.png", "retina.jpg"])
def test_an_intact_picture_has_no_board(name):
    assert chosen(as_jpeg(whole(name, 400, 320), 60)).kind == "intact"


def test_flags_override_every_guess():
    mixed, _ = shuffled(cut((2, 3), (40, 40)))
    picture = lined(mixed, 3, 2, (1, 2, 3, 4))
    fragments = read(picture, grid="1x2", margin="5,7,9,11", lines=6)
    assert_same(fragments.pieces, [picture[5:-9, 11:64], picture[5:-9, 70:-7]])
    assert_same(read(picture, margin=(1, 2, 3, 4), lines=2).pieces, mixed)


@pytest.mark.parametrize(
    ("hints", "cause"),
    [
        ({"margin": "1,2"}, "--margin"),
        ({"margin": 60}, "too small"),
        ({"lines": -1}, "--lines"),
        ({"lines": 500, "grid": "2x2"}, "too small"),
        ({"rim": 1.5}, "--rim"),
        ({"kind": "jigsaw"}, "--kind"),
        ({"kind": "table", "lines": 2}, "describe a mosaic"),
        ({"corners": "0,0,9,0,9,9"}, "--corners"),
        ({"corners": "0,0,0,9,9,9,9,0"}, "clockwise"),
        ({"corners": "0,0,900,0,900,900,0,nan"}, "--corners"),
        ({"corners": "0,0,900,0,900,900,0,900"}, "does not hold"),
        ({"cuts": {"size": [100, 100], "rows": [[0, 60], [50, 100]], "columns": [[0, 100]]}}, "cuts must"),
        ({"background": "plaid"}, "--background"),
    ],
)
def test_bad_flags_are_named(hints, cause):
    with pytest.raises(VlhsaError, match=cause):
        read(whole("chelsea.png", 100, 100), **hints)


@given(st.integers(1, 60), st.integers(1, 60), st.integers(1, 4), st.sampled_from([1, 2, 256]), st.integers(0, 9))
def test_any_small_picture_is_read_or_refused_by_name(height, width, channels, levels, seed):
    picture = np.random.default_rng(seed).integers(levels, size=(height, width, channels)) * (255 // max(levels - 1, 1))
    try:
        assert all(piece.size for piece in read(picture.astype(np.uint8)).pieces)
    except VlhsaError as error:
        assert str(error).startswith("mosaic: ")


@given(st.integers(1, 11), st.booleans())
def test_narrow_strips(width, lying):
    strips, _ = shuffled(np.hsplit(whole("coffee.png", 40 * width, 150), 40))
    strips = [strip.swapaxes(0, 1) for strip in strips] if lying else strips
    assert_same(read(joined(strips, 1 if lying else 40)).pieces, strips)


def test_a_plain_sky_above_strips_is_picture():
    picture = whole("coffee.png", 400, 300).copy()
    picture[:70] = (20, 40, 90)
    strips, _ = shuffled(np.hsplit(picture, 20))
    fragments = read(bordered(np.hstack(strips), 0, 23, 0, 0, 0))
    assert_same(fragments.pieces, strips)
    assert fragments.tiling.surround.is_picture


@pytest.mark.parametrize("color", [(255, 255, 255), (15, 15, 15)])
@pytest.mark.parametrize("line", [3, 14])
def test_a_sliding_puzzle_beside_a_panel(line, color):
    mixed, _ = shuffled(cut((3, 3), (90, 90), 0, "coffee.png"))
    mixed[0] = np.full_like(mixed[0], color)
    window = lined(mixed, 3, line, (20, 30, 20, 230), color)
    window[80:260, 15:195] = whole("coffee.png", 180, 180)
    fragments = chosen(window)
    assert_same(fragments.pieces, mixed)
    assert [one.name for one in fragments.left_out] == ["the left 230 px"]


def test_a_grid_that_the_cuts_contradict_is_doubted_and_discards_nothing():
    picture = lined(shuffled(cut((3, 4), (90, 120), 0))[0], 4, 6, (5, 5, 5, 5))
    fragments = read(picture, grid="4x4")
    assert fragments.trust < 0.1 and "suggest 3x4" in fragments.summary() and not fragments.left_out
    assert read(picture, grid="3x4").trust > 0.95


def test_a_readings_options_cut_a_blank_page_alike():
    first = read(lined(shuffled(cut((3, 4), (50, 60), 0))[0], 4, 2, (7, 0, 3, 12)))
    blank = np.full_like(first.tiling.surround.picture, 255)
    blank[20:90, 66:70] = 0
    assert read(blank, **json.loads(json.dumps(first.options()))).tiling.surround.boxes == first.tiling.surround.boxes


@pytest.mark.parametrize(
    "corners", [[(62, 51), (441, 58), (436, 344), (57, 337)], [(70, 30), (420, 80), (400, 320), (40, 370)]]
)
def test_a_board_at_an_angle(corners):
    mixed, _ = shuffled(cut((3, 4), (90, 90), 0))
    photo = at_an_angle(joined(mixed, 4), corners, (500, 400))
    for fragments in (read(photo), read(photo, corners=corners), read(photo, **read(photo).options())):
        assert fragments.grid == (3, 4)
        assert np.abs(np.reshape(fragments.options()["corners"], (4, 2)) - corners).max() < 2
        for piece, original in zip(fragments.pieces, mixed):
            small = [np.asarray(Image.fromarray(one).resize((15, 15)), float) for one in (piece, original)]
            assert np.abs(small[0] - small[1]).mean() < 9
        assert np.abs(fragments.matrices()[0] @ (-0.5, -0.5, 1) + 0.5 - corners[0]).max() < 3


@pytest.mark.parametrize("line", [0, 2])
def test_a_board_beside_buttons_in_a_window_with_a_shadow(line):
    mixed, _ = shuffled(cut((3, 3), (100, 100), 0, "coffee.png"))
    window = Image.fromarray(lined(mixed, 3, line, (50, 122, 16, 18), 236))
    for top in (70, 120, 170):
        ImageDraw.Draw(window).rounded_rectangle((window.width - 110, top, window.width - 20, top + 30), 6, "steelblue")
    shot = Image.new("RGBA", (window.width + 80, window.height + 80))
    shot.paste((0, 0, 0, 120), (36, 44, window.width + 44, window.height + 54))
    (shot := shot.filter(ImageFilter.GaussianBlur(10))).paste(window, (40, 40))
    assert_same(read(shot).pieces, mixed)
