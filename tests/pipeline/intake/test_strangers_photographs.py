"""Inputs as strangers bring them are read with no flag. The reader learnt from other scenes than these."""

import dataclasses
import json

import cv2
import numpy as np
import pytest
import scraps
from PIL import Image, ImageDraw, ImageFont
from reading import chosen
from scenes import as_jpeg, cut, shuffled, spread_out, table, whole

import vlhsa
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS

SCRAPS = scraps.torn()[0]
GREEN = (40, 120, 70)


def strewn(pieces, ground=GREEN, across=3):
    """Each in its own square of a ground, which may be a picture."""
    side = max(max(piece.shape[:2]) for piece in pieces)
    size = across * side, -(-len(pieces) // across) * side
    photo = Image.fromarray(cv2.resize(ground, size)) if np.ndim(ground) == 3 else Image.new("RGB", size, ground)
    for index, piece in enumerate(map(Image.fromarray, pieces)):
        photo.paste(piece, (index % across * side, index // across * side), piece)
    return as_jpeg(np.asarray(photo), 92)


def areas(pieces):
    return sorted(int((piece[..., 3] > 127).sum()) for piece in pieces)


def assert_found(fragments, pieces, scale=1):
    assert fragments.shape == "free"
    assert areas(fragments.pieces) == pytest.approx([area * scale**2 for area in areas(pieces)], rel=0.04)


def page(size=(700, 900), seed=0):
    paper, rng = Image.new("RGB", size, "white"), np.random.default_rng(seed)
    for top in range(70, size[1] - 70, 24):
        line = "".join(rng.choice(list("etaoinshrdlu   "), size[0] // 9))
        ImageDraw.Draw(paper).text((60, top), line, "black", ImageFont.load_default(16))
    return np.asarray(paper)


def test_on_creased_dark_cloth_with_the_floor_in_view():
    ys, xs = np.indices((600, 900))
    cloth = 30 + 5 * np.sin(xs * 1.9) * np.sin(ys * 1.7) + 12 * np.exp(-(((xs - 2 * ys + 150) / 14) ** 2)) + xs / 60
    floor = cv2.resize(np.random.default_rng(0).normal((170, 120, 80), 9, (90, 4, 3)), (1100, 760)).astype(np.uint8)
    mat = strewn(SCRAPS, np.dstack([cloth] * 3).astype(np.uint8))
    floor[60 : 60 + len(mat), 110 : 110 + mat.shape[1]] = mat
    assert_found(chosen(floor), SCRAPS)


def test_a_finer_scan_and_a_table_of_crumbs_read_alike():
    photo = strewn(SCRAPS)
    assert_found(chosen(cv2.resize(photo, None, fx=2, fy=2)), SCRAPS, 2)
    near = cv2.dilate((np.abs(photo - np.array(GREEN)).max(2) > 25).view(np.uint8), np.ones((15, 15), np.uint8))
    crumbs, rng = photo.copy(), np.random.default_rng(0)
    for y, x in rng.choice(np.argwhere(near[::8, ::8] == 0) * 8, 5000).tolist():
        cv2.circle(crumbs, (x, y), int(rng.integers(1, 3)), (225, 205, 160), -1)
    assert_found(chosen(crumbs), SCRAPS)


def test_small_scraps_beside_a_large_one_are_pieces():
    large, *small = scraps.torn(1, 3)[0]
    pieces = [cv2.resize(large, None, fx=2.2, fy=2.2), *(cv2.resize(one, None, fx=0.45, fy=0.45) for one in small)]
    assert_found(chosen(strewn(pieces), shape="free"), pieces)


def test_a_hole_stays_open_if_a_piece_could_fill_it_and_dark_print_makes_none():
    scrap = SCRAPS[0]
    remnant = np.pad(np.dstack([page((420, 420)), np.full((420, 420), 255, np.uint8)]), ((20, 20), (20, 20), (0, 0)))
    remnant[120 : 120 + len(scrap), 140 : 140 + len(scrap), 3] *= scrap[..., 3] < 128
    remnant[50:90, 50:110, :3] = 25
    paper = np.dstack([page(scrap.shape[1::-1]), scrap[..., 3]])
    assert_found(chosen(strewn([remnant, paper], (25, 25, 25), 2), shape="free"), [remnant, paper])


def test_a_page_in_bands_that_cover_nearly_all_of_the_scan():
    scan, xs = page().copy(), np.arange(700)
    for number, top in enumerate(range(150, 900, 150)):
        line = top + 6 * np.sin(xs / 60 + number) + 2 * np.sin(xs / 11)
        scan[np.abs(np.arange(900)[:, None] - line) < 7] = 12
    fragments = chosen(as_jpeg(scan, 90))
    assert len(fragments.pieces) == 6 and not fragments.on_grid


def test_a_folder_of_scans_needs_no_flag_and_each_scrap_counts_once(tmp_path):
    photo = strewn(SCRAPS)
    third = photo.shape[1] // 3
    again = cv2.resize(np.rot90(photo[:, third:]), None, fx=1.15, fy=1.15)
    for name, part in (("a.png", photo[:, : 2 * third]), ("b.png", again)):
        Image.fromarray(part).save(tmp_path / name)
    fragments = chosen(tmp_path)
    assert len(fragments.pieces) == 6 and list(fragments.photograph_names) == ["a.png", "b.png"]
    assert [one.reason for one in fragments.left_out] == ["is a copy of a piece in photograph a.png"] * 2
    assert_found(chosen([photo, photo], together=True), SCRAPS)


def test_scraps_of_one_outline_with_other_print_are_no_copies():
    other = scraps.torn(name="coffee.png")[0]
    assert len(chosen([strewn(SCRAPS), strewn(other)], together=True, shape="free").pieces) == 12


@pytest.mark.parametrize("transparent", [True, False])
def test_a_file_that_holds_two_scraps_gives_both(tmp_path, transparent):
    files = [np.hstack(SCRAPS[:2]), *SCRAPS[2:]]
    for name, file in zip("abcde", files):
        ground = Image.new("RGBA", file.shape[1::-1], (255, 0, 255, 0 if transparent else 255))
        Image.alpha_composite(ground, Image.fromarray(file)).save(tmp_path / f"{name}.png")
    fragments = chosen(tmp_path)
    assert_found(fragments, SCRAPS)
    assert fragments.names == ["a.png", "b.png", "c.png", "d.png", "e.png", "a.png (2)"]


def test_scans_at_two_resolutions_keep_their_own_pixels_in_the_answer(tmp_path):
    scans = [strewn(SCRAPS[:3]), cv2.resize(strewn(SCRAPS[3:]), None, fx=1.5, fy=1.5)]
    for name, scan, dpi in zip("ab", scans, (200, 300)):
        Image.fromarray(scan).save(tmp_path / f"{name}.png", dpi=(dpi, dpi))
    fragments = chosen(tmp_path)
    assert_found(fragments, SCRAPS, fragments.dpi / 200)
    assert [one.shape for one in fragments.photographs] == [one.shape for one in scans]
    for piece, matrix, found in zip(fragments.pieces, fragments.matrices(), fragments.found):
        shown = cv2.warpAffine(scans[found.photograph], matrix, piece.shape[1::-1], flags=cv2.WARP_INVERSE_MAP | 1)
        assert np.abs(shown - piece[..., :3].astype(int))[piece[..., 3] == 255].mean() < 5
        assert np.abs(matrix @ (*np.divide(piece.shape[1::-1], 2), 1) - found.center).max() < 30


def test_pages_of_text_are_no_puzzle(tmp_path):
    assert chosen(page()).is_intact
    first, *rest = (Image.fromarray(page(seed=seed)) for seed in range(3))
    first.save(tmp_path / "report.pdf", save_all=True, append_images=rest)
    with pytest.raises(vlhsa.VlhsaError, match="3 whole pages, which are no puzzle"):
        chosen(tmp_path / "report.pdf")


def test_turned_tiles_need_no_flag():
    pieces = cut((3, 3), (96, 96), 0, "coffee.png")
    solution = vlhsa.solve(shuffled([np.rot90(piece, turn) for turn, piece in enumerate(pieces)])[0])
    picture = whole("coffee.png", 288, 288)
    assert any(np.array_equal(solution.image(), np.rot90(picture, turn)) for turn in range(4))


def test_shapes_that_do_not_fit_are_counted_and_the_runner_up_is_named(cli, tmp_path):
    names = ("astronaut.png", "coffee.png", "chelsea.png", "rocket.jpg")
    style = dataclasses.replace(CONDITIONS["fresco"], size=(450, 340), pieces=6, missing=0)
    strangers = [tear(whole(name, 450, 340), style, np.random.default_rng(k)).pieces[0] for k, name in enumerate(names)]
    Image.fromarray(strewn(strangers)).save(tmp_path / "t.png")
    warning = cli("solve", "t.png", "--kind", "table", "--explain", "why").stderr
    assert "saw 4 shapes, of which none fit" in warning and "add --kind table --shape" in warning
    assert (tmp_path / "why" / "0-readings.png").exists()


def test_an_earlier_answer_keeps_its_numbers_when_pieces_are_found_in_another_order(tmp_path):
    mixed, _ = shuffled(cut((2, 3), (120, 120), 2, "coffee.png"))
    centers, angles = spread_out(6, 3, 200)
    solution = vlhsa.solve(photo := table(mixed, centers, angles))
    record = solution.to_dict()
    # It numbered them backwards, and took another side of each for its top.
    record["found"] = [one | {"angle": one["angle"] + 90} for one in record["found"][::-1]]
    record |= {
        "layout": (5 - np.array(solution.layout)).tolist(),
        "turns": ((np.array(solution.turns) + 1) % 4).tolist(),
    }
    (tmp_path / "a.json").write_text(json.dumps(record))
    again = vlhsa.solve(photo, pins=tmp_path / "a.json")
    assert again.layout == record["layout"] and again.image().size == solution.image().size
    assert np.abs(np.asarray(again.image(), int) - np.asarray(solution.image())).mean() < 2


def test_long_shadows_on_woven_cloth_are_no_part_of_the_pieces():
    pieces = [np.pad(cv2.resize(one, None, fx=2, fy=2), ((30, 30), (30, 30), (0, 0))) for one in SCRAPS]
    solid = [np.dstack([np.zeros_like(one[..., :3]), one[..., 3]]) for one in pieces]
    cover = 1 - strewn(solid, (255, 255, 255))[..., 0] / 255
    shadow = cv2.GaussianBlur(np.max([np.roll(cover, (by, by), (0, 1)) for by in range(20)], axis=0), (0, 0), 7)
    ys, xs = np.indices(cover.shape)
    cloth = 42 * (1 + 0.3 * np.sin(xs * 0.8) * np.sin(ys * 0.7)) * (1 - 0.8 * shadow)
    found = chosen(strewn(pieces, np.dstack([cloth] * 3).astype(np.uint8)))
    # One piece keeps a little of its shadow.
    assert found.shape == "free" and areas(found.pieces) == pytest.approx(areas(pieces), rel=0.05)


def test_equal_shreds_of_several_rows_are_a_grid_and_a_pile_of_whole_strips_is_not():
    sheet = page((600, 720))
    assert chosen([tile for row in np.vsplit(sheet, 6) for tile in np.hsplit(row, 15)]).on_grid
    assert chosen([strip for seed in range(3) for strip in np.hsplit(page(seed=seed), 20)]).shape == "strips"


def test_bands_at_the_edge_of_a_grey_photograph_are_pieces_too():
    scan, (ys, xs) = page()[..., 0] * 0.85, np.indices((900, 700))
    for number, top in enumerate((70, 280, 470, 660, 830)):
        crack = np.abs(ys - top - 6 * np.sin(xs / 60 + number)) < 16
        scan[crack] = (60 + xs / 25 + np.random.default_rng(number).normal(0, 4, xs.shape))[crack]
    assert len(chosen(as_jpeg(np.dstack([scan.astype(np.uint8)] * 3), 90)).pieces) == 6


def test_bands_that_were_torn_by_hand_are_joined_by_their_tears():
    picture, (ys, xs) = whole("coffee.png", 700, 440), np.indices((440, 700))
    tears = [110 * k + 9 * np.sin(xs / (23 + 9 * k) + k) + 4 * np.sin(xs / (5 + 2 * k)) for k in (1, 2, 3)]
    bands, photo = sum(ys > tear for tear in tears), np.full((760, 800, 3), GREEN, np.uint8)
    for place, band in enumerate((2, 0, 3, 1)):
        rows, columns = np.nonzero(bands == band)
        photo[rows - 110 * band + 170 * place + 60, columns + 50] = picture[rows, columns]
    solution = vlhsa.solve(as_jpeg(photo, 92))
    assert len(solution.groups[0]["pieces"]) == 4 and sorted(solution.image().size) == pytest.approx([440, 700], abs=15)
