"""With the real light encoders, which are downloaded."""

import re
from pathlib import Path

import numpy as np
import skimage
from PIL import Image

import vlhsa
from vlhsa.pipeline import demo
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.work.runs import read_metrics


def test_the_demo_teaches_the_bundled_model_something_and_solves_a_mosaic(hub, cli, monkeypatch):
    monkeypatch.setitem(demo.TRAINING, "epochs", 3)
    told = cli("demo").stdout
    given, *_, trained = (epoch["val"] for epoch in read_metrics(Path("vlhsa-demo/work/runs/001-fast"))["epochs"])
    assert trained["loss"] < 0.8 * given["loss"] and trained["piece"] > given["piece"]
    assert "dinov2-small" in Path(re.search(r"Report: (.*)", told)[1]).read_text(encoding="utf-8")
    solved, photograph = Image.open("vlhsa-demo/solved.png"), Image.fromarray(skimage.data.astronaut())
    thumbnails = [np.ravel(one.convert("L").resize((10, 10))) for one in (solved, photograph)]
    assert np.corrcoef(thumbnails)[0, 1] > 0.98


def test_the_shipped_large_model_solves_turned_tiles_the_right_way_up(hub):
    """The whole lies on its side, so an answer that left most tiles as they were would be wrong."""
    photograph = np.asarray(Image.fromarray(skimage.data.astronaut()).resize((312, 312)))
    tiles = [photograph[y : y + 96, x : x + 96] for y in range(0, 312, 108) for x in range(0, 312, 108)]
    order, turns = [4, 7, 2, 0, 8, 5, 1, 6, 3], [1, 1, 2, 1, 1, 0, 1, 3, 1]
    solution = vlhsa.solve([np.rot90(tiles[at], -turns[at]) for at in order], model="large", rotate=True)
    assert np.take(order, solution.layout).ravel().tolist() == list(range(9))
    assert np.ravel(solution.turns).tolist() == turns and solution.up_confidence > 0.9


def test_the_shipped_judge_prefers_the_true_layout_to_exchanges_of_a_corner(hub):
    photograph = np.asarray(Image.fromarray(skimage.data.coffee()).resize((384, 384)))
    tiles = [photograph[y : y + 96, x : x + 96] for y in (0, 144, 288) for x in (0, 144, 288)]
    layouts = np.tile(np.arange(9), (6, 1))
    for cell in range(1, 6):
        layouts[cell, [0, cell]] = cell, 0
    assert (load_model("large", "cpu").judge.scores(tiles, layouts, (3, 3))[1:] < 0).all()


def test_the_shipped_judge_prefers_a_picture_that_runs_on_across_its_seam(hub):
    judge, photograph = load_model("large", "cpu").seam_judge, skimage.data.coffee()
    corners = [(y, x) for y in (20, 130, 240) for x in (40, 190, 340)]
    whole = np.stack([photograph[y : y + 140, x : x + 140] for y, x in corners])
    slid = np.concatenate([whole[:, :, :70], whole[:, ::-1, 70:]], 2)
    assert (judge(whole) > judge(slid)).sum() >= 8
