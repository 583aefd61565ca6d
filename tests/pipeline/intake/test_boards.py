import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from scenes import as_jpeg, cut, joined, lined, shuffled, whole

from vlhsa import VlhsaError
from vlhsa.pipeline.intake.hints import parse_hints
from vlhsa.pipeline.intake.inputs import read_input


def read(picture, **hints):
    return read_input(picture, parse_hints(**hints))[0]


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
    assert read(as_jpeg(whole(name, 400, 320), 60)).kind == "intact"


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
