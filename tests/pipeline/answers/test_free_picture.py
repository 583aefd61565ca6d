"""Pictures, documents and guides of pieces that are laid out by their poses."""

import dataclasses

import cv2
import numpy as np
import pytest
from guides import above_legend
from PIL import Image
from psd_tools import PSDImage
from scenes import cut, save, shuffled, whole

from vlhsa.pipeline.answers.picture_files import save_picture
from vlhsa.pipeline.answers.solution import to_solution
from vlhsa.pipeline.answers.style import Style
from vlhsa.pipeline.assembly.answer import Answer, Group
from vlhsa.pipeline.intake.fragments import Found, Fragments, shifts
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS
from vlhsa.pipeline.pictures.tearing.table import lay_out

SIZE = 360, 270
PICTURE = whole("chelsea.png", *SIZE)


def torn(condition="torn", **changes):
    style = dataclasses.replace(CONDITIONS[condition], size=SIZE, pieces=6, **changes)
    return tear(PICTURE, style, np.random.default_rng(2))


def solved(pieces, poses, sure=1.0, **more):
    fragments = Fragments("x", [f"片 {k}.png" for k in range(len(pieces))], pieces, None, shape="free", **more)
    return to_solution(fragments, Answer([Group(np.arange(len(pieces)), np.ones(len(pieces)) * sure, 1, poses)]))


def in_place(solution, truth, **style):
    """The part of the answer where the whole picture belongs."""
    left, top = (np.array(solution.poses[0]["matrix"]) - truth[0])[:, 2].round().astype(int)
    return np.asarray(solution.image(**style).crop((left + 2, top + 2, left + SIZE[0] - 2, top + SIZE[1] - 2))).astype(
        int
    )


def misses(drawn):
    return np.abs(drawn[..., :3] - PICTURE[2:-2, 2:-2]).max(2)


def test_scraps_close_up_without_a_seam_or_the_colour_under_their_masks():
    pieces, truth = torn()
    pieces = [np.where(piece[..., 3:] > 0, piece, np.uint8([0, 255, 0, 0])) for piece in pieces]
    drawn = in_place(solved(pieces, truth), truth)
    assert np.quantile(drawn[..., 3], 0.002) > 220 and np.quantile(misses(drawn), 0.999) < 40


def test_gaps_stay_transparent():
    pieces, truth = torn("worn")
    covered = in_place(solved(pieces, truth), truth)[..., 3].sum()
    assert covered == pytest.approx(sum(piece[..., 3].sum() for piece in pieces), rel=0.02)


def test_white_fringes_lie_under_the_print():
    pieces, truth = torn("fringed", fringe=3)
    white = sum(((piece[..., :3].min(2) > 225) & (piece[..., 3] > 127)).sum() for piece in pieces)
    assert white > 500 and (in_place(solved(pieces, truth), truth).min(2) > 225).sum() < 0.2 * white


@pytest.mark.parametrize("order", [1, -1])
def test_paper_never_hides_a_neighbours_thin_ink(order):
    blank, written = (np.full((40, 40, 4), (200, 190, 160, 255), np.uint8) for _ in range(2))
    written[10::5, :6, :3] = 20
    poses = np.array([np.eye(2, 3), [[1, 0, 34], [0, 1, 0]]])
    drawn = np.asarray(solved([blank, written][::order], poses[::order]).image())
    np.testing.assert_array_equal(drawn[:, 34:], written)


def test_light_is_evened_and_doubt_is_marked():
    pieces, truth = torn(gain=0.2)
    solution = solved(pieces, truth, sure=np.array([0.2, 1, 1, 1, 1, 1]))
    before, after = (
        np.std(in_place(solution, truth, even_light=even)[..., 0] / (PICTURE[2:-2, 2:-2, 0] + 1.0)) for even in (0, 1)
    )
    assert after < 0.6 * before
    red = np.argwhere((np.asarray(solution.image(mark_doubtful=True)) == (255, 0, 0, 255)).all(2))[:, ::-1]
    back = cv2.transform(red[None].astype(float), cv2.invertAffineTransform(np.array(solution.poses[0]["matrix"])))[0]
    assert len(red) > 200 and pieces[0][(*back.round().astype(int).T[::-1], 3)].mean() > 200


def test_a_document_has_a_named_layer_for_each_piece(tmp_path):
    solution = solved(*torn("worn"))
    for _ in range(2):  # It knows its own file again.
        save_picture(tmp_path / "a.psd", solution._canvas(Style()), "vlhsa answer to " + "0" * 16)
    document = PSDImage.open(tmp_path / "a.psd")
    assert [layer.name for layer in document] == [f"片 {k}.png" for k in range(6)]
    stacked = Image.new("RGBA", document.size)
    for layer in document:
        stacked.alpha_composite(layer.topil(), layer.offset)
    assert np.array_equal(stacked, solution.image())
    with Image.open(tmp_path / "a.psd") as preview:
        assert (
            np.abs(np.asarray(preview).astype(int) - np.asarray(stacked))[np.asarray(stacked)[..., 3] == 255].max() <= 1
        )


def test_a_grid_is_saved_in_layers_too(cli, tmp_path):
    mixed, truth = shuffled(cut((2, 2), (64, 64), 0))
    cli("solve", save(tmp_path / "pieces", mixed), "--out", "answer.psd")
    places = {layer.name: layer.offset for layer in PSDImage.open(tmp_path / "answer.psd")}
    assert [places[f"片 [{piece}].png"] for piece in truth] == [(0, 0), (64, 0), (0, 64), (64, 64)]


def test_a_guide_points_to_the_top_of_each_scrap():
    pieces, truth = torn()
    pieces = [np.dstack([np.full_like(piece[..., :3], 128), piece[..., 3]]) for piece in pieces]
    table = lay_out(pieces, np.random.default_rng(0), (30, 30, 30))
    found = [Found((0, 0), (9, 9), 0)] * 6
    solution = solved(pieces, truth, to_file=shifts(table.corners), photographs=[table.photo], found=found)
    guide, assembled = map(above_legend, solution.guides())
    assert assembled.width / assembled.height == pytest.approx(SIZE[0] / SIZE[1], rel=0.03)
    seen = np.asarray(guide.resize(table.photo.shape[1::-1])).astype(int)
    for piece, pose, (left, top) in zip(pieces, truth, table.corners):
        part = seen[top : top + len(piece), left : left + piece.shape[1]]
        inner = cv2.erode(piece[..., 3], np.ones((9, 9))) > 127
        ink, label = (np.argwhere(inner & kind)[:, ::-1] for kind in (part[..., 0] < 40, part.min(2) > 240))
        across, down = pose[:, :2] @ (ink.mean(0) - np.median(label, axis=0))
        assert -down > 2 * abs(across)
