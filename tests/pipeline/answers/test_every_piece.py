"""For every kind of input: each piece that was given is accounted for once, drawn, and not hidden by another."""

import dataclasses
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
import scenes
import scraps
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from PIL import Image
from psd_tools import PSDImage

import vlhsa
from vlhsa.pipeline.answers.picture_files import save_picture
from vlhsa.pipeline.answers.style import Style
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS
from vlhsa.pipeline.pictures.tearing.table import lay_out

OWN, OTHER = "astronaut.png", "coffee.png"


def squares(name, seed):
    return scenes.cut((2, 3), gap=seed % 5, name=name)


def torn(name, seed):
    return scraps.torn(2, 2, name, seed)[0]


def jigsaw(name, seed):
    style = dataclasses.replace(CONDITIONS["jigsaw"], size=(360, 240), pieces=6)
    return tear(scenes.whole(name, 360, 240), style, np.random.default_rng(seed)).pieces


def strips(name, seed):
    picture, tops = scenes.whole(name, 240, 400), np.random.default_rng(seed).integers(0, 30, 8)
    return [picture[top : top + 370, 30 * index :][:, :30] for index, top in enumerate(tops)]


def as_folder(pieces, folder):
    return scenes.save(folder / "pieces", pieces)


def as_archive(pieces, folder):
    return shutil.make_archive(folder / "pieces", "zip", as_folder(pieces, folder))


def as_mosaic(pieces, folder):
    Image.fromarray(np.hstack(scenes.shuffled(pieces)[0])).save(folder / "mosaic.png")
    return folder / "mosaic.png"


def as_photograph(pieces, folder):
    pieces = [np.asarray(Image.fromarray(piece).convert("RGBA")) for piece in pieces]
    (folder / "table.jpg").write_bytes(lay_out(pieces, np.random.default_rng(0), (40, 120, 70)).jpeg)
    return folder / "table.jpg"


@pytest.mark.parametrize(
    ("cut", "brought"),
    [
        (squares, as_archive),
        (squares, as_mosaic),
        (torn, as_folder),
        (torn, as_photograph),
        (jigsaw, as_folder),
        (strips, as_folder),
    ],
)
@settings(max_examples=2, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 99), lost=st.integers(0, 1), twins=st.integers(1, 3))
def test_each_piece_is_named_once_and_drawn_where_it_can_be_seen(cut, brought, seed, lost, twins):
    """Twins come from another picture that was cut in the same way."""
    pieces = cut(OWN, seed)[lost:] + cut(OTHER, seed)[:twins]
    with tempfile.TemporaryDirectory() as folder:
        solution = vlhsa.solve(brought(pieces, Path(folder)), effort=0.3)
        save_picture(Path(folder, "a.psd"), solution._canvas(Style()), "")
        document = PSDImage.open(Path(folder, "a.psd"))
    kept = [name for group in solution.groups for name in group["pieces"]] + solution.unplaced
    named = kept + [one["name"] for one in solution.left_out]
    assert len(named) == len(set(named)) == len(pieces)
    layers = [layer for layer in document if layer.name != "hole"]
    assert sorted(layer.name for layer in layers) == sorted(map(str, kept))
    picture, areas = np.asarray(solution.image().convert("RGBA")), []
    for layer in layers:
        own = np.asarray(layer.topil().convert("RGBA"))
        areas.append((own[..., 3] > 127).sum())
        shown = (picture[layer.top : layer.bottom, layer.left : layer.right] == own).all(2) & (own[..., 3] > 127)
        assert shown.sum() > 0.9 * areas[-1]
    if not solution.left_out:
        given_areas = [(piece[..., 3] > 127).sum() if piece.shape[2] == 4 else piece[..., 0].size for piece in pieces]
        assert sorted(areas) == pytest.approx(sorted(given_areas), rel=0.1)


def test_an_answer_that_may_lack_a_join_is_not_sure():
    pieces = scraps.torn()[0]
    solution = vlhsa.solve([pieces[0][:, ::-1], *pieces[1:]], shape="free")
    assert solution.unplaced == [0] and solution.groups[0]["confidence"] > 0.9 and solution.confidence < 0.2


def test_a_whole_picture_is_sure_though_a_stranger_lies_beside_it():
    solution = vlhsa.solve([*scraps.torn()[0], scraps.torn(name="rocket.jpg", seed=3)[0][0]], shape="free")
    assert solution.unplaced == [6] and solution.confidence > 0.8
