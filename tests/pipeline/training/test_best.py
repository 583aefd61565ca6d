"""The recipe `best`: a head on cached patch tokens over a frozen model."""

import shlex
import shutil

import numpy as np
import pytest
import tiny
import torch
from safetensors.numpy import load_file

import vlhsa
from vlhsa.model.patches.head import PatchHead
from vlhsa.model.seams.backbone import ConvBackbone
from vlhsa.model.vlhsa import VLHSA
from vlhsa.pipeline.matching.loaded import Model
from vlhsa.pipeline.matching.network import run_network
from vlhsa.pipeline.run import run
from vlhsa.pipeline.scoring.examples import CachedPuzzles, to_inputs
from vlhsa.pipeline.work.folder import Work
from vlhsa.pipeline.work.runs import find_weights, read_metrics
from vlhsa.pipeline.work.trained import load_trained


def network(name):
    return load_trained(find_weights(name), torch.device("cpu")).network


@pytest.fixture(scope="module")
def best(cached_original, pictures, tmp_path_factory):
    work = shutil.copytree(cached_original, tmp_path_factory.mktemp("best") / "work")
    assert run(pictures, work, recipe="best", cuts=2, epochs=2).details["encoders"]["pieces"].endswith("layers 1")
    return work


def test_only_the_head_is_trained(best):
    (folder,) = (best / "runs").iterdir()
    bundled, weights = load_file(find_weights("bundled")), load_file(folder / "last.safetensors")
    for name, array in bundled.items():
        np.testing.assert_array_equal(weights[name], array)
    assert np.abs(weights["patch_head.seams.score.2.weight"]).max() > 0
    assert read_metrics(folder)["finished"] and not list(folder.glob("*.h5"))


def test_an_untrained_head_gives_the_bundled_models_scores(best, full_precision):
    bundled, fresh = network("bundled"), VLHSA(network(best).config)
    fresh.start_from(bundled)
    with CachedPuzzles(Work(best), text=True, tokens=True) as data:
        inputs = to_inputs([data.labelled(0, "free", np.random.default_rng(0))[0]])
    for own, theirs in zip(*(run_network(one.eval(), inputs)[:2] for one in (fresh, bundled))):
        torch.testing.assert_close(own.softmax(-1), theirs.softmax(-1), atol=1e-4, rtol=0)


def test_the_head_trains_without_the_encoder_and_the_frozen_model_runs_once(best, tmp_path, monkeypatch):
    def out_of_reach(model):
        raise vlhsa.VlhsaError("It is on another machine.")

    monkeypatch.setattr(Model, "piece_encoder", property(out_of_reach))
    work, seen, forward = shutil.copytree(best, tmp_path / "work"), [], ConvBackbone.forward
    monkeypatch.setattr(
        ConvBackbone, "forward", lambda self, pieces, turned: seen.append(len(pieces)) or forward(self, pieces, turned)
    )
    vlhsa.train(work, recipe="best", epochs=3, settings={"judge_encoder": ""})
    assert sum(seen) == 2 * 3  # The validation puzzles, each with its mirror image.


def test_solve_computes_the_cached_tokens_without_the_work_folder(best, tmp_path, monkeypatch):
    (folder,) = (best / "runs").iterdir()
    moved = shutil.copytree(folder, tmp_path / "model")
    with CachedPuzzles(Work(best), tokens=True) as data:
        example, _ = data.labelled(data.puzzles.rows("test")[0], "free", np.random.default_rng(0))
    seen, forward = [], PatchHead.forward
    monkeypatch.setattr(PatchHead, "forward", lambda self, *given: seen.append(given[0]) or forward(self, *given))
    vlhsa.solve(list(example.pieces), grid=(3, 3), gap=48, model=moved)
    apart = np.abs(seen[0].patches[0].numpy()[:, None].astype(int) - example.patches).reshape(9, 9, -1).max(-1)
    assert (apart.min(0) <= 1).all() and sorted(apart.argmin(0)) == list(range(9))


def test_turned_pieces_go_to_the_frozen_model_alone(best, caplog):
    pieces = [
        np.rot90(piece, turn) for turn, piece in enumerate(np.asarray(tiny.picture(3, (96, 384))).reshape(4, 96, 96, 3))
    ]
    own, theirs = (vlhsa.solve(pieces, grid=(4, 1), gap=2, rotate=True, model=model) for model in (best, "bundled"))
    assert (own.layout, own.turns) == (theirs.layout, theirs.turns)
    assert own.confidence == pytest.approx(theirs.confidence, abs=1e-4)
    assert "knows only whole, upright 3x3 puzzles, so it is left out" in caplog.text


def test_missing_tokens_name_the_command_that_makes_them(cli, cached):
    mend = cli("train", cached, "--recipe", "best", code=1).stderr.split("`")[1]
    assert mend.endswith("--tokens")
    cli(*shlex.split(mend)[1:])
    assert "tokens" in cli("status", cached).stdout


def test_tokens_of_another_projection_are_refused(cli, best, tmp_path):
    work = shutil.copytree(best, tmp_path / "work")
    cli("extract-features", work, "--token-width", 5)
    assert "another projection" in cli("evaluate", work, code=1).stderr
    shutil.copy(best / "projection.h5", work)
    cli("extract-features", work)
    assert vlhsa.evaluate(work).details["intervals"] == vlhsa.evaluate(best).details["intervals"]


def test_a_model_that_reads_features_cannot_be_the_frozen_one(cli, trained):
    assert "cannot carry a head" in cli("train", trained, "--recipe", "best", "--init", trained, code=1).stderr
