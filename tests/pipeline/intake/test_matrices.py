"""A piece's matrix must lead to the pixels of its file that the piece shows."""

import cv2
import numpy as np
import pytest
from reading import likeliest
from scenes import bordered, cut, lined, shuffled, spread_out, table, wavy_mask

from vlhsa.pipeline.intake.cleaning.edges import edge_readings
from vlhsa.pipeline.intake.hints import parse_hints

PIECES = cut((2, 3), (90, 90), 4, "chelsea.png")
CENTERS, ANGLES = spread_out(6, 3, 160)


def read(puzzle, **given):
    return edge_readings(likeliest(puzzle, shape="grid", **given), parse_hints(**given))[0]


def fetched(file, piece, matrix):
    return cv2.warpAffine(file, matrix, piece.shape[1::-1], flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP)


def assert_lines_up(file, piece, matrix):
    """Half a pixel in any direction fits worse."""

    def fit(shift):
        moved = fetched(file, piece, matrix + np.column_stack([np.zeros((2, 2)), shift]))
        return np.corrcoef(moved[12:-12, 12:-12].ravel(), piece[12:-12, 12:-12, :3].ravel())[0, 1]

    assert fit((0, 0)) > max(0.99, *map(fit, [(0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5)]))


def test_in_a_mosaic():
    mosaic = lined(shuffled(PIECES)[0], 3, 5, (3, 9, 14, 20))
    fragments = read(mosaic)
    assert fragments.matrices()[4].tolist() == [[1, 0, 20 + 95], [0, 1, 3 + 95]]
    for piece, matrix in zip(fragments.pieces, fragments.matrices()):
        np.testing.assert_array_equal(fetched(mosaic, piece, matrix), piece)


def test_inside_a_frame_and_a_transparent_margin():
    framed = [np.dstack([bordered(piece, 1, 2, 0, 3, 0), np.full((91, 95), 255, np.uint8)]) for piece in PIECES]
    fragments = read([np.pad(piece, ((7, 0), (4, 2), (0, 0))) for piece in framed])
    assert fragments.matrices().tolist() == [[[1, 0, 7], [0, 1, 8]]] * 6
    assert fragments.matrices(uncut=True).tolist() == read(PIECES).matrices().tolist() == [np.eye(2, 3).tolist()] * 6


@pytest.mark.parametrize("torn", [False, True])
def test_on_a_table(torn):
    mask = np.uint8(255) * (wavy_mask((45, 45), 1).repeat(2, 0).repeat(2, 1) | (not torn))
    photo = table([np.dstack([piece, mask]) for piece in PIECES], CENTERS, ANGLES)
    fragments = read(photo)
    for piece, matrix in zip(fragments.pieces, fragments.matrices(), strict=True):
        assert_lines_up(photo, piece, matrix)


def test_in_photographs_of_different_scales():
    near = table(cut((2, 3), (135, 135), 6, "chelsea.png")[3:], 1.5 * CENTERS[:3], ANGLES[3:])
    photos = [table(PIECES[:3], CENTERS[:3], ANGLES[:3]), near]
    fragments = read(photos, together=True)
    for piece, matrix, found in zip(fragments.pieces, fragments.matrices(), fragments.found, strict=True):
        assert_lines_up(photos[found.photograph], piece, matrix)
