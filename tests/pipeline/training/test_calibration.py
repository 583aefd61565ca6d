"""Which boards get a calibration of their own, and that `solve` uses it."""

import shutil

import numpy as np
import pytest
import tiny

import vlhsa
from vlhsa.cache.checkpoints import read_weights, write_weights
from vlhsa.pipeline.training import validation
from vlhsa.pipeline.work.runs import BEST, BUNDLED


@pytest.mark.parametrize(("fewest", "expected"), [(2, {"holes"}), (validation.FEWEST_WITH_HOLES, set())])
def test_holes_get_their_own_fit_only_from_enough_boards(pictures, tmp_path, monkeypatch, fewest, expected):
    monkeypatch.setattr(validation, "FEWEST_WITH_HOLES", fewest)
    monkeypatch.setattr(validation, "CUTS_AT_LAST", 3)
    vlhsa.prepare(pictures, tmp_path, grid="2x2")
    rare_holes = {"geometries": "jpwleg-5", "incomplete_share": 1e-9}
    run = vlhsa.train(tmp_path, recipe="upright", epochs=1, settings=tiny.FAST | rare_holes)
    assert set(read_weights(run / BEST, "")[1]["calibration"]) == {"joint", "hungarian"} | expected


@pytest.mark.parametrize(
    ("fits", "count", "odds"),
    [({"joint": 1, "holes": 3}, 9, 1), ({"joint": 1, "holes": 3}, 8, 3), ({"joint": 1}, 8, 1)],
)
def test_a_board_with_holes_uses_their_fit_if_the_model_has_one(tmp_path, fits, count, odds):
    model = shutil.copytree(BUNDLED, tmp_path / "model")
    weights, note = read_weights(model / BEST, "")
    signs = len(note["calibration"]["joint"]["piece"])
    constant = {
        name: {"piece": [0] * (signs - 1) + [np.log(value)], "layout": [0, 0, 0, np.log(value)]}
        for name, value in fits.items()
    }
    write_weights(model / BEST, weights, {"epoch": note["epoch"], "val": note["val"], "calibration": constant})
    picture = np.asarray(tiny.picture(0, (288, 288)))
    pieces = [piece for row in np.split(picture, 3) for piece in np.split(row, 3, axis=1)]
    solution = vlhsa.solve(pieces[:count], grid=(3, 3), model=model)
    assert solution.confidence == pytest.approx(odds / (1 + odds), abs=1e-3)
