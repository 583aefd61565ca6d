"""Solving with a picture of the whole. References are made here, with Pillow alone."""

import dataclasses
import json

import numpy as np
import pytest
import scenes
import scraps
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

import vlhsa
from vlhsa.pipeline.matching.reference.views import fit_view, seen
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS

MOUNT = 15


def faded(picture, quarters=0):
    """Grey, at 0.6 of the size, and mounted."""
    small = Image.fromarray(picture).convert("L").resize([round(0.6 * side) for side in picture.shape[1::-1]])
    return np.rot90(np.asarray(ImageOps.expand(small.point(lambda grey: 60 + grey // 2), MOUNT, 240)), quarters)


def in_picture(solution, pose, point):
    """Where `reference_matrix` puts a piece's point, in the picture that the reference was made from."""
    there = np.vstack([solution.reference_matrix, (0, 0, 1)])[:3] @ [*np.array(pose["matrix"]) @ [*point, 1], 1]
    return (there[:2] / there[2] - MOUNT) / 0.6


def wide_apart(grid):
    return scenes.cut(grid, (64, 64), gap=56), scenes.whole("astronaut.png", 120 * grid[1], 120 * grid[0])


@pytest.mark.parametrize("grid", [(3, 4), (7, 8)])
def test_pieces_too_far_apart_for_seams_are_placed_by_the_reference(grid):
    pieces, picture = wide_apart(grid)
    wanted = np.arange(len(pieces)).reshape(grid)
    solution = vlhsa.solve(pieces, reference=faded(picture))
    assert solution.grid == grid and np.mean(wanted == solution.layout) > 0.9
    row, column = np.divmod((pose := solution.poses[5])["piece"], grid[1])
    assert in_picture(solution, pose, (32, 32)) == pytest.approx((120 * column + 32, 120 * row + 32), abs=6)


def test_a_plain_sky_stays_above_the_picture_and_off_the_mount():
    picture = scenes.whole("astronaut.png", 320, 320).copy()
    picture[:120] = np.linspace(150, 200, 120)[:, None, None]
    pieces = [picture[40 * row + 4 :, 40 * column + 4 :][:32, :32] for row, column in np.ndindex(8, 8)]
    layout = np.array(vlhsa.solve(pieces, reference=faded(picture)).layout)
    assert np.array_equal(layout // 8, np.arange(64).reshape(8, 8) // 8)


def test_turned_pieces_lie_as_the_reference_does():
    pieces, picture = wide_apart((3, 4))
    solution = vlhsa.solve(
        [np.rot90(one, -k) for k, one in enumerate(pieces)], reference=faded(picture, 1), rotate=True
    )
    wanted = np.rot90(np.arange(12).reshape(3, 4))
    assert solution.layout == wanted.tolist() and solution.turns == ((wanted + 1) % 4).tolist()


def test_a_reference_of_a_part_leaves_the_rest_to_the_seams():
    pieces, picture = scenes.cut((4, 5)), scenes.whole("astronaut.png", 520, 416)
    solution = vlhsa.solve(pieces, reference=faded(picture[104:, 208:]))
    assert solution.layout == np.arange(20).reshape(4, 5).tolist()
    assert in_picture(solution, solution.poses[7], (48, 48)) == pytest.approx((48, 48), abs=6)


def test_a_reference_of_another_picture_is_named_and_changes_nothing(caplog):
    pieces = scenes.cut()
    solution = vlhsa.solve(pieces, reference=scenes.whole("coffee.png", 300, 200))
    assert "another picture" in caplog.text and solution.overlay() is None
    assert solution.to_dict() == vlhsa.solve(pieces).to_dict() and solution.reference_matrix is None


def test_scraps_that_touch_nothing_are_placed_and_a_stray_is_left_over():
    (pieces, truth), stray = scraps.torn(3, 3), scraps.torn(name="coffee.png")[0][0]
    middles = truth @ [*np.array(pieces[0].shape[:2]) / 2, 1]
    corners = np.flatnonzero((middles // scraps.SIDE % 2 == 0).all(1))[:3]
    picture = scenes.whole("astronaut.png", 510, 510)
    solution = vlhsa.solve([*(pieces[k] for k in corners), stray], reference=faded(picture), shape="free")
    assert solution.unplaced == [3] and len(solution.groups) == 1
    for pose in solution.poses:
        assert in_picture(solution, pose, (90, 150)) == pytest.approx(
            truth[corners[pose["piece"]]] @ [90, 150, 1], abs=5
        )


def test_a_reference_with_its_halves_swapped_does_not_overrule_the_seams(caplog):
    picture = scenes.whole("astronaut.png", 720, 540)
    style = dataclasses.replace(CONDITIONS["worn"], size=(720, 540), pieces=8)
    pieces, truth = tear(picture, style, np.random.default_rng(0))
    solution = vlhsa.solve(pieces, reference=faded(np.roll(picture, 360, 1)), shape="free")
    poses = [pose["matrix"] for pose in sorted(solution.poses, key=lambda pose: pose["piece"])]
    assert len(solution.groups) == 1 and scraps.misplacement(pieces, truth, poses) < 10
    assert "only a part of the picture" in caplog.text


def test_a_jigsaw_in_two_parts_gets_one_board():
    picture = scenes.whole("astronaut.png", 600, 360)
    torn = tear(
        picture, dataclasses.replace(CONDITIONS["jigsaw"], size=(600, 360), pieces=15), np.random.default_rng(0)
    )
    cells = [truth @ [*np.argwhere(piece[..., 3]).mean(0)[::-1], 1] // 120 for piece, truth in zip(*torn)]
    kept, wanted = [k for k, cell in enumerate(cells) if cell[0] != 2], np.full((3, 5), None)
    for index, k in enumerate(kept):
        wanted[int(cells[k][1]), int(cells[k][0])] = index
    assert vlhsa.solve([torn.pieces[k] for k in kept], reference=faded(picture)).layout == wanted.tolist()


@pytest.mark.parametrize("cut_out", [True, False])
def test_one_piece_is_shown_in_its_place(cli, tmp_path, cut_out):
    (pieces, truth), picture = scraps.torn(), scenes.whole("astronaut.png", 510, 340)
    piece, middle = (pieces[0], truth[0] @ [150, 150, 1]) if cut_out else (picture[30:150, 170:290], (230, 90))
    Image.fromarray(piece).save(tmp_path / "piece.png")
    Image.fromarray(faded(picture)).save(tmp_path / "lid.png")
    cli("solve", "piece.png", "--reference", "lid.png", "--json", "answer.json")
    assert json.loads((tmp_path / "answer.json").read_text())["confidence"] > 0.9
    overlay = np.asarray(Image.open(tmp_path / "piece-solved-overlay.jpg"), int)
    colorful = np.argwhere(np.ptp(overlay, axis=2) > 12)[:, ::-1] * faded(picture).shape[1] / overlay.shape[1]
    assert np.abs((np.quantile(colorful, [0.01, 0.99], axis=0) - MOUNT) / 0.6 - middle).max() < 125


def test_a_piece_is_told_its_place_in_words_and_all_three_if_the_picture_repeats():
    picture = scenes.whole("astronaut.png", 300, 300)
    piece = np.rot90(np.pad(np.dstack([picture[30:130, 100:200], np.full((100, 100), 255, np.uint8)]), [[9], [9], [0]]))
    (place,) = vlhsa.solve([piece], reference=picture, shape="free").places
    assert place["words"] == "about 50% across and 25% down, turned a quarter to the right"
    places = vlhsa.solve([piece], reference=np.hstack([picture] * 3), shape="free").places
    assert sorted(place["across"] for place in places) == pytest.approx([1 / 6, 1 / 2, 5 / 6], abs=0.01)
    assert sum(place["confidence"] for place in places) <= 1 and places[0]["confidence"] < 0.6


def test_a_piece_with_its_shadow_is_placed_on_a_slanted_lid_in_other_light():
    picture = scenes.whole("astronaut.png", 400, 400)
    lid = ImageOps.expand(Image.fromarray(picture), 30, "navy")
    lid = lid.transform((300, 300), Image.Transform.QUAD, (0, 0, 30, 460, 440, 460, 460, 0), Image.Resampling.BILINEAR)
    piece = np.full((240, 240, 4), (200, 190, 170, 0), np.uint8)
    piece[20:220, 15:200, 3], piece[60:220, 15:60, :3] = 255, 30
    tinted = Image.fromarray((255 * (picture[260:340, 130:210] / 255) ** 1.4 * [0.8, 0.9, 1]).astype(np.uint8))
    piece[40:200, 40:200, :3] = np.rot90(tinted.resize((160, 160)), -1)
    piece[20:40, 15:100, 3] = piece[200:, 120:, 3] = 0
    solution = vlhsa.solve([piece], reference=lid, shape="free")
    (place,) = solution.places
    # The file's middle is the picture's (170, 300), which the slant takes a little to the left.
    assert (place["across"], place["down"]) == pytest.approx((0.42, 330 / 460), abs=0.02)
    assert place["angle"] == pytest.approx(90, abs=5) and solution.confidence > 0.9


def test_a_picture_with_no_piece_to_cut_out_is_not_blamed_on_the_reference(caplog):
    solution = vlhsa.solve(
        np.random.default_rng(0).integers(256, size=(90, 120, 3), dtype=np.uint8),
        reference=scenes.whole("astronaut.png", 120, 120),
    )
    assert not solution.places and "no piece could be cut out" in caplog.text and "another" not in caplog.text


def test_pins_remember_the_reference_even_if_it_moves_with_them(tmp_path, caplog):
    pieces, picture = wide_apart((3, 4))
    (first := tmp_path / "first").mkdir()
    Image.fromarray(faded(picture)).save(first / "lid.png")
    earlier = vlhsa.solve(pieces, reference=first / "lid.png")
    (first / "answer.json").write_text(
        json.dumps(earlier.to_dict() | {"layout": [[0, *[None] * 3], *[[None] * 4] * 2]})
    )
    moved = first.rename(tmp_path / "moved")
    again = vlhsa.solve(pieces, pins=moved / "answer.json")
    assert again.layout == earlier.layout and again.reference_matrix
    (moved / "lid.png").unlink()
    assert vlhsa.solve(pieces, pins=moved / "answer.json").reference_matrix is None and "no longer there" in caplog.text


def test_a_reference_that_cannot_be_read_is_named(tmp_path):
    (lid := tmp_path / "lid.png").write_text("no picture")
    with pytest.raises(vlhsa.VlhsaError, match=r"lid\.png"):
        vlhsa.solve(scenes.cut(), reference=lid)


@given(st.lists(st.floats(-1, 1), min_size=8, max_size=8))
def test_a_slanted_view_is_recovered_despite_a_wild_point(changes):
    view = np.eye(3) + np.reshape([*changes, 0], (3, 3)) * [[0.2, 0.2, 50], [0.2, 0.2, 50], [4e-4, 4e-4, 0]]
    own = np.add.outer(1j * np.arange(0, 400, 50), np.arange(0, 400, 50)).ravel()
    there = seen(view, own) + 60 * (np.arange(len(own)) == 27)
    assert np.abs(seen(fit_view(own, there), own) - seen(view, own)).max() < 1
