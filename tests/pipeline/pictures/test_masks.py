import numpy as np
import pytest
import tiny
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import distance_transform_edt

from vlhsa.model.sizes import DISTANCE_STEPS
from vlhsa.pipeline.pictures import augment, damage, outlines
from vlhsa.pipeline.pictures.generated import generated_picture
from vlhsa.pipeline.pictures.geometry import PRESETS
from vlhsa.pipeline.pictures.images import fill_transparent
from vlhsa.pipeline.pictures.masks import empty_pieces, masked_piece, network_pieces, scaled_pieces

seeds = st.integers(0, 2**32)


def under(mask, colors):
    return np.dstack([colors, 255 * mask]).astype(np.uint8)


@given(seeds)
def test_a_hidden_pixel_takes_the_colour_and_distance_of_a_nearest_visible_one(seed):
    mask, (y, x) = outlines.blob(96, np.random.default_rng(seed)), np.indices((96, 96))
    seen = masked_piece(under(mask, np.dstack([y, x, x]))).astype(int)
    truth = distance_transform_edt(~mask)
    assert mask[seen[..., 0], seen[..., 1]].all()
    assert np.hypot(seen[..., 0] - y, seen[..., 1] - x) == pytest.approx(truth, abs=1)
    assert seen[..., 3] / DISTANCE_STEPS == pytest.approx(np.minimum(truth, 32), abs=1)


@given(seeds, st.integers(20, 140), st.integers(0, 30))
def test_neither_hidden_colours_nor_a_transparent_margin_reach_the_network(seed, size, margin):
    rng = np.random.default_rng(seed)
    pieces = [under(outlines.blob(size, rng), rng.integers(256, size=(size, size, 3))) for _ in range(3)]
    blanked = [np.pad(piece * (piece[..., 3:] > 0), [(margin, 0), (0, margin), (0, 0)]) for piece in pieces]
    assert np.array_equal(network_pieces(pieces), network_pieces(blanked))


def test_stored_pieces_and_loose_ones_look_alike_to_the_network():
    geometry = PRESETS["gap-3"]
    pieces = geometry.cut(np.asarray(tiny.picture(0, geometry.size)), np.random.default_rng(0))
    assert (pieces[..., 3] > 0).mean() == pytest.approx(0.65, abs=0.06)
    stored = scaled_pieces(np.stack([fill_transparent(piece) for piece in pieces])).astype(int)
    assert np.abs(stored - np.stack([masked_piece(piece) for piece in pieces])).mean() < 0.5


def test_only_pieces_with_almost_nothing_left_count_as_empty():
    colors, speck = np.zeros((40, 40, 3), np.uint8), np.pad(np.ones((3, 3)), (0, 37))
    masks = [np.ones((40, 40)), np.zeros((40, 40)), np.tri(40), speck]
    assert empty_pieces([colors, *(under(mask, colors) for mask in masks)]) == [2, 4]


@given(seeds)
def test_changes_of_colour_leave_the_outline_alone(seed):
    rng = np.random.default_rng(seed)
    pieces = damage.break_outlines(rng.integers(60, 200, (4, 96, 96, 3), np.uint8), False, rng)
    lit = damage.light_unevenly(pieces, rng)
    for changed in (lit, augment.jitter_color(pieces, 0.2, rng), augment.add_noise(pieces, 2, rng)):
        assert np.array_equal(changed[..., 3], pieces[..., 3]) and not np.array_equal(changed, pieces)
    assert np.ptp(lit[..., :3].mean((1, 2, 3)) / pieces[..., :3].mean((1, 2, 3))) > 0


def test_generated_pictures_follow_their_seed_and_are_not_blank():
    pictures = [generated_picture(np.random.default_rng(seed)) for seed in [*range(12), 0]]
    assert np.array_equal(pictures[0], pictures[-1]) and len({picture.tobytes() for picture in pictures}) == 12
    assert all(picture.shape == (534, 534, 3) and picture.std() > 8 for picture in pictures)
