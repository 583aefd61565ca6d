import numpy as np
import pytest
from PIL import Image, ImageDraw
from reading import chosen as read
from scenes import bordered, cut, spread_out, table, wavy_mask

from vlhsa import VlhsaError
from vlhsa.pipeline.intake.cleaning.edges import seen_by_solver

PIECES = cut((2, 3), (90, 90), 4, "chelsea.png")
CENTERS, ANGLES = spread_out(6, 3, 160)


def with_tabs(piece):
    mask = Image.new("L", piece.shape[1::-1])
    pen = ImageDraw.Draw(mask)
    pen.rectangle((0, 20, 69, 89), 255)
    for box, fill in (((24, 0, 46, 23), 255), ((66, 44, 89, 66), 255), ((-3, 44, 20, 66), 0), ((24, 69, 46, 92), 0)):
        pen.ellipse(box, fill)
    return np.dstack([piece, mask])


@pytest.mark.parametrize(("color", "shadow"), [((40, 120, 70), False), ((235, 235, 240), True), ((70, 90, 170), True)])
def test_pieces_are_found_straightened_and_evenly_lit(color, shadow):
    fragments = read(table(PIECES, CENTERS, ANGLES, color, shadow))
    assert fragments.kind == "table" and fragments.rotate and len(fragments.found) == 6
    gains = []
    for found, piece, center, angle, original in zip(fragments.found, fragments.pieces, CENTERS, ANGLES, PIECES):
        quarters = round((angle - found.angle) / 90)
        assert np.abs(found.center - center).max() < 1.5 and np.abs(np.subtract(found.size, 90)).max() <= 2
        assert abs(angle - found.angle - 90 * quarters) < 1
        back = np.asarray(Image.fromarray(np.rot90(piece, -quarters)).resize((88, 88)))
        assert np.corrcoef(back.ravel(), original[1:-1, 1:-1].ravel())[0, 1] > 0.95
        gains.append(back.mean() / original[1:-1, 1:-1].mean())
    assert max(gains) < 1.04 * min(gains)


def test_a_piece_that_is_partly_the_colour_of_the_ground_stays_whole():
    pieces = [piece.copy() for piece in PIECES]
    pieces[1][:30, 25:60] = pieces[4][38:52] = (40, 120, 70)
    sizes = [found.size for found in read(table(pieces, CENTERS, ANGLES)).found]
    assert len(sizes) == 6 and np.abs(np.subtract(sizes, 90)).max() <= 3


@pytest.mark.parametrize("around", [(40, 60, 30, 50), (90, 0, 0, 0)])
def test_what_surrounds_the_ground_is_passed_over(around):
    fragments = read(bordered(table(PIECES, CENTERS, ANGLES), *around, (90, 50, 30)))
    assert np.abs([found.center for found in fragments.found] - CENTERS - (around[3], around[0])).max() < 1.5


def test_torn_pieces_keep_their_outline_and_none_of_the_ground():
    masks = [np.uint8(255) * wavy_mask((45, 45), phase).repeat(2, 0).repeat(2, 1) for phase in range(6)]
    fragments = read(table([np.dstack(pair) for pair in zip(PIECES, masks)], CENTERS, ANGLES, (0, 220, 0)))
    for piece in fragments.pieces:
        seen = piece[piece[..., 3] > 0].astype(int)
        assert len(seen) > 0.7 * (masks[0] > 0).sum() and (seen[:, 1] < seen[:, 0] + 40).all()


def test_unequal_pieces_keep_their_size_but_reach_the_solver_as_squares():
    sizes = [(90, 90), (90, 60), (90, 45), (60, 90), (60, 60), (60, 45)]
    fragments = read(table([piece[:h, :w] for piece, (h, w) in zip(PIECES, sizes)], CENTERS, ANGLES))
    assert np.abs(np.sort([found.size for found in fragments.found]) - np.sort(sizes)).max() <= 2
    ((height, width),) = {piece.shape[:2] for piece in seen_by_solver(fragments)}
    assert height == width


def test_bent_strips_that_run_off_a_scan_are_cut_out():
    scan, paper = np.full((700, 330, 3), (250, 200, 50), np.uint8), 700 * 30
    for strip in range(6):
        for y in range(700):
            x = 20 + 50 * strip + round(5 * np.sin(y / 50 + strip))
            scan[y, x : x + 30], scan[y, x + 13 : x + 17] = 245, 0
    scan[:2] = 90
    fragments = read(scan)
    assert fragments.shape == "strips" and len(fragments.pieces) == 6
    assert [(piece[..., 3] > 127).sum() for piece in fragments.pieces] == pytest.approx([paper] * 6, rel=0.03)


def test_several_photographs_are_numbered_in_turn_and_brought_to_one_scale():
    near = table(cut((2, 3), (135, 135), 6, "chelsea.png")[3:], 1.5 * CENTERS[:3], ANGLES[3:])
    fragments = read([table(PIECES[:3], CENTERS[:3], ANGLES[:3]), near], together=True)
    assert [found.photograph for found in fragments.found] == [0, 0, 0, 1, 1, 1]
    assert np.ptp([piece.shape[:2] for piece in fragments.pieces]) <= 4


def test_tiles_that_touch_at_a_corner_are_parted():
    centers = np.array([(80, 80), (187, 80), *CENTERS[2:]])
    found = read(table(PIECES, centers, [0, 45, *ANGLES[2:]])).found
    assert len(found) == 6 and np.abs(np.subtract([one.size for one in found], 90)).max() <= 3


@pytest.mark.parametrize(("second", "angle"), [((125, 100), 20), ((170, 80), 0)])
def test_tiles_that_overlap_are_named_and_doubted(second, angle):
    fragments = read(table(PIECES, np.array([(80, 80), second, *CENTERS[2:]]), [0, angle, *ANGLES[2:]]), shape="grid")
    assert "#0 may be several that touch or overlap" in fragments.summary() and fragments.trust < 0.8


def test_interlocking_pieces_are_a_jigsaw():
    tabbed = [with_tabs(piece) for piece in PIECES]
    assert read(table(tabbed, CENTERS, ANGLES)).shape == "jigsaw"


def test_an_empty_table_is_refused():
    with pytest.raises(VlhsaError, match="no pieces"):
        read(table([np.zeros((90, 90, 4), np.uint8)], [(300, 200)], [0]), kind="table")


def on_canvas(corners, color=(0, 0, 0)):
    canvas = np.full((300, 420, 3), color, np.uint8)
    for piece, (x, y) in zip(PIECES, corners):
        canvas[y : y + 90, x : x + 90] = piece[:, : 420 - x]
    return canvas


@pytest.mark.parametrize("color", [(0, 0, 0), (255, 255, 255)])
def test_pieces_against_the_pictures_edge_are_whole(color):
    corners = [(0, 0), (150, 25), (330, 10), (20, 170), (170, 210), (330, 210)]
    found = read(on_canvas(corners, color)).found
    centers = sorted(np.round([one.center for one in found]).tolist())
    assert np.abs(np.subtract(centers, sorted(corners)) - 45).max() <= 1
    assert np.abs(np.subtract([one.size for one in found], 90)).max() <= 1


def test_a_crumb_and_a_piece_that_runs_off_the_picture_are_named():
    canvas = on_canvas([(10, 15), (150, 25), (300, 10), (20, 170), (170, 200), (385, 150)])
    canvas[130:150, 260:280] = 200
    fragments = read(canvas)
    assert len(fragments.pieces) == 5 and fragments.trust < 0.8
    named = {one.reason: one.found.center for one in fragments.left_out}
    assert np.abs(np.subtract(named["runs off the picture"], (402, 195))).max() < 2
    assert np.abs(np.subtract(named["is too small to be a piece"], (270, 140))).max() < 2


def test_scraps_of_all_sizes_are_pieces():
    big = cut((2, 3), (130, 130), 0, "chelsea.png")
    scraps = [piece[:side, :side] for piece, side in zip(big, (130, 125, 120, 80, 54, 37))]
    assert len(read(table(scraps, 1.3 * CENTERS, ANGLES), kind="table").pieces) == 6
