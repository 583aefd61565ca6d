"""Strips through `prepare`, `train`, `evaluate` and `scramble`."""

import json

import numpy as np
import pytest
from PIL import Image
from printing import typed

import vlhsa
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.pictures.tearing.shredder import shred
from vlhsa.pipeline.scoring.neighbours import mark_neighbours
from vlhsa.pipeline.work.runs import read_metrics


def test_the_pages_of_a_pdf_are_learnt_from_and_scored(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("vlhsa.pipeline.sources.documents.LONGER_SIDE", 500)
    # The lots follow the PDF's bytes, which hold the time. So none is drawn, and each empty split takes one page.
    monkeypatch.setattr("vlhsa.pipeline.sources.splits.HELD_OUT_SHARE", 1e-9)
    (tmp_path / "papers").mkdir()
    first, *others = (Image.fromarray(typed(seed, (170, 500))) for seed in range(4))
    first.save(tmp_path / "papers/letters.pdf", save_all=True, append_images=others)
    (tmp_path / "papers/broken.pdf").write_text("%PDF-")
    prepared = cli("prepare", "papers", "work", "--geometry", "strips")
    assert "2 train, 1 val, 1 test" in prepared.stdout and "broken.pdf" in prepared.stderr
    run = vlhsa.train(tmp_path / "work", init="bundled", epochs=1)
    before, after = (epoch["val"]["loss"] for epoch in read_metrics(run)["epochs"])
    assert before != after and load_model(run, "cpu").ink_weights.parent == run
    assert (load_model(run, "cpu").ink.fits["joins"] != load_model("bundled", "cpu").ink.fits["joins"]).any()
    cli("evaluate", "work", "--json", "marks.json")
    marks = json.loads((tmp_path / "marks.json").read_text())
    assert marks["data"]["tearing"] == "strips" and marks["model"]["name"] == run.name and marks["joins"] > 30
    cli("scramble", "papers/letters.pdf", "--geometry", "strips")
    assert len(list((tmp_path / "letters-pieces").iterdir())) == 14  # 101 mm in strips of 7


@pytest.mark.parametrize("seed", [0, 1])
def test_shreds_lie_on_their_page_by_their_truth_and_are_marked_against_it(seed):
    page = typed(0, (48, 1188))  # 4 px to the millimetre, so three columns of eight shreds
    pieces, truth = shred(page, "cross-cut", np.random.default_rng(seed))
    for piece, matrix in zip(pieces, truth):
        rows, columns = np.nonzero(piece[..., 3] == 255)
        x, y = (matrix @ [columns, rows, np.ones_like(rows)]).astype(int)
        assert np.abs(piece[rows, columns, 0] - 0.95 * page[y, x, 0]).max() < 20
    together = np.zeros(len(pieces), int)
    assert mark_neighbours(pieces, truth, -truth, together, []).joins == 100
    poses = truth.copy()
    poses[0, 1, 2] += 12
    marks = mark_neighbours(pieces, truth, poses, together, [])
    assert marks.true - marks.right == {pair for pair in marks.true if 0 in pair} != set()
