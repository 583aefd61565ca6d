"""The small fits that are stored with a model's weights."""

import shutil

import numpy as np
import pytest
import tiny
import torch
from scipy.special import expit, softmax

import vlhsa
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.runtime.ranks import Ranks
from vlhsa.pipeline.training import splits
from vlhsa.pipeline.training.fitting import choice_fit, logistic_fit
from vlhsa.pipeline.work.folder import Work
from vlhsa.pipeline.work.runs import BEST, BUNDLED, RECORD


def test_both_fits_find_the_weights_that_made_their_examples():
    rng, true = np.random.default_rng(0), np.array([2.0, 0.5])
    signs = rng.normal(size=(4000, 3, 2))
    right = rng.random(4000) < expit(signs[:, 0] @ true)
    wanted = (softmax(signs @ true, 1).cumsum(1) < rng.random((4000, 1))).sum(1)
    assert logistic_fit(signs[:, 0], right, np.ones(2)) == pytest.approx(true, abs=0.15)
    assert choice_fit(signs, wanted, np.ones(2)) == pytest.approx(true, abs=0.15)


def test_a_model_gets_its_own_fit_for_mixed_boxes(tmp_path, monkeypatch):
    for name in ("train/0", *(f"val/{number}" for number in range(1, 5))):
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        tiny.picture(int(name[-1]), (400, 400)).save(tmp_path / "in" / f"{name}.png")
    vlhsa.prepare(tmp_path / "in", tmp_path / "work")
    (run := tmp_path / "run").mkdir()
    for name in (BEST, RECORD):
        shutil.copy(BUNDLED / name, run)
    monkeypatch.setattr(splits, "FEWEST_PUZZLES", 4)
    monkeypatch.setattr(splits, "GRIDS", [(2, 2)])
    with Work(tmp_path / "work").puzzles() as puzzles:
        splits.fit_splits(run / BEST, puzzles, Ranks(), torch.device("cpu"))
    own, bundled = (load_model(model, None).fits["splits"] for model in (run, "bundled"))
    assert not np.allclose(own, bundled, atol=0.002) and np.allclose(own, bundled, atol=2)
