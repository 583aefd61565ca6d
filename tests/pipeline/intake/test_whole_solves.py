"""Mosaics that need both intake and the matcher to come out whole."""

import numpy as np
import pytest
from scenes import as_jpeg, cut, flat, joined, shuffled, whole

import vlhsa
from vlhsa.pipeline.matching.sides.exact_edges import exact_edges


@pytest.mark.parametrize("width", [1, 2, 5])
def test_thin_strips(width):
    picture = whole("coffee.png", 300, 200)[:, : 60 * width]
    solution = vlhsa.solve(np.hstack(shuffled(np.hsplit(picture, 60))[0]))
    answer = np.asarray(solution.image())
    assert np.array_equal(answer, picture) or (width == 1 and np.array_equal(answer[:, ::-1], picture))
    assert (solution.confidence <= 0.5) == ("mirrored" in solution.reading) == (width == 1)


@pytest.mark.parametrize("remainder_shuffled", [True, False])
def test_a_narrower_last_column(remainder_shuffled):
    picture = whole("coffee.png", 4 * 40 + 17, 6 * 40)
    tiles = [tile for row in np.vsplit(picture[:, :160], 6) for tile in np.hsplit(row, 4)]
    ends = np.vsplit(picture[:, 160:], 6)
    solution = vlhsa.solve(
        np.hstack([joined(shuffled(tiles)[0], 4), np.vstack(ends[::-1] if remainder_shuffled else ends)])
    )
    assert solution.grid == (6, 4 + remainder_shuffled)
    np.testing.assert_array_equal(solution.image(), picture)


def jpeg_tiles(tiles, side):
    return [tile for row in np.vsplit(as_jpeg(joined(tiles, side), 85), side) for tile in np.hsplit(row, side)]


def test_brightness_finds_the_neighbours_that_jpegs_colour_hides():
    mixed, truth = shuffled(cut((6, 6), (35, 35), 0))
    tiles, truth = jpeg_tiles(mixed, 6), np.reshape(truth, (6, 6))

    def found(edges):
        first, second, costs = (values.numpy() for values in edges.candidates)
        best = {side: other for _, side, other in sorted(zip(-costs, first, second))}
        return np.mean(
            [best[4 * left] == 4 * right + 1 for left, right in zip(flat(truth[:, :-1]), flat(truth[:, 1:]))]
        )

    cropped = [tile[1:-1, 1:-1] for tile in tiles]
    assert found(exact_edges(cropped, False, tiles)) > max(0.85, found(exact_edges(tiles, False)) + 0.1)


def test_a_large_turned_jpeg_is_turned_unless_that_is_ruled_out(caplog):
    turns = np.random.default_rng(0).integers(4, size=169)
    tiles = [np.rot90(tile, turn) for tile, turn in zip(shuffled(cut((13, 13), (27, 27), 0))[0], turns)]
    mosaic = as_jpeg(joined(tiles, 13), 90)
    solution = vlhsa.solve(mosaic, effort=0)
    undone = (np.array(solution.turns) + turns[solution.layout]) % 4
    assert solution.options["rotate"] and np.bincount(undone.ravel()).max() > 150
    assert vlhsa.solve(mosaic, effort=0, rotate=False).confidence < 0.1 and "--rotate" in caplog.text


def test_a_long_row_of_squares_must_earn_its_shape():
    panorama = cut((1, 8), (64, 64), 0, "coffee.png")
    assert np.array_equal(vlhsa.solve(shuffled(panorama)[0]).image(), np.hstack(panorama))
    noise = np.random.default_rng(0).integers(256, size=(12, 64, 64, 3), dtype=np.uint8)
    assert min(vlhsa.solve(list(noise), rotate=False).grid) > 1
