"""Training and scoring on masked and turned pieces."""

import dataclasses
import json

import numpy as np
import pytest
import tiny
from PIL import Image

import vlhsa
from vlhsa.benchmarks.bundle import rebuild
from vlhsa.pipeline.runtime.ranks import Ranks
from vlhsa.pipeline.scoring import examples
from vlhsa.pipeline.training.batches import TrainingBatches
from vlhsa.pipeline.training.recipe import load_recipe
from vlhsa.pipeline.work.folder import Work

PIXELS_ONLY = tiny.FAST | {"features": "none", "text": False}


def model_of(run):
    return json.loads((run / "run.json").read_text())["model"]


def test_a_folder_prepared_with_turns_trains_and_scores_with_them(pictures, tmp_path):
    vlhsa.prepare(pictures, tmp_path, grid="2x2", gap=2, rotate=True)
    run = vlhsa.train(tmp_path, init="bundled", epochs=1, settings={"features": "none", "text": False})
    turned, upright = vlhsa.evaluate(tmp_path, report=tmp_path / "r.html"), vlhsa.evaluate(tmp_path, rotate=False)
    assert model_of(run)["turns"] and turned.details["rotate"] and not upright.details["rotate"]
    assert turned.piece >= 75 and "turned" in str(turned) and "turned" not in str(upright).replace(tmp_path.name, "")


def test_a_model_that_cannot_turn_says_so(trained):
    with pytest.raises(vlhsa.VlhsaError, match="001-fast: was not trained on turned pieces"):
        vlhsa.evaluate(trained, rotate=True)
    with pytest.raises(vlhsa.VlhsaError, match="Turned pieces need seams"):
        vlhsa.train(trained, recipe="paper", rotate=True)


def test_masked_pieces_train_their_outline_layers_and_are_scaled_once(pictures, tmp_path, monkeypatch):
    from safetensors.numpy import load_file

    scaled, scale = [], examples.scaled_pieces
    monkeypatch.setattr(examples, "scaled_pieces", lambda stored: scaled.append(1) or scale(stored))
    vlhsa.prepare(pictures, tmp_path, geometry="gap-3", grid="2x2")
    run = vlhsa.train(tmp_path, epochs=2, settings=PIXELS_ONLY | {"fresh_share": 0})
    assert len(scaled) == 8 + 3 and not list(run.glob("*.h5"))
    assert load_file(run / "last.safetensors")["backbone.additions.outline.weight"].any()


def test_the_bundled_recipe_runs_and_a_plain_one_inherits_its_shape(pictures, tmp_path):
    vlhsa.prepare(pictures, tmp_path, grid="2x2", limit=3)
    shares = {"masked_share": 0.5, "lit_share": 0.5, "turned_share": 0.5, "generated_share": 0.5}
    small = {"geometries": "gap-3", "batch_size": 2, "incomplete_share": 0}
    run = vlhsa.train(tmp_path, recipe="bundled", epochs=1, settings=PIXELS_ONLY | shares | small)
    tuned = model_of(vlhsa.train(tmp_path, recipe="fast", init=run, epochs=1, settings=PIXELS_ONLY))
    assert (tuned["masks"], tuned["uneven_light"], tuned["refinement"], tuned["turns"]) == (True, True, 2, False)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (True, True, True)),
        ({"turned_share": 0.0}, (True, True, False)),
        ({"combined_share": 0.0}, (False, False, False)),
        ({"geometries": "jpwleg-3"}, (False, False, False)),
    ],
)
def test_a_combined_batch_gets_every_damage_of_its_recipe_unless_its_gap_is_wide(cached_original, changes, expected):
    rare = dict.fromkeys(("masked_share", "lit_share", "turned_share"), 1e-9)
    settings = rare | {"combined_share": 1.0, "geometries": "jpwleg-5", "center": "free"} | changes
    with examples.CachedPuzzles(Work(cached_original)) as data:
        batches = TrainingBatches(data, dataclasses.replace(load_recipe("bundled"), **settings), Ranks())
        for step in range(3):
            batch, _ = batches.batch(1, step, np.array([0, 1]))
            assert (batch.inputs.pieces.shape[-1] == 4, bool(batch.uneven.any()), batch.inputs.turned) == expected


def test_the_rebuild_chains_its_stages_into_a_model_that_solves_and_repeats_none(tmp_path):
    museum = tiny.write_picture_folder(tmp_path / "museum", (2, 1, 1))
    everyday = tmp_path / "everyday"
    for seed, split in enumerate(("train", "val", "test"), 50):
        (everyday / split).mkdir(parents=True)
        tiny.picture(seed, (200, 200)).save(everyday / split / "0.png")
    arguments = museum, everyday, tmp_path / "work", tmp_path / "model", tiny.FAST | {"epochs": 1, "geometries": ""}
    rebuild(*arguments)
    first, second = sorted((tmp_path / "work/museum/runs").glob("0*"))
    started_from = [json.loads((run / "run.json").read_text())["init"]["run"] for run in (second, tmp_path / "model")]
    assert started_from == [first.name, second.name]
    with Work(tmp_path / "work/both").puzzles() as puzzles:
        assert [len(puzzles.rows(split)) for split in ("train", "val", "test")] == [3, 2, 2]
    pieces = vlhsa.scramble(museum / "test/0.png", tmp_path / "pieces", rotate=True)
    assert not vlhsa.solve(pieces, model=tmp_path / "model", rotate=True).unplaced

    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "work").rglob("*.safetensors")}
    rebuild(*arguments)
    assert written == {path: path.stat().st_mtime_ns for path in (tmp_path / "work").rglob("*.safetensors")}


def test_scramble_turns_pieces_only_when_asked(pictures, tmp_path):
    plain, turned = (
        [np.asarray(Image.open(path)) for path in sorted(folder.iterdir())]
        for folder in (vlhsa.scramble(pictures / "test/0.png", tmp_path / str(r), rotate=r) for r in (False, True))
    )
    turns = [[np.array_equal(np.rot90(b, k), a) for k in range(4)].index(True) for a, b in zip(plain, turned)]
    assert set(turns) == {0, 1, 2, 3}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "shift_jis"])
def test_a_recipe_is_read_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "own.toml").write_bytes("# ±3 × 2\r\nepochs = 7\r\n".encode(encoding))
    assert load_recipe(tmp_path / "own.toml").epochs == 7
