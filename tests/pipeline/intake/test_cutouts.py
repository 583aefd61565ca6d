"""Fragments of any outline are found where they were laid, and told from the pieces of a grid."""

import dataclasses
import functools

import cv2
import numpy as np
import pytest
from reading import chosen as read
from scenes import as_jpeg, cut, wavy_mask, whole

from vlhsa import VlhsaError
from vlhsa.pipeline.intake.hints import parse_hints
from vlhsa.pipeline.pictures.outlines import blob
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS
from vlhsa.pipeline.pictures.tearing.table import lay_out

MAT = (40, 120, 170)


@functools.cache
def torn(condition, pieces=6, size=(360, 270), **changes):
    style = dataclasses.replace(CONDITIONS[condition], size=size, pieces=pieces, **changes)
    return tear(whole("astronaut.png", *size), style, np.random.default_rng(1)).pieces


def jigsaw():
    return torn("jigsaw", 20, (400, 320))


def laid(scraps, color=MAT):
    return lay_out(scraps, np.random.default_rng(0), color)


def pasted(scraps, corners, shape):
    sheet = np.zeros((*shape[:2], 4), np.uint8)
    for scrap, (left, top) in zip(scraps, corners):
        np.copyto(sheet[top : top + len(scrap), left : left + scrap.shape[1]], scrap, where=scrap[..., 3:] > 0)
    return sheet


def on_ground(sheet, ground):
    return (ground + sheet[..., 3:] / 255 * (sheet[..., :3] - np.array(ground, float))).round().astype(np.uint8)


def pixels_off(fragments, true_alpha):
    """The area by which the masks are wrong, over the length of the true outlines."""
    pairs = zip(fragments.pieces, fragments.matrices())
    found = np.max([cv2.warpAffine(piece[..., 3], matrix, true_alpha.shape[::-1]) for piece, matrix in pairs], axis=0)
    contours = cv2.findContours(true_alpha // 128, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    return cv2.absdiff(found, true_alpha).sum() / 255 / sum(cv2.arcLength(one, True) for one in contours)


@pytest.mark.parametrize(("condition", "shape"), [("fringed", "free"), ("snipped", "free"), ("jigsaw", "jigsaw")])
def test_a_table_is_cut_out_to_half_a_pixel(condition, shape):
    scraps = jigsaw() if condition == "jigsaw" else torn(condition)
    table = laid(scraps)
    fragments = read(table.photo)
    assert (fragments.shape, len(fragments.pieces), fragments.left_out) == (shape, len(scraps), ())
    assert pixels_off(fragments, pasted(scraps, table.corners, table.photo.shape)[..., 3]) < 0.5
    assert np.array_equal(fragments.matrices()[:, :, :2], np.tile(np.eye(2), (len(scraps), 1, 1)))


def test_shadows_and_the_table_around_a_mat_are_no_part_of_any_piece():
    table = laid(jigsaw())
    sheet = np.pad(pasted(jigsaw(), table.corners, table.photo.shape), ((40, 40), (40, 40), (0, 0)))
    ground = np.full((*sheet.shape[:2], 3), (170, 140, 100), float)
    ground[36:-36, 36:-36] = MAT
    shadow = cv2.GaussianBlur(np.roll(sheet[..., 3], (4, 3), (0, 1)), (0, 0), 2)[..., None] / 255
    fragments = read(as_jpeg(on_ground(sheet, ground * (1 - 0.45 * shadow)), 90))
    assert len(fragments.pieces) == 20 and pixels_off(fragments, sheet[..., 3]) < 0.5


def pushed_together(overlap):
    """The first piece slides towards the second until they share more than these pixels."""
    table = laid(jigsaw())
    corners, second = table.corners.copy(), pasted(jigsaw()[1:2], table.corners[1:2], table.photo.shape)[..., 3] > 127
    while (pasted(jigsaw()[:1], corners[:1], second.shape)[..., 3][second] > 127).sum() <= overlap:
        corners[0, 0] += 1
    return as_jpeg(on_ground(pasted(jigsaw(), corners, second.shape), MAT), 92)


def test_pieces_that_touch_are_parted_and_those_that_overlap_are_kept_as_one():
    assert len(read(pushed_together(0)).pieces) == 20
    sizes = np.sort(areas(read(pushed_together(1500))))
    assert len(sizes) == 19 and sizes[-1] > 1.5 * np.median(sizes)


def areas(fragments):
    return np.array([piece[..., 3].sum() / 255 for piece in fragments.pieces])


def test_a_slanted_photograph_of_a_jigsaw_is_seen_from_above():
    photo = laid(torn("jigsaw", 20, (400, 320), unequal=0.15)).photo
    height, width = photo.shape[:2]
    frame = np.float32([(0, 0), (width, 0), (width, height), (0, height)])
    slant = cv2.getPerspectiveTransform(frame, frame + np.float32([(1, 0), (-1, 0), (0, 0), (0, 0)]) * 0.09 * width)
    slanted = read(cv2.warpPerspective(photo, slant, (width, height), borderMode=cv2.BORDER_REPLICATE))
    level = read(photo)
    seen = cv2.perspectiveTransform(np.array([[one.center for one in level.found]]), slant)[0]
    same = [np.linalg.norm(seen - one.center, axis=1).argmin() for one in slanted.found]
    ratios = areas(slanted) / areas(level)[same]
    in_photo = ratios * np.linalg.det(slanted.matrices()[:, :, :2])
    assert in_photo.max() / in_photo.min() > 1.4 and ratios.max() / ratios.min() < 1.12


def test_photographs_of_a_jigsaw_are_brought_to_one_scale():
    near, far = laid(jigsaw()[:10]).photo, laid(jigsaw()[10:]).photo
    fragments = read([cv2.resize(near, None, fx=1.3, fy=1.3), far], together=True)
    true = np.array([piece[..., 3].sum() / 255 for piece in jigsaw()])
    first, second = (areas(fragments)[part].sum() / true[part].sum() for part in (slice(10), slice(10, 20)))
    assert first == pytest.approx(1.69, rel=0.05) and second == pytest.approx(first, rel=0.08)
    assert [one.photograph for one in fragments.found] == [0] * 10 + [1] * 10


@pytest.mark.parametrize("ground", [None, (255, 0, 255), (255, 255, 255)])
def test_files_keep_their_own_pixels_and_lose_their_ground(ground):
    scraps = torn("torn")
    fragments = read([as_jpeg(on_ground(one, ground), 92) if ground else one for one in scraps])
    assert fragments.shape == "free" and fragments.options()["shape"] == "free"
    for index, scrap in enumerate(scraps):
        one = dataclasses.replace(fragments, pieces=[fragments.pieces[index]], to_file=fragments.to_file[[index]])
        assert pixels_off(one, scrap[..., 3]) < (0.6 if ground else 0.01)


def test_a_jigsaw_in_files_of_one_size_is_no_grid():
    side = max(max(piece.shape[:2]) for piece in jigsaw())
    assert read([pasted([piece], [(0, 0)], (side, side)) for piece in jigsaw()]).shape == "jigsaw"


def test_a_transparent_sheet_is_cut_by_its_own_alpha():
    table = laid(torn("torn"))
    sheet = pasted(torn("torn"), table.corners, table.photo.shape)
    assert pixels_off(read(sheet), sheet[..., 3]) < 0.15


def test_the_worn_pieces_of_a_grid_keep_their_grid_unless_the_user_insists():
    rng, cells = np.random.default_rng(0), cut((3, 3))
    ragged = [np.dstack([one, wavy_mask((96, 96), k) * np.uint8(255)]) for k, one in enumerate(cells)]
    blobs = [np.dstack([one, blob(96, rng) * np.uint8(255)]) for one in cells]
    for pieces in (cells, ragged, blobs, [on_ground(one, (0, 0, 0)) for one in blobs], laid(ragged).photo):
        assert read(pieces).shape == "grid"
    assert read(ragged, shape="free").shape == "free" and read(torn("torn"), shape="grid").shape == "grid"


def test_contrary_or_hopeless_requests_are_refused():
    with pytest.raises(VlhsaError, match="mosaic"):
        parse_hints(shape="free", kind="mosaic")
    with pytest.raises(VlhsaError, match="no pieces"):
        read(np.full((200, 200, 3), 90, np.uint8), shape="jigsaw")
    with pytest.raises(VlhsaError, match="only one shape"):
        read(laid(torn("torn")[:1]).photo, shape="free")
